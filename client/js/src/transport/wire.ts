// The part of recognizer.proto that this client uses, as protobuf's JSON spells it. Bytes are in
// base64, 64-bit numbers are strings, and a default is left out. A test holds this to the .proto.

export type Send = "SEND_AUDIO" | "SEND_FEATURES" | "SEND_POSTERIORS";
export type Decoder =
  "DECODER_DYNAMIC" | "DECODER_WFST" | "DECODER_ASTAR" | "DECODER_ASTAR_ADMISSIBLE";
export type Mode = "MODE_DICTATION" | "MODE_GRAMMAR" | "MODE_KEYWORD" | "MODE_WAKE";
export type Ending = "ENDING_PAUSE" | "ENDING_CUT" | "ENDING_CLIENT";

export interface ListModelsResponse {
  models?: Model[];
}

export interface Model {
  name?: string;
  description?: string;
  language?: string;
  hash?: string;
  isDefault?: boolean;
  isRefiner?: boolean;
  languages?: string[];
  rank?: number;
  canBeRefined?: boolean;
  canSendPosteriors?: boolean;
  needsLm?: boolean;
  noGrammars?: boolean;
  noKeywords?: boolean;
  canTranslate?: boolean;
  streams?: boolean;
}

export interface ControlRequest {
  open?: Open;
}

export interface Open {
  sessionId?: string;
  options?: Options;
  checkpoint?: Checkpoint;
}

export interface Options {
  model?: string;
  send?: Send;
  decoder?: Decoder;
  mode?: Mode;
  grammar?: TextFile[];
  keywords?: string[];
  lm?: TextFile;
  lmShare?: number;
  words?: TextFile;
  boost?: string[];
  refine?: string;
  refineTogether?: boolean;
  sensitivity?: number;
  alternatives?: number;
  endpointMs?: number;
  lowBitrate?: boolean;
  noVad?: boolean;
  bulk?: boolean;
  noPartials?: boolean;
  graph?: string;
  learntVad?: boolean;
  language?: string;
  translate?: boolean;
  written?: boolean;
  spokenPunctuation?: boolean;
  refineWait?: boolean;
  prompt?: string;
  drafts?: boolean;
  verbatim?: boolean;
  speakers?: boolean;
  speakerCount?: number;
  voices?: Voice[];
  voiceprints?: boolean;
  turns?: boolean;
}

export interface TextFile {
  name?: string;
  content?: string;
}

export interface Voice {
  name?: string;
  voiceprints?: string[];
}

export interface UploadRequest {
  sessionId?: string;
  itemIndex?: string;
  items?: Item[];
}

export interface Item {
  audio?: string;
  skipSamples?: number;
  pause?: Mark;
  resume?: Mark;
  mode?: Mode;
  finish?: Mark;
}

export interface Mark {}

export interface ControlResponse {
  opened?: Opened;
  partial?: Partial;
  final?: Final;
  acknowledged?: Acknowledged;
  notice?: Notice;
  error?: Error;
  finished?: Finished;
  draft?: Draft;
  speechStarted?: SpeechStarted;
}

export interface Opened {
  model?: Model;
  frontEnd?: FrontEnd;
  network?: Network;
}

export interface FrontEnd {
  sampleRate?: number;
  frameStep?: number;
  dimension?: number;
}

export interface Network {
  integerSha256?: string;
}

export interface Partial {
  text?: string;
  stableText?: string;
  end?: number;
  crowded?: boolean;
}

export interface Draft {
  segments?: Segment[];
}

export interface Final {
  segments?: Segment[];
  checkpoint?: Checkpoint;
  draftCount?: number;
  speechEnded?: SpeechEnded;
}

export interface SpeechStarted {
  start?: number;
}

export interface SpeechEnded {
  end?: number;
  endedBy?: Ending;
}

export interface Segment {
  start?: number;
  end?: number;
  text?: string;
  confidence?: number;
  rejected?: boolean;
  words?: Word[];
  nearest?: string;
  tags?: string[];
  alternatives?: Alternative[];
  refined?: boolean;
  mode?: Mode;
  language?: string;
  reason?: string;
  speaker?: string;
  endedBy?: Ending;
}

export interface Word {
  word?: string;
  start?: number;
  end?: number;
  confidence?: number;
  voiceprint?: string;
}

export interface Alternative {
  text?: string;
  confidence?: number;
}

export interface Checkpoint {
  itemIndex?: string;
  state?: string;
}

export interface Acknowledged {
  checkpoint?: Checkpoint;
}

export interface Notice {
  message?: string;
}

export interface Error {
  code?: number;
  message?: string;
  retryAfterMs?: number;
}

export interface Finished {}
