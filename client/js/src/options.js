// The recognition options as the protocol spells them. The server judges what the values mean.

import { InputError } from "./errors.js";
import { base64 } from "./transport/bytes.js";

/**
 * @import { Options } from "./types.js"
 * @import * as wire from "./transport/wire.js"
 */

/**
 * It gives nothing for a value of the wrong kind.
 * @template T
 * @typedef {(value: any, name: string) => T | undefined} Reader
 */

// A line that ends as a text file's name does, or starts as a path does.
const FILE_NAME = /^[^\n;]+\.(gram|jsgf|fsg|txt|csv|tsv|dic|dict|arpa|lm|gz)$|^(\.{0,2}\/|~\/|[a-z]:\\)[^\n;]+$/i;
// What goes elsewhere than among the recognition options.
const PLACES = {
  "new Client": ["token", "tlsCa", "retrySeconds"],
  "a call": ["sampleRate", "channelCount", "signal", "bufferSeconds", "progress", "turns", "drafts"],
  transcribe: ["onEvent", "onWarning"],
};

/** @type {Reader<string>} */
const text = (value) => (typeof value === "string" ? value : undefined);
/** @type {Reader<boolean>} */
const flag = (value) => (typeof value === "boolean" ? value : undefined);
/** @type {Reader<number>} */
const number = (value) => (Number.isFinite(value) ? value : undefined);
/** @type {Reader<number>} */
const count = (value) => (Number.isInteger(value) && value >= 0 ? value : undefined);
/** @type {Reader<string[]>} */
function phrases(value, name) {
  const lines = [value].flat();
  if (!isLines(lines)) return undefined;
  for (const line of lines) refuseFileName(line, name);
  return lines;
}

/**
 * @template T
 * @param {Record<string, T>} names
 * @returns {Reader<T>}
 */
const oneOf = (names) => (value) => new Map(Object.entries(names)).get(value);

/** @type {Reader<wire.Mode>} */
const mode = oneOf({
  dictation: "MODE_DICTATION", grammar: "MODE_GRAMMAR", keyword: "MODE_KEYWORD", wake: "MODE_WAKE",
});

/** @type {Reader<wire.TextFile>} */
function file(value, name) {
  const content = isLines(value) ? value.map((x) => x.replace(/\s+/g, " ")).join("\n") : value;
  if (typeof content === "string") {
    refuseFileName(content, name);
    if (content.includes("\ufffd")) {
      throw new InputError(`The text of ${name} was misread, since its file is not in UTF-8.`);
    }
  }
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  return bytes instanceof Uint8Array ? { name, content: base64(bytes) } : undefined;
}

/**
 * @param {string} text
 * @param {string} name
 */
function refuseFileName(text, name) {
  if (!FILE_NAME.test(text)) return;
  throw new InputError(`The option ${name} takes the content of ${text}, and not its name.`);
}

/** @type {Reader<wire.TextFile[]>} */
function files(value, name) {
  const named = isPlainObject(value) ? Object.entries(value) : [[name, value]];
  const read = named.map(([name, content]) => file(content, name));
  return read.length && read.every((each) => each !== undefined) ? read : undefined;
}

/** @typedef {Exclude<keyof Options, "keyword" | "voice"> | "keywords"} Field */

/** @type {{ [Name in Field]: Reader<wire.Options[Name]> }} */
const FIELDS = {
  model: text,
  send: oneOf({ audio: "SEND_AUDIO", features: "SEND_FEATURES", posteriors: "SEND_POSTERIORS" }),
  decoder: oneOf({
    dynamic: "DECODER_DYNAMIC",
    wfst: "DECODER_WFST",
    astar: "DECODER_ASTAR",
    "astar-admissible": "DECODER_ASTAR_ADMISSIBLE",
  }),
  graph: text,
  mode,
  grammar: files,
  keywords: phrases,
  sensitivity: number,
  lm: file,
  lmShare: number,
  words: file,
  boost: phrases,
  speakers: flag,
  speakerCount: count,
  refine: text,
  refineTogether: flag,
  refineWait: flag,
  language: text,
  translate: flag,
  prompt: text,
  written: flag,
  spokenPunctuation: flag,
  verbatim: flag,
  alternatives: count,
  endpointMs: count,
  lowBitrate: flag,
  noVad: flag,
  learntVad: flag,
};
const FIELD_OF = new Map(Object.keys(FIELDS).map((x) => [x === "keywords" ? "keyword" : x, x]));

/**
 * The voices are left out, since it takes a session to make each.
 * @param {Options} options
 * @returns {wire.Options}
 */
export function toMessage({ voice, ...options }) {
  if (voice && !isPlainObject(voice)) throw refusal("voice", voice);
  const given = Object.entries(options).filter(([, x]) => x !== undefined && x !== null);
  const message = Object.fromEntries(given.map(([name, value]) => {
    const field = /** @type {Field | undefined} */ (FIELD_OF.get(name));
    if (!field) throw misplaced(name);
    const read = FIELDS[field](value, name);
    if (read === undefined) throw refusal(name, value);
    return [field, read];
  }));
  const hasSpeakers = options.speakerCount || Object.keys(voice ?? {}).length;
  return hasSpeakers ? { ...message, speakers: true } : message;
}

/** @param {string} name */
function misplaced(name) {
  const [place] = Object.entries(PLACES).find(([, names]) => names.includes(name)) ?? [];
  return new InputError(place ? `Give ${name} to ${place}.` : `There is no option ${name}.`);
}

/**
 * The server would refuse a mode that the options do not allow by ending the session.
 * @param {unknown} name
 * @param {wire.Options} options
 */
export function modeWithin(name, { grammar, keywords }) {
  const found = mode(name, "mode");
  if (!found) throw refusal("mode", name);
  const lack = (/GRAMMAR|WAKE/.test(found) && !grammar && "grammar") ||
    (/KEYWORD|WAKE/.test(found) && !keywords?.length && "keyword");
  if (lack) throw new InputError(`The mode ${name} needs a session with a ${lack}.`);
  return found;
}

/**
 * @param {string} name
 * @param {number} seconds
 */
export function checkSeconds(name, seconds) {
  if (typeof seconds !== "number" || !(seconds >= 0)) throw refusal(name, seconds);
  return seconds;
}

/**
 * @param {string} name
 * @param {unknown} value
 */
export function refusal(name, value) {
  const shown = typeof value === "string" ? JSON.stringify(value) : String(value);
  return new InputError(`The option ${name} cannot be ${shown.slice(0, 100)}.`);
}

/**
 * @param {unknown} value
 * @returns {value is string[]}
 */
function isLines(value) {
  return Array.isArray(value) && value.every((line) => typeof line === "string");
}

/** @param {unknown} value */
function isPlainObject(value) {
  return Object.prototype.toString.call(value) === "[object Object]";
}
