// Bytes as text, and in a row.

const ARGUMENT_COUNT = 8192; // that any engine takes in one call

/** @param {Uint8Array} bytes */
export function hex(bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** @param {Uint8Array} bytes */
export function base64(bytes) {
  let letters = "";
  for (let at = 0; at < bytes.length; at += ARGUMENT_COUNT) {
    // Spreading them would take much longer.
    letters += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + ARGUMENT_COUNT));
  }
  return btoa(letters);
}

/** @param {Uint8Array[]} parts */
export function concatenate(parts) {
  const whole = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}
