/**
 * A name within a file's headers.
 * @param {DataView} view
 * @param {number} at
 */
export function letters(view, at, count = 4) {
  return String.fromCharCode(...new Uint8Array(view.buffer.slice(at, at + count)));
}
