// A WAV file's header, which a browser trusts more than it should.

import { letters } from "./bytes.js";

// A writer to a pipe cannot know the length, and gives one of about 2 or 4 GB.
const UNKNOWN_BYTES = 0x7fff0000;

export function wavSeconds(view) {
  const { data, "fmt ": format } = chunksOf(view);
  if (!data || !format || data.size >= UNKNOWN_BYTES) return undefined;
  return data.size / view.getUint32(format.at + 8, true);
}

// A recorder that was killed leaves a header that covers only the start of the sound.
export function mendWavHeader(view) {
  const { data } = chunksOf(view);
  if (!data) return;
  const end = data.at + data.size;
  // Tags may follow the sound, in a chunk or in ID3's own format.
  const isTags = (at) => isChunk(view, at) || ["ID3", "TAG"].includes(letters(view, at, 3));
  if (end + 8 >= view.byteLength || isTags(end) || isTags(end + (data.size % 2))) return;
  view.setUint32(4, view.byteLength - 8, true);
  view.setUint32(data.at - 4, view.byteLength - data.at, true);
}

// Those up to the sound, as {at, size} by name.
function chunksOf(view) {
  const chunks = {};
  if (letters(view, 0) !== "RIFF" || letters(view, 8) !== "WAVE") return chunks;
  for (let at = 12; at + 8 <= view.byteLength && !chunks.data; ) {
    const size = view.getUint32(at + 4, true);
    chunks[letters(view, at)] = { at: at + 8, size };
    at += 8 + size + (size % 2);
  }
  return chunks;
}

function isChunk(view, at) {
  if (at + 8 > view.byteLength || !/^[\w ]{4}$/.test(letters(view, at))) return false;
  return at + 8 + view.getUint32(at + 4, true) <= view.byteLength;
}
