// The sound of a file, which the browser decodes.

import { statedSeconds } from "./lengths.js";
import { mixDown } from "./mixing.js";
import { mendWavHeader } from "./wav.js";

// An encoder pads the sound, and the decoder drops that again.
const HARMLESS_SHORTFALL_SECONDS = 0.25;

export class FileSound {
  isEnded = true;
  // Only the user can hand the page a file again.
  isStored = false;
  // Once it is decoded: its length, and whether its header promised more.
  seconds;
  isDamaged = false;
  #file;

  constructor(file) {
    this.#file = file;
  }

  async *read(fromSeconds, rate) {
    const samples = await this.#decode(rate);
    for (let at = Math.round(fromSeconds * rate); at < samples.length; at += rate) {
      yield samples.subarray(at, at + rate);
    }
  }

  forget() {}

  discard() {}

  async #decode(rate) {
    let audio, promisedSeconds;
    try {
      const bytes = await this.#file.arrayBuffer();
      promisedSeconds = statedSeconds(new DataView(bytes));
      mendWavHeader(new DataView(bytes));
      audio = await new OfflineAudioContext(1, 1, rate).decodeAudioData(bytes);
    } catch {
      throw new Error(`${this.#file.name} is not a recording that this browser can read.`);
    }
    this.seconds = audio.duration;
    this.isDamaged = promisedSeconds > audio.duration + HARMLESS_SHORTFALL_SECONDS;
    const { numberOfChannels: length } = audio;
    return mixDown(Array.from({ length }, (_, channel) => audio.getChannelData(channel)), rate);
  }
}
