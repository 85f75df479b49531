// Runs on the audio thread, and hands the microphone's samples to the page every 50 ms or so.

const BLOCK_SECONDS = 0.05;

class Tap extends AudioWorkletProcessor {
  block = new Float32Array(128 * Math.round((BLOCK_SECONDS * sampleRate) / 128));
  count = 0;
  isWanted = true;

  constructor() {
    super();
    this.port.onmessage = () => (this.isWanted = false);
  }

  /** @param {(Float32Array | undefined)[][]} inputs */
  process([[samples]]) {
    for (const sample of samples ?? []) {
      this.block[this.count++] = sample;
      if (this.count === this.block.length) {
        this.port.postMessage(this.block);
        this.count = 0;
      }
    }
    return this.isWanted;
  }
}

registerProcessor("farspeak-tap", Tap);
