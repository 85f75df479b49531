import { InputError } from "../errors.js";
import { platform } from "../platform.js";
import { statedSeconds } from "./lengths.js";
import { mixDown } from "./mixing.js";
import { openWav } from "./wav.js";

/**
 * @import { Bytes } from "../platform.js"
 * @import { Recording } from "../types.js"
 */

/**
 * @typedef {object} Sound
 * @property {number} rate
 * @property {number} length
 * @property {number | undefined} statedSeconds
 * @property {(from: number, count: number) => Promise<Float32Array[]>} channels
 */

// An encoder pads the sound, and the decoder drops that again.
const HARMLESS_SHORTFALL_SECONDS = 0.25;
const DECODED_RATE = 16000;
// Enough to judge the channels by.
const BLOCK_SECONDS = 60;

/** The sound of a file. WAV is read in parts; the rest needs a browser, which decodes it whole. */
export class AudioFile {
  #sound;

  /**
   * @private
   * @param {string} name
   * @param {Sound} sound
   */
  constructor(name, sound) {
    this.#sound = sound;
    this.name = name;
    this.sampleRate = sound.rate;
    this.seconds = sound.length / sound.rate;
    /** Whether its header promised more. */
    this.isDamaged = (sound.statedSeconds ?? 0) > this.seconds + HARMLESS_SHORTFALL_SECONDS;
  }

  /** @param {Recording} recording */
  static async open(recording) {
    const file = await bytesOf(recording);
    if (!file.size) throw new InputError(`${file.name} is empty.`);
    const sound = (await openWav(file)) ?? (await decode(file));
    if (!sound.length) throw new InputError(`${file.name} holds no audio samples.`);
    return new AudioFile(file.name, sound);
  }

  /** Gives pieces of mono samples, from that time on. */
  async *read(fromSeconds = 0) {
    const { rate, length } = this.#sound, count = BLOCK_SECONDS * rate;
    for (let at = Math.round(fromSeconds * rate); at < length; at += count) {
      const channels = await this.#sound.channels(at, count);
      if (channels[0].length < Math.min(count, length - at)) {
        throw new InputError(`${this.name} became shorter while it was read.`);
      }
      yield mixDown(channels, rate);
    }
  }
}

/**
 * @param {Recording} recording
 * @returns {Promise<Bytes>}
 */
async function bytesOf(recording) {
  if (typeof recording === "string") return platform.openFile(recording);
  const isBytes = recording instanceof Uint8Array || recording instanceof ArrayBuffer;
  const blob = isBytes ? new Blob([/** @type {BlobPart} */ (recording)]) : recording;
  if (!(blob instanceof Blob)) {
    const kinds = "a Blob, a file's bytes, or in Node a path";
    throw new InputError(`A recording is ${kinds}. Samples and streams of them need sampleRate.`);
  }
  const { name = "-" } = /** @type {File} */ (blob);
  /** @type {Bytes["read"]} */
  const read = (at, count) => blob.slice(at, at + count).arrayBuffer().catch((cause) => {
    throw new InputError(`${name} cannot be read (${cause.message}).`, { cause });
  });
  return { name, size: blob.size, read };
}

/**
 * @param {Bytes} file
 * @returns {Promise<Sound>}
 */
async function decode({ name, size, read }) {
  if (!globalThis.OfflineAudioContext) {
    const remedy = "Convert it first: ffmpeg -i FILE out.wav";
    throw new InputError(`${name} is not a plain WAV file, the only kind read here. ${remedy}`);
  }
  const bytes = await read(0, size), stated = statedSeconds(new DataView(bytes));
  const context = new OfflineAudioContext(1, 1, DECODED_RATE);
  const audio = await context.decodeAudioData(bytes).catch((cause) => {
    throw new InputError(`${name} is not a recording that this browser can read.`, { cause });
  });
  const all = Array.from({ length: audio.numberOfChannels }, (_, at) => audio.getChannelData(at));
  return {
    rate: DECODED_RATE,
    length: audio.length,
    statedSeconds: stated,
    channels: async (from, count) => all.map((samples) => samples.subarray(from, from + count)),
  };
}
