// Samples as programs hold them: read as they were meant, or refused with the reason.

import { InputError } from "../errors.js";
import { refusal } from "../options.js";
import { concatenate } from "../transport/bytes.js";

/** @import { Samples } from "../types.js" */

export const FULL_SCALE = 32768;
export const MOST_CHANNELS = 64;
// Processing may push floats a little past 1, but not this far.
const LOUDEST_FLOAT = 16;
// WAV, FLAC, Ogg, MP3, WebM and MP4, as a file or a MediaRecorder gives them.
const FILE_START = /^(RIFF|fLaC|OggS|ID3[\x02-\x04]\0|\x1aE\xdf\xa3|\0\0..ftyp)/s;
const KINDS = "a Float32Array, an Int16Array, or the bytes of 16-bit PCM";

/** @param {number} rate */
export function isSampleRate(rate) {
  return Number.isFinite(rate) && rate >= 1000 && rate <= 768000;
}

// The pieces of one stream, which may be cut anywhere.
export class SampleReader {
  #channelCount;
  #isFirst = true;
  #oddByte = new Uint8Array();
  // Of the channels of the sample under way.
  #sum = 0;
  #count = 0;

  /**
   * @param {number | undefined} rate
   * @param {number} channelCount
   */
  constructor(rate, channelCount) {
    if (rate === undefined) throw new InputError("Give the samples' rate in Hz, as sampleRate.");
    if (!isSampleRate(rate)) throw refusal("sampleRate", rate);
    if (!Number.isInteger(channelCount) || channelCount < 1 || channelCount > MOST_CHANNELS) {
      throw refusal("channelCount", channelCount);
    }
    this.rate = Math.round(rate);
    this.#channelCount = channelCount;
  }

  /**
   * Gives the mean of the channels, in an array of its own.
   * @param {Samples} samples
   */
  read(samples) {
    const values = this.#interleaved(samples), channelCount = this.#channelCount;
    const scale = values instanceof Int16Array ? 1 / FULL_SCALE : 1;
    const mono = new Float32Array(Math.floor((this.#count + values.length) / channelCount));
    let sum = this.#sum, count = this.#count;
    for (let from = 0, to = 0; from < values.length; from++) {
      const value = Number.isFinite(values[from]) ? scale * values[from] : 0;
      if (Math.abs(value) > LOUDEST_FLOAT) {
        throw new InputError(`The samples reach ${value}, but floats must lie within -1 and 1.`);
      }
      sum += value;
      if (++count < channelCount) continue;
      mono[to++] = sum / channelCount;
      sum = count = 0;
    }
    [this.#sum, this.#count] = [sum, count];
    return mono;
  }

  /** @param {unknown} given */
  #interleaved(given) {
    if (isFloats(given) || given instanceof Int16Array) return given;
    if (given instanceof Uint8Array) return this.#fromBytes(given);
    if (given instanceof ArrayBuffer) return this.#fromBytes(new Uint8Array(given));
    if (!Array.isArray(given) || !given.every(isFloats)) {
      const kind = Object.prototype.toString.call(given).slice("[object ".length, -1);
      throw new InputError(`Samples must be ${KINDS}, not ${kind}.`);
    }
    const count = this.#channelCount;
    if (given.length !== count || given.some(({ length }) => length !== given[0].length)) {
      throw new InputError(`An array must hold channelCount (${count}) channels of one length.`);
    }
    const values = new Float32Array(count * given[0].length);
    return values.map((_, at) => given[at % count][Math.floor(at / count)]);
  }

  /** @param {Uint8Array} given */
  #fromBytes(given) {
    if (this.#isFirst && FILE_START.test(String.fromCharCode(...given.subarray(0, 8)))) {
      const remedy = "Give raw 16-bit PCM, or the whole file to transcribe, with no sampleRate.";
      throw new InputError(`These bytes are an audio file's, and not samples. ${remedy}`);
    }
    this.#isFirst &&= !given.length;
    const bytes = concatenate([this.#oddByte, given]);
    this.#oddByte = bytes.slice(bytes.length - (bytes.length % 2));
    return new Int16Array(bytes.buffer, 0, Math.floor(bytes.length / 2));
  }
}

/** @param {unknown} value */
function isFloats(value) {
  return value instanceof Float32Array || value instanceof Float64Array;
}
