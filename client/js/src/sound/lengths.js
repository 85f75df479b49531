// What a file says of its own length. A browser decodes what it can of a damaged file, and does not
// say that it left anything out.

import { letters } from "./letters.js";

/**
 * @typedef {(view: DataView) => number | undefined} Reader
 * @typedef {{ name?: string, at: number, end: number }} Box
 */

// A stream that was joined on the air starts at the broadcaster's time.
const LATEST_OGG_START_SECONDS = 10;

// It is Infinity if the file plainly breaks off, and undefined if the file does not say.
/** @type {Reader} */
export function statedSeconds(view) {
  const readers = [flacSeconds, mp4Seconds, oggSeconds, webmSeconds, mp3Seconds];
  try {
    return readers.map((read) => read(view)).find(Boolean);
  } catch {
    return undefined; // the header itself is broken, which the decoder will find
  }
}

// STREAMINFO has the rate in 20 bits, then 8 other bits, then the count of samples in 36.
/** @type {Reader} */
function flacSeconds(view) {
  if (letters(view, 0) !== "fLaC") return undefined;
  return ((view.getUint8(21) & 15) * 2 ** 32 + view.getUint32(22)) / (view.getUint32(18) >>> 12);
}

// Of the shortest sound track. Its edit list may show less of it than it holds.
/** @type {Reader} */
function mp4Seconds(view) {
  if (letters(view, 4) !== "ftyp") return undefined;
  /** @type {(parent: Box, name: string) => any} The use of a missing one throws. */
  const find = (parent, name) => boxesIn(view, parent).find((box) => box.name === name);
  // Version 1 of a box widens its two dates and its duration to 64 bits.
  const afterDates = (/** @type {Box} */ { at }) => at + (view.getUint8(at) ? 20 : 12);
  /** @type {(box: Box, gap: number) => number} */
  const duration = (box, gap) => view.getUint32(afterDates(box) + gap + 4 * view.getUint8(box.at));
  const movie = find({ at: 0, end: view.byteLength }, "moov");
  const movieRate = view.getUint32(afterDates(find(movie, "mvhd")));
  const lengths = boxesIn(view, movie).filter(({ name }) => name === "trak").flatMap((track) => {
    const media = find(track, "mdia"), header = find(media, "mdhd");
    if (letters(view, find(media, "hdlr").at + 8) !== "soun") return [];
    const shown = duration(find(track, "tkhd"), 8) / movieRate;
    return [shown, duration(header, 4) / view.getUint32(afterDates(header))];
  });
  return lengths.length && Math.min(...lengths);
}

/** @type {(view: DataView, parent: Box) => Box[]} */
function boxesIn(view, { at, end }) {
  const boxes = [];
  for (let size = 8; at + 16 <= end && size >= 8; at += size) {
    size = view.getUint32(at);
    if (size === 1) size = Number(view.getBigUint64(at + 8));
    boxes.push({ name: letters(view, at + 4), at: at + 8, end: at + size });
  }
  return boxes;
}

// Each page counts the samples up to its end.
/** @type {Reader} */
function oggSeconds(view) {
  if (letters(view, 0) !== "OggS") return undefined;
  const isVorbis = letters(view, 29, 6) === "vorbis";
  if (!isVorbis && letters(view, 28) !== "Opus") return undefined;
  const rate = isVorbis ? view.getUint32(40, true) : 48000;
  let first = 0, last = 0;
  for (let at = 0; at < view.byteLength; ) {
    if (letters(view, at) !== "OggS") {
      at++;
      continue;
    }
    const sizes = new Uint8Array(view.buffer.slice(at + 26, at + 27 + 255));
    const end = sizes.subarray(1, 1 + sizes[0]).reduce((a, b) => a + b, at + 27 + sizes[0]);
    if (!(end <= view.byteLength)) return Infinity;
    last = Math.max(last, Number(view.getBigInt64(at + 6, true)) / rate);
    first ||= last;
    at = end;
  }
  return first > LATEST_OGG_START_SECONDS ? last - first : last;
}

// Its duration may be that of its pictures, so only the size of its Segment counts. A live
// recorder leaves that unknown, as all ones.
/** @type {Reader} */
function webmSeconds(view) {
  if (view.getUint32(0) !== 0x1a45dfa3) return undefined;
  const at = letters(view, 0, 100).indexOf("\x18\x53\x80\x67\x01");
  if (at < 0 || view.getUint8(at + 5)) return undefined;
  const size = Number(view.getBigUint64(at + 4) % 2n ** 56n);
  return at + 12 + size > view.byteLength ? Infinity : undefined;
}

// Most encoders count the frames in the first one, behind the word Xing or Info.
/** @type {Reader} */
function mp3Seconds(view) {
  const tagSize = () => [6, 7, 8, 9].reduce((size, at) => 128 * size + view.getUint8(at), 0);
  const frame = letters(view, 0, 3) === "ID3" ? 10 + tagSize() : 0;
  const header = view.getUint32(frame);
  const word = letters(view, frame, 44).search(/Xing|Info/);
  const hasCount = word >= 0 && view.getUint32(frame + word + 4) & 1;
  if (header >>> 21 !== 0x7ff || !hasCount) return undefined;
  const divisor = [4, NaN, 2, 1][(header >>> 19) & 3]; // MPEG 2.5, none, 2 and 1
  const rate = [44100, 48000, 32000][(header >>> 10) & 3] / divisor;
  return (view.getUint32(frame + word + 8) * (divisor === 1 ? 1152 : 576)) / rate;
}
