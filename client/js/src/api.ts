/// <reference lib="dom" preserve="true" />
export * from "./index.js";
export type { Session } from "./session.js";
export type * from "./types.js";
