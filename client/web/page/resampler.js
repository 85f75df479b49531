// Streaming rate conversion with a Blackman-windowed sinc.

const ZERO_CROSSINGS = 32; // on each side
const PASSBAND = 0.95; // of the lower Nyquist frequency

export class Resampler {
  #kernels = new Map(); // by phase
  #phase = 0; // how far the next output lies past an input sample, in 1/toRate of a sample
  #pending;

  constructor(fromRate, toRate) {
    this.fromRate = Math.round(fromRate);
    this.toRate = toRate;
    this.cutoff = PASSBAND * Math.min(1, toRate / fromRate);
    this.reach = Math.ceil(ZERO_CROSSINGS / this.cutoff);
    this.#pending = new Float32Array(this.reach);
  }

  push(samples) {
    if (this.fromRate === this.toRate) return samples;
    const input = new Float32Array(this.#pending.length + samples.length);
    input.set(this.#pending);
    input.set(samples, this.#pending.length);
    const output = [];
    let first = 0;
    while (first + 2 * this.reach < input.length) {
      const kernel = this.#kernel();
      let sum = 0;
      for (let tap = 0; tap < kernel.length; tap++) sum += kernel[tap] * input[first + tap];
      output.push(sum);
      first += Math.floor((this.#phase + this.fromRate) / this.toRate);
      this.#phase = (this.#phase + this.fromRate) % this.toRate;
    }
    this.#pending = input.slice(first);
    return Float32Array.from(output);
  }

  #kernel() {
    if (!this.#kernels.has(this.#phase)) {
      const kernel = Float32Array.from({ length: 2 * this.reach + 1 }, (_, tap) => {
        const x = Math.PI * (tap - this.reach - this.#phase / this.toRate);
        const angle = x / (this.reach + 1);
        const window = 0.42 + 0.5 * Math.cos(angle) + 0.08 * Math.cos(2 * angle);
        return window * (x === 0 ? this.cutoff : Math.sin(this.cutoff * x) / x);
      });
      this.#kernels.set(this.#phase, kernel);
    }
    return this.#kernels.get(this.#phase);
  }
}
