// Browsers give samples from -1 to 1. The core and the wire take 16-bit integers.

const FULL_SCALE = 32768;

export function toIntegers(samples) {
  const clipped = (value) => Math.max(-FULL_SCALE, Math.min(FULL_SCALE - 1, value));
  return Int16Array.from(samples, (sample) => clipped(Math.round(FULL_SCALE * sample)));
}

export function toFloats(samples) {
  return Float32Array.from(samples, (sample) => sample / FULL_SCALE);
}
