// Pieces of the page's text: segments, and notes in brackets where speech has no text. A note is
// part of the text, so that no copy of it looks whole when it is not.

import { stretch } from "./times.js";

export function note(text) {
  return { text: `[${text}]`, isNote: true };
}

// What was rejected with no reason is noise, or lies outside a grammar.
export function piecesOf(segments) {
  return segments.flatMap((segment) => {
    const { text, reason, start, end } = segment;
    if (text) return [segment];
    return reason ? [note(`${stretch(start, end)}: ${reason}`)] : [];
  });
}

// The waiting words of a recording, or of another tab's entry in the ledger.
export function waitingPieces({ words, settings: { options, flows } }) {
  const { text } = words.partial;
  const refined = options.refine ? false : undefined;
  return [
    ...piecesOf(words.segments).map((piece) => ({ ...piece, flows, refined: false })),
    ...(text ? [{ text, flows, refined, isPartial: true }] : []),
  ];
}
