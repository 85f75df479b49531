// The server's messages in the shape of the command's JSON.

/**
 * @import { ModelInfo, Segment } from "./types.js"
 * @import * as wire from "./transport/wire.js"
 */

/** @param {number} [number] */
export function rounded(number = 0) {
  return Number(number.toFixed(3));
}

/**
 * MODE_WAKE gives "wake". A value that is newer than this release passes as it is named.
 * @param {string} [name]
 * @returns {any}
 */
export function enumName(name) {
  return name?.replace(/^[A-Z]+_/, "").toLowerCase();
}

/**
 * The keys after `words` appear only where they apply.
 * @param {wire.Segment} segment
 * @returns {Segment}
 */
export function segmentOf(segment) {
  const { text = "", rejected = false, words = [], refined, language, reason, speaker } = segment;
  /** @type {Partial<Segment>} */
  const optional = {
    nearest: rejected ? segment.nearest ?? "" : undefined,
    tags: segment.tags ?? (segment.mode === "MODE_GRAMMAR" ? [] : undefined),
    alternatives: segment.alternatives?.map((x) => ({ text: x.text ?? "", ...confidenceOf(x) })),
    refined,
    mode: enumName(segment.mode),
    language,
    reason,
    speaker,
    ended_by: enumName(segment.endedBy),
  };
  return {
    ...spanOf(segment),
    text,
    ...confidenceOf(segment),
    rejected,
    words: words.map((word) => ({ word: word.word ?? "", ...spanOf(word), ...confidenceOf(word) })),
    ...Object.fromEntries(Object.entries(optional).filter(([, value]) => value !== undefined)),
  };
}

/**
 * @param {wire.Model} model
 * @returns {ModelInfo}
 */
export function modelOf(model) {
  const { name = "", description = "", language = "", languages = [], hash = "", rank = 0 } = model;
  return {
    ...{ name, description, language, languages, hash, rank },
    is_default: Boolean(model.isDefault),
    is_refiner: Boolean(model.isRefiner),
    streams: Boolean(model.streams),
    can_be_refined: Boolean(model.canBeRefined),
    can_send_posteriors: Boolean(model.canSendPosteriors),
    can_translate: Boolean(model.canTranslate),
    needs_lm: Boolean(model.needsLm),
    no_grammars: Boolean(model.noGrammars),
    no_keywords: Boolean(model.noKeywords),
  };
}

/** @param {{ start?: number, end?: number }} timed */
function spanOf({ start, end }) {
  return { start: rounded(start), end: rounded(end) };
}

/** @param {{ confidence?: number }} result It is a float on the wire, and rounds as one. */
function confidenceOf({ confidence = 0 }) {
  return { confidence: rounded(Math.fround(confidence)) };
}
