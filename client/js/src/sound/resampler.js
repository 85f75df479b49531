import { FULL_SCALE } from "./samples.js";

const ZERO_CROSSINGS = 32; // on each side
const PASSBAND = 0.95; // of the lower Nyquist frequency

/** Floats within ±1 to 16-bit samples at another rate, by a Blackman-windowed sinc. */
export class Resampler {
  #fromRate;
  #toRate;
  #cutoff;
  #reach;
  /** @type {Map<number, Float32Array>} By phase. */
  #kernels = new Map();
  #phase = 0; // how far the next output lies past an input sample, in 1/toRate of a sample
  #pending;

  /**
   * @param {number} fromRate
   * @param {number} toRate
   */
  constructor(fromRate, toRate) {
    this.#fromRate = Math.round(fromRate);
    this.#toRate = Math.round(toRate);
    this.#cutoff = PASSBAND * Math.min(1, toRate / fromRate);
    this.#reach = this.#fromRate === this.#toRate ? 0 : Math.ceil(ZERO_CROSSINGS / this.#cutoff);
    this.#pending = new Float32Array(this.#reach);
  }

  /**
   * How the samples are cut into pieces changes nothing.
   * @param {Float32Array} samples
   */
  push(samples) {
    if (!this.#reach) return toIntegers(samples);
    const input = new Float32Array(this.#pending.length + samples.length);
    input.set(this.#pending);
    input.set(samples, this.#pending.length);
    const output = [];
    let first = 0;
    while (first + 2 * this.#reach < input.length) {
      const kernel = this.#kernel();
      let sum = 0;
      for (let tap = 0; tap < kernel.length; tap++) sum += kernel[tap] * input[first + tap];
      output.push(sum);
      first += Math.floor((this.#phase + this.#fromRate) / this.#toRate);
      this.#phase = (this.#phase + this.#fromRate) % this.#toRate;
    }
    this.#pending = input.slice(first);
    return toIntegers(output);
  }

  /** What was held back. More may be pushed afterwards, as a new stretch. */
  flush() {
    const rest = this.push(new Float32Array(this.#reach));
    this.#pending = new Float32Array(this.#reach);
    this.#phase = 0;
    return rest;
  }

  #kernel() {
    let kernel = this.#kernels.get(this.#phase);
    if (!kernel) {
      kernel = Float32Array.from({ length: 2 * this.#reach + 1 }, (_, tap) => {
        const x = Math.PI * (tap - this.#reach - this.#phase / this.#toRate);
        const angle = x / (this.#reach + 1);
        const window = 0.42 + 0.5 * Math.cos(angle) + 0.08 * Math.cos(2 * angle);
        return window * (x === 0 ? this.#cutoff : Math.sin(this.#cutoff * x) / x);
      });
      this.#kernels.set(this.#phase, kernel);
    }
    return kernel;
  }
}

/** @param {ArrayLike<number>} samples */
function toIntegers(samples) {
  const integers = new Int16Array(samples.length);
  for (let at = 0; at < samples.length; at++) {
    const exact = FULL_SCALE * samples[at], near = Math.round(exact);
    const even = near - exact === 0.5 ? near - (near & 1) : near; // as NumPy rounds a half
    integers[at] = Math.max(-FULL_SCALE, Math.min(FULL_SCALE - 1, even));
  }
  return integers;
}
