// What differs between a browser and Node. These are the browser's, and node.js replaces them.

import { AccessError, InputError, UnavailableError } from "./errors.js";

/**
 * @typedef {{ status: number, body: Uint8Array<ArrayBuffer> }} Answer
 *
 * @typedef {object} Network
 * @property {(url: URL, headers: Record<string, string>) => Promise<Answer>} get
 * @property {(url: URL, protocols: string[]) => WebSocket} openSocket
 * @property {(socket: WebSocket) => void} closeSocket
 *
 * @typedef {object} Bytes A file that is read in parts.
 * @property {string} name
 * @property {number} size
 * @property {(at: number, count: number) => Promise<ArrayBuffer>} read Fewer at the file's end.
 */

// The gateway sends something every 5 s, so a connection that is this quiet has died.
export const SILENT_LINK_MS = 12000;
export const WHICH_PORT = "The address must be that of `farspeak serve --web`, not gRPC's.";

export const platform = {
  /** @type {Record<string, string | undefined>} */
  environment: {},

  /** @type {(tlsCa?: string | Uint8Array) => Network} */
  network: () => ({
    get,
    openSocket: (url, protocols) => new WebSocket(url, protocols),
    closeSocket: (socket) => socket.close(),
  }),

  /** @type {(url: URL) => Promise<Uint8Array<ArrayBuffer>>} One of the package's own files. */
  load: async (url) => new Uint8Array(await (await fetch(url)).arrayBuffer()),

  /** @type {(path: string) => Promise<Bytes>} */
  openFile: async (path) => {
    throw new InputError(`A browser cannot open ${path} by its name. Give a File or a Blob.`);
  },
};

/** @type {Network["get"]} */
async function get(url, headers) {
  try {
    const response = await fetchInTime(url, { headers });
    return { status: response.status, body: new Uint8Array(await response.arrayBuffer()) };
  } catch (cause) {
    // A browser does not tell a page why. But a request whose answer stays hidden needs no consent.
    const isForeign = url.origin !== location.origin;
    if (isForeign && (await fetchInTime(url, { mode: "no-cors" }).catch(() => false))) {
      const remedy = `Start it with --web-origins ${location.origin}. ${WHICH_PORT}`;
      throw new AccessError(`The server at ${url.host} does not let this page in. ${remedy}`);
    }
    const remedy = `Open ${url.origin}/ to see whether the browser trusts its certificate.`;
    throw new UnavailableError(`Cannot reach ${url.host}. ${remedy} ${WHICH_PORT}`, { cause });
  }
}

/**
 * @param {URL} url
 * @param {RequestInit} settings
 */
function fetchInTime(url, settings) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), SILENT_LINK_MS);
  return fetch(url, { ...settings, signal: patience.signal }).finally(() => clearTimeout(timer));
}
