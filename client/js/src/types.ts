// What the API takes and gives. Results have the keys of the command's JSON, and times in seconds.

import type { FarspeakError } from "./errors.js";

export type Mode = "dictation" | "grammar" | "keyword" | "wake";

/** A file's text, its lines, or its bytes. */
export type FileContent = string | readonly string[] | Uint8Array;

/** A file: a Blob, its bytes, or in Node its path. */
export type Recording = Blob | ArrayBuffer | Uint8Array | string;

/**
 * Floats within ±1, 16-bit integers, or their little-endian bytes. Channels are interleaved, or
 * else each is an element of the array.
 */
export type Samples =
  | Float32Array | Float64Array | Int16Array | Uint8Array | ArrayBuffer
  | readonly Float32Array[];

/** The recognition options, as the command and the Python API have them. */
export interface Options {
  model?: string;
  send?: "audio" | "features" | "posteriors";
  decoder?: "dynamic" | "wfst" | "astar" | "astar-admissible";
  graph?: string;
  mode?: Mode;
  /** JSGF, or a phrase a line. An object holds files by name: the grammar, then its imports. */
  grammar?: FileContent | Record<string, FileContent>;
  keyword?: string | readonly string[];
  sensitivity?: number;
  lm?: FileContent;
  lmShare?: number;
  words?: FileContent;
  boost?: string | readonly string[];
  speakers?: boolean;
  speakerCount?: number;
  /** A recording of each person alone, by name. */
  voice?: Record<string, Recording>;
  refine?: string;
  refineTogether?: boolean;
  refineWait?: boolean;
  language?: string;
  translate?: boolean;
  prompt?: string;
  written?: boolean;
  spokenPunctuation?: boolean;
  verbatim?: boolean;
  alternatives?: number;
  endpointMs?: number;
  lowBitrate?: boolean;
  noVad?: boolean;
  learntVad?: boolean;
}

/** Recognition options given here are the defaults of every call. */
export interface ClientOptions extends Options {
  /** In Node the default is FARSPEAK_TOKEN. */
  token?: string;
  /** For Node: the path or the text of the PEM certificate to trust. By default FARSPEAK_TLS_CA. */
  tlsCa?: string | Uint8Array;
  /** The wait for a server that is gone or full (60). */
  retrySeconds?: number;
}

export interface CallOptions extends Options {
  /** Of the samples, in Hz. */
  sampleRate?: number;
  /** Of the samples (1). */
  channelCount?: number;
  /** Cancels the call, which then throws the signal's reason. */
  signal?: AbortSignal;
}

export interface SessionOptions extends CallOptions {
  /** How much speech may wait for the server (300). */
  bufferSeconds?: number;
  /** Adds the events speech_started and speech_ended. */
  turns?: boolean;
  /** With a second pass, adds the events draft and final. */
  drafts?: boolean;
  /** Adds the events connection, awaiting, final and checkpoint. */
  progress?: boolean;
  /** The audio is a recording, which yields to live sessions and is never dropped. */
  bulk?: boolean;
}

export interface ListenOptions extends SessionOptions {
  /** In place of the microphone. An iterable, such as a stream of Node's, needs `sampleRate`. */
  source?: MediaStream | AsyncIterable<Samples> | Iterable<Samples>;
}

export interface TranscribeOptions extends CallOptions {
  /** Sees the events as they come. */
  onEvent?: (event: SessionEvent) => void;
  /** Is told of notices, damage and speech that got no text. The default is console.warn. */
  onWarning?: (message: string) => void;
}

export interface MicrophoneListener {
  onSamples(samples: Float32Array, sampleRate: number): void;
  /** Sound has started or stopped coming. */
  onFlow(isFlowing: boolean): void;
  /** The microphone is gone for good. */
  onLost(reason: string): void;
}

export interface Word {
  word: string;
  start: number;
  end: number;
  confidence: number;
}

/** A finished utterance, command or keyword. */
export interface Segment {
  start: number;
  end: number;
  /** Empty if it is rejected. */
  text: string;
  confidence: number;
  rejected: boolean;
  words: Word[];
  /** What a rejected segment came nearest to. */
  nearest?: string;
  tags?: string[];
  alternatives?: { text: string; confidence: number }[];
  /** Only with a second pass; false if the first pass's text stands. */
  refined?: boolean;
  mode?: Mode;
  language?: string;
  /** Why this speech has no text. Show it. */
  reason?: string;
  speaker?: string;
  ended_by?: "pause" | "cut" | "client";
}

export interface Transcript {
  file: string;
  duration: number;
  bytes_sent: number;
  text: string;
  segments: Segment[];
  /** The one that it got. */
  model: string;
}

export type SessionEvent =
  /** The best guess so far, until the next one or a segment. `stable_text` will stay. */
  | { type: "partial"; text: string; stable_text: string; end: number }
  | ({ type: "segment" } & Segment)
  /** Something that the user should know: a guessed pronunciation, an outage, lost audio. */
  | { type: "notice"; message: string }
  | { type: "speech_started"; start: number }
  | { type: "speech_ended"; end: number; ended_by: "pause" | "client" }
  /** The first pass's reading of an utterance. A new connection gives the waiting ones again. */
  | { type: "draft"; segments: Segment[] }
  /** The segment events that follow, if any, as one. They replace the oldest drafts. */
  | { type: "final"; segments: Segment[]; draft_count: number }
  /** Without `error` the session is open; with it, it is about to try again. */
  | { type: "connection"; error?: FarspeakError }
  /** Whether speech was sent that has no final yet. With audio only the server can tell. */
  | { type: "awaiting"; is_awaiting: boolean }
  /** All results up to `end` have come. */
  | { type: "checkpoint"; end: number };

/** As Model in recognizer.proto. */
export interface ModelInfo {
  name: string;
  description: string;
  language: string;
  languages: string[];
  hash: string;
  rank: number;
  is_default: boolean;
  is_refiner: boolean;
  streams: boolean;
  can_be_refined: boolean;
  can_send_posteriors: boolean;
  can_translate: boolean;
  needs_lm: boolean;
  no_grammars: boolean;
  no_keywords: boolean;
}
