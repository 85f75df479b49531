// What the microphone heard, from where the text ends. It is kept as sound, which suits any model
// and needs no server, and in the browser's database too, so that it outlives the page.

import { dropBlocks, loadBlocks, storeBlock } from "./database.js";
import { Resampler } from "./farspeak/index.js";

const RATE = 16000;

export class Speech {
  isEnded = false;
  isStored = true;
  #id;
  #blocks = []; // {start, samples}, where `start` counts samples from the tap on Talk
  #forgottenCount = 0;
  #length = 0;
  #resampler;
  #wake;

  constructor(id) {
    this.#id = id;
  }

  // What a page that is now closed had stored.
  static async load(id) {
    const speech = new Speech(id);
    speech.#blocks = await loadBlocks(id);
    for (const { start, samples } of speech.#blocks) speech.#length = start + samples.length;
    speech.isEnded = true;
    return speech;
  }

  get seconds() {
    return this.#length / RATE;
  }

  push(heard, rate) {
    this.#resampler ??= new Resampler(rate, RATE);
    const block = { start: this.#length, samples: this.#resampler.push(heard) };
    if (!block.samples.length) return;
    this.#length += block.samples.length;
    this.#blocks.push(block);
    // At once, since what a page writes as it closes does not arrive.
    storeBlock(this.#id, block).catch(() => (this.isStored = false));
    this.#wake?.();
  }

  end() {
    this.isEnded = true;
    this.#wake?.();
  }

  // What a session needs to hear it from that time on, as it comes.
  open(fromSeconds) {
    return { source: this.#read(fromSeconds), sampleRate: RATE };
  }

  async *#read(fromSeconds) {
    const from = Math.round(fromSeconds * RATE);
    for (let index = 0; ; ) {
      index = Math.max(index, this.#forgottenCount);
      const block = this.#blocks[index - this.#forgottenCount];
      if (block) {
        index++;
        yield block.samples.subarray(Math.max(0, from - block.start));
      } else if (this.isEnded) {
        return;
      } else {
        await new Promise((resolve) => (this.#wake = resolve));
      }
    }
  }

  forget(untilSeconds) {
    const until = untilSeconds * RATE;
    const index = this.#blocks.findIndex(({ start, samples }) => start + samples.length > until);
    this.#forgottenCount += this.#blocks.splice(0, index < 0 ? Infinity : index).length;
    dropBlocks(this.#id, until);
  }

  discard() {
    this.#blocks = [];
    this.end();
    return dropBlocks(this.#id, Infinity);
  }
}
