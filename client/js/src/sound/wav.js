// WAV files, which Node cannot decode, and whose header a browser trusts more than it should.

import { InputError } from "../errors.js";
import { letters } from "./letters.js";
import { FULL_SCALE, isSampleRate, MOST_CHANNELS } from "./samples.js";

/** @import { Bytes } from "../platform.js" */

// A writer to a pipe cannot know the length, and gives one of about 2 or 4 GB.
const UNKNOWN_BYTES = 0x7fff0000;
const EXTENSIBLE = 0xfffe;
const MOST_CHUNKS = 1000; // before the sound, and after it
const OPENING = /^(RIFF|RF64)....WAVE$/s;

// By the format's tag and the bytes in a sample.
/** @type {Record<string, ((view: DataView, at: number) => number) | undefined>} */
const DECODERS = {
  "1 1": (view, at) => view.getUint8(at) / 128 - 1,
  "1 2": (view, at) => view.getInt16(at, true) / FULL_SCALE,
  "1 3": (view, at) => (256 * view.getInt16(at + 1, true) + view.getUint8(at)) / 2 ** 23,
  "1 4": (view, at) => view.getInt32(at, true) / 2 ** 31,
  "3 4": (view, at) => view.getFloat32(at, true),
  "3 8": (view, at) => view.getFloat64(at, true),
  "6 1": (view, at) => fromALaw(view.getUint8(at) ^ 0x55) / FULL_SCALE,
  "7 1": (view, at) => fromMuLaw(view.getUint8(at) ^ 0xff) / FULL_SCALE,
};

/**
 * Gives nothing for any other file, or for a compressed one. `cat` may have joined several.
 * @param {Bytes} file
 */
export async function openWav(file) {
  const first = await openPart(file, 0);
  if (!first) return undefined;
  const parts = [first];
  for (let at = await nextPart(file, first.end); at; ) {
    const part = await openPart(file, at);
    if (part?.rate !== first.rate || part.channelCount !== first.channelCount) {
      throw new InputError(`${file.name} joins WAV files of different formats. Give each alone.`);
    }
    parts.push(part);
    at = await nextPart(file, part.end);
  }
  return {
    rate: first.rate,
    length: parts.reduce((sum, { length }) => sum + length, 0),
    statedSeconds: parts.reduce((sum, part) => sum + (part.statedLength ?? 0), 0) / first.rate,
    /** @type {(from: number, count: number) => Promise<Float32Array[]>} */
    async channels(from, count) {
      const all = Array.from({ length: first.channelCount }, () => new Float32Array(count));
      let filled = 0;
      for (const part of parts) {
        if (from < part.length && filled < count) {
          const read = await part.channels(Math.max(0, from), count - filled);
          read.forEach((samples, channel) => all[channel].set(samples, filled));
          filled += read[0].length;
        }
        from -= part.length;
      }
      return all.map((samples) => samples.subarray(0, filled));
    },
  };
}

/**
 * Where another file starts, beyond any tags that follow the sound.
 * @param {Bytes} file
 * @param {number} at
 */
async function nextPart(file, at) {
  for (let n = 0; at + 12 < file.size && n < MOST_CHUNKS; n++) {
    const view = await viewOf(file, at, 12);
    if (OPENING.test(letters(view, 0, 12))) return at;
    // A zero pads a chunk of an odd size.
    at += view.getUint8(0) ? 8 + view.getUint32(4, true) : 1;
  }
  return undefined;
}

/**
 * @param {Bytes} file
 * @param {number} start
 */
async function openPart(file, start) {
  const { data, ds64, "fmt ": format } = await chunksOf(file, start);
  if (!data || !format || format.size < 16) return undefined;
  const header = await viewOf(file, format.at, 26);
  if (header.byteLength < 24) return undefined;
  const isExtensible = header.getUint16(0, true) === EXTENSIBLE && format.size >= 26;
  const tag = header.getUint16(isExtensible ? header.byteLength - 2 : 0, true);
  const channelCount = header.getUint16(2, true), rate = header.getUint32(4, true);
  const frameBytes = header.getUint16(12, true), width = frameBytes / channelCount;
  const decode = DECODERS[`${tag} ${width}`];
  if (!decode || !isSampleRate(rate) || channelCount > MOST_CHANNELS) return undefined;
  const isStated = ds64 || data.size < UNKNOWN_BYTES;
  if (ds64) data.size = Number((await viewOf(file, ds64.at + 8, 8)).getBigUint64(0, true)); // RF64
  const length = Math.floor((await soundBytes(file, data)) / frameBytes);
  return {
    rate,
    channelCount,
    length,
    statedLength: isStated ? data.size / frameBytes : undefined,
    end: data.at + length * frameBytes,
    /** @type {(from: number, count: number) => Promise<Float32Array[]>} */
    async channels(from, count) {
      const size = Math.min(count, length - from) * frameBytes;
      const view = await viewOf(file, data.at + from * frameBytes, size);
      return Array.from({ length: channelCount }, (_, channel) => {
        const samples = new Float32Array(Math.floor(view.byteLength / frameBytes));
        for (let at = 0; at < samples.length; at++) {
          const sample = Math.fround(decode(view, at * frameBytes + channel * width));
          samples[at] = Number.isFinite(sample) ? sample : 0;
        }
        return samples;
      });
    },
  };
}

/**
 * A recorder that was killed leaves a header that covers only the start of the sound.
 * @param {Bytes} file
 * @param {{ at: number, size: number }} data
 */
async function soundBytes(file, { at, size }) {
  const end = at + size, rest = file.size - at;
  if (end + 8 >= file.size) return Math.min(size, rest);
  // Tags may follow the sound, in a chunk or in ID3's own format.
  for (const next of [end, end + (size % 2)]) {
    const view = await viewOf(file, next, 8);
    const isChunk = /^[\w ]{4}$/.test(letters(view, 0));
    if (OPENING.test(letters(await viewOf(file, next, 12), 0, 12))) return size;
    if (isChunk && next + 8 + view.getUint32(4, true) <= file.size) return size;
    if (["ID3", "TAG"].includes(letters(view, 0, 3))) return size;
  }
  return rest;
}

/**
 * Those up to the sound, by name.
 * @param {Bytes} file
 * @param {number} start
 */
async function chunksOf(file, start) {
  /** @type {Record<string, { at: number, size: number } | undefined>} */
  const chunks = {};
  if (!OPENING.test(letters(await viewOf(file, start, 12), 0, 12))) return chunks;
  for (let at = start + 12, n = 0; at + 8 <= file.size && !chunks.data && n < MOST_CHUNKS; n++) {
    const view = await viewOf(file, at, 8), size = view.getUint32(4, true);
    chunks[letters(view, 0)] = { at: at + 8, size };
    at += 8 + size + (size % 2);
  }
  return chunks;
}

/** @type {(file: Bytes, at: number, count: number) => Promise<DataView>} */
const viewOf = async (file, at, count) => new DataView(await file.read(at, count));

// G.711 has a sign, three bits of exponent and four of mantissa.

/** @param {number} code */
function fromALaw(code) {
  const exponent = (code >> 4) & 7, base = 16 * (code & 15) + 8;
  return (code & 128 ? 1 : -1) * (exponent ? (base + 256) << (exponent - 1) : base);
}

/** @param {number} code */
function fromMuLaw(code) {
  return (code & 128 ? -1 : 1) * (((8 * (code & 15) + 132) << ((code >> 4) & 7)) - 132);
}
