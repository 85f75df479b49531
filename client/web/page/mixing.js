// A file's channels as one: their mean, unless that would lose speech. All of the sound is in
// sight here, so each channel gets one weight for the whole file.

const FRAMES_PER_SECOND = 32;
const SURROUND_COUNTS = [5, 6, 7, 8];
const CENTRE = 2;
const OPPOSITE_CORRELATION = -0.5;
// In dB: how far words rise above the pauses, and how far under them noise does no harm.
const WORD_DB = 15;
const HARMLESS_DB = 35;
const NOISIER_DB = 10;

export function mixDown(channels, sampleRate) {
  if (channels.length === 1) return channels[0];
  const levels = channels.map((samples) => levelsOf(samples, sampleRate));
  const kept = hasDialogueInCentre(levels)
    ? [channels[CENTRE]]
    : channels.filter((_, at) => !levels.some((other) => wouldCover(levels[at], other)));
  const reference = kept.reduce((a, b) => (dot(b, b) > dot(a, a) ? b : a));
  const mono = new Float32Array(reference.length);
  for (const samples of kept) {
    const scale = Math.sqrt(dot(samples, samples) * dot(reference, reference));
    const sign = dot(samples, reference) < OPPOSITE_CORRELATION * scale ? -1 : 1;
    samples.forEach((x, at) => (mono[at] += (sign * x) / kept.length));
  }
  return mono;
}

// The levels of a channel's pauses and of its loud parts.
function levelsOf(samples, sampleRate) {
  const length = Math.floor(sampleRate / FRAMES_PER_SECOND);
  const frames = Float64Array.from({ length: Math.ceil(samples.length / length) }, (_, at) => {
    const frame = samples.subarray(at * length, (at + 1) * length);
    return 10 * Math.log10(dot(frame, frame) / length + 1e-10);
  }).sort();
  const [floor, top] = [0.1, 0.95].map((share) => frames[Math.floor(share * frames.length)]);
  return { floor, top, span: top - floor };
}

function hasDialogueInCentre(levels) {
  if (!SURROUND_COUNTS.includes(levels.length)) return false;
  const { span, top } = levels[CENTRE];
  return span > WORD_DB && levels.every((other) => other.top < top + WORD_DB);
}

function wouldCover(noisy, clean) {
  const harmful = Math.max(clean.floor + NOISIER_DB, clean.top - HARMLESS_DB);
  return noisy.span < WORD_DB && clean.span > noisy.span + NOISIER_DB && noisy.floor > harmful;
}

function dot(a, b) {
  let sum = 0;
  for (let at = 0; at < a.length; at++) sum += a[at] * b[at];
  return sum;
}
