// A file's channels as one: their mean, unless that would lose speech. A channel is judged by all
// of the sound that is given. Its weight then changes only where it has something of its own to
// say, or where its phase turns.

/** @typedef {{ each: number[], floor: number, top: number, span: number }} Levels */

const FRAMES_PER_SECOND = 32;
// How far to each side of a frame the evidence for its weights lies.
const REACH_FRAMES = FRAMES_PER_SECOND / 2;
const WORD_FRAMES = 4; // fewer are a click
const SURROUND_COUNTS = [5, 6, 7, 8];
const CENTRE = 2;
const OPPOSITE_CORRELATION = -0.5;
// In dB: how far words rise above the pauses, and how far under them noise does no harm.
const WORD_DB = 15;
const HARMLESS_DB = 35;
const NOISIER_DB = 10;

/** @type {(channels: Float32Array[], sampleRate: number) => Float32Array} */
export function mixDown(channels, sampleRate) {
  if (channels.length === 1) return channels[0];
  const length = Math.floor(sampleRate / FRAMES_PER_SECOND);
  const framed = channels.map((samples) => framesOf(samples, length));
  const levels = framed.map(levelsOf);
  const opens = openFrames(levels);
  const loudness = opens.map((open, at) => (open.every(Boolean) ? levels[at].top : -Infinity));
  const reference = framed[loudness.indexOf(Math.max(...loudness))];
  const counts = reference.map((_, at) => opens.filter((open) => open[at]).length);
  const mono = new Float32Array(channels[0].length);
  framed.forEach((frames, channel) => {
    const signs = signsOf(frames, reference);
    const weights = signs.map((sign, at) => (opens[channel][at] ? sign / counts[at] : 0));
    frames.forEach((frame, at) => {
      // A step in the weight would click.
      const from = weights[Math.max(0, at - 1)], slope = (weights[at] - from) / length;
      for (let n = 0; n < frame.length; n++) mono[at * length + n] += (from + slope * n) * frame[n];
    });
  });
  return mono;
}

/** @type {(samples: Float32Array, length: number) => Float32Array[]} */
function framesOf(samples, length) {
  const count = Math.ceil(samples.length / length);
  return Array.from({ length: count }, (_, at) => samples.subarray(at * length, (at + 1) * length));
}

// The level of each frame, of the channel's pauses and of its loud parts.
/** @type {(frames: Float32Array[]) => Levels} */
function levelsOf(frames) {
  const each = frames.map((frame) => 10 * Math.log10(dot(frame, frame) / frame.length + 1e-10));
  const sorted = Float64Array.from(each).sort();
  const [floor, top] = [0.1, 0.95].map((share) => sorted[Math.floor(share * sorted.length)]);
  return { each, floor, top, span: top - floor };
}

// For each channel, whether each of its frames is in the mix.
/** @type {(levels: Levels[]) => boolean[][]} */
function openFrames(levels) {
  const centre = hasDialogueInCentre(levels) && levels[CENTRE];
  return levels.map((own) => {
    const isMuted = centre ? own !== centre : levels.some((other) => wouldCover(own, other));
    if (!isMuted) return own.each.map(() => true);
    const backgrounds = own.each.map((_, at) => (centre ? centre.each[at] : own.floor));
    const ownWords = own.each.map(
      (level, at) => Number(level > Math.max(own.floor, backgrounds[at]) + WORD_DB),
    );
    return nearbySums(ownWords).map((count) => count >= WORD_FRAMES);
  });
}

/** @param {Levels[]} levels */
function hasDialogueInCentre(levels) {
  if (!SURROUND_COUNTS.includes(levels.length)) return false;
  const { span, top } = levels[CENTRE];
  return span > WORD_DB && levels.every((other) => other.top < top + WORD_DB);
}

/** @type {(noisy: Levels, clean: Levels) => boolean} */
function wouldCover(noisy, clean) {
  const harmful = Math.max(clean.floor + NOISIER_DB, clean.top - HARMLESS_DB);
  return noisy.span < WORD_DB && clean.span > noisy.span + NOISIER_DB && noisy.floor > harmful;
}

// Where the channels are unrelated, a sign stays as it was.
/** @type {(frames: Float32Array[], reference: Float32Array[]) => number[]} */
function signsOf(frames, reference) {
  /** @type {(a: Float32Array[], b: Float32Array[]) => number[]} */
  const products = (a, b) => nearbySums(a.map((frame, at) => dot(frame, b[at])));
  const [own, other] = [products(frames, frames), products(reference, reference)];
  let sign = 1;
  return products(frames, reference).map((joint, at) => {
    const correlation = joint / Math.sqrt(own[at] * other[at]);
    if (correlation < OPPOSITE_CORRELATION) sign = -1;
    if (correlation > -OPPOSITE_CORRELATION) sign = 1;
    return sign;
  });
}

/** @param {number[]} values */
function nearbySums(values) {
  /** @param {number} at */
  const nearby = (at) => values.slice(Math.max(0, at - REACH_FRAMES), at + REACH_FRAMES + 1);
  return values.map((_, at) => nearby(at).reduce((sum, value) => sum + value, 0));
}

/** @type {(a: Float32Array, b: Float32Array) => number} */
function dot(a, b) {
  let sum = 0;
  for (let at = 0; at < a.length; at++) sum += a[at] * b[at];
  return sum;
}
