// The names within a file's headers.

export function letters(view, at, count = 4) {
  return String.fromCharCode(...new Uint8Array(view.buffer.slice(at, at + count)));
}
