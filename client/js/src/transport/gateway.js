// A server's web gateway.

import { AccessError, InputError, SetupError, UnavailableError } from "../errors.js";
import { platform, WHICH_PORT } from "../platform.js";
import { hex } from "./bytes.js";

/** @import * as wire from "./wire.js" */

// An older server that knew none of the offers would log them all, with the token.
export const BINARY_PROTOCOL = "farspeak.v1";
const JSON_PROTOCOL = "farspeak.v1.json";
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export class Gateway {
  hasAnswered = false;
  progressMs = -Infinity; // when any session last got further
  #base;
  #token;
  #network;
  /** @type {{ hash: string, bytes: Uint8Array } | undefined} */
  #acousticNetwork;

  /**
   * @param {string | URL} server
   * @param {string} token
   * @param {string | Uint8Array | undefined} tlsCa
   * @param {number} retrySeconds
   */
  constructor(server, token, tlsCa, retrySeconds) {
    this.#base = urlOf(server);
    this.#token = String(token).trim();
    if (/[^!-~]/.test(this.#token)) throw new AccessError("A token is ASCII, with no spaces.");
    this.#network = platform.network(tlsCa);
    this.name = this.#base.host;
    this.retrySeconds = retrySeconds;
  }

  async models() {
    const body = await this.#get("v1/models", "application/json");
    /** @type {wire.ListModelsResponse | undefined} */
    const listing = await new Response(body).json().catch(() => undefined);
    if (!listing?.models) throw this.unsuitable();
    this.hasAnswered = true;
    return listing.models;
  }

  unsuitable() {
    const what = "is an older release of Farspeak, or something else";
    return new SetupError(`The server at ${this.name} ${what}. ${WHICH_PORT}`);
  }

  /** @param {wire.Opened} opened Gives the integer network that this names. */
  async acousticNetwork({ model: { name = "" } = {}, network: { integerSha256: hash } = {} }) {
    if (!hash) throw new SetupError(`${name} cannot run in this client. Send features instead.`);
    if (this.#acousticNetwork?.hash === hash) return this.#acousticNetwork.bytes;
    const bytes = await this.#get(`v1/network?model=${encodeURIComponent(name)}`, "*/*");
    if (hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes))) !== hash) {
      throw new UnavailableError("The network that came is not the one that the server named.");
    }
    this.#acousticNetwork = { hash, bytes };
    return bytes;
  }

  // A browser cannot set a WebSocket's headers, and a URL ends up in logs, so the token rides
  // as a subprotocol, in hex because few characters are allowed there.
  openSocket() {
    const url = new URL("v1/session", this.#base.href.replace("http", "ws"));
    const bearer = `bearer.${hex(new TextEncoder().encode(this.#token))}`;
    const socket = this.#network.openSocket(url, [JSON_PROTOCOL, BINARY_PROTOCOL, bearer]);
    socket.binaryType = "arraybuffer";
    socket.onerror = () => {}; // a close follows
    return socket;
  }

  /** @param {WebSocket} socket */
  closeSocket(socket) {
    socket.onopen = socket.onmessage = socket.onclose = null;
    this.#network.closeSocket(socket);
  }

  /**
   * @param {string} path
   * @param {string} type
   */
  async #get(path, type) {
    const headers = { Authorization: `Bearer ${this.#token}`, Accept: type };
    const { status, body } = await this.#network.get(new URL(path, this.#base), headers);
    if (status === 200) return body;
    const text = new TextDecoder().decode(body.subarray(0, 300));
    if (status === 401 || status === 403) throw new AccessError(text);
    if (status === 400) throw new InputError(text);
    if (status < 500) throw this.unsuitable();
    throw new UnavailableError(`${this.name} answers with status ${status}.`);
  }
}

/** @param {string | URL} server */
function urlOf(server) {
  const text = typeof server === "string" || server instanceof URL ? `${server}`.trim() : "";
  let url;
  try {
    url = new URL(text.includes("://") ? text.replace(/^ws/i, "http") : `https://${text}`);
  } catch {
    throw new InputError(`The server must be HOST:PORT or a URL. ${WHICH_PORT}`);
  }
  // Plain HTTP is for a proxy on this machine, such as a development server.
  if (url.protocol !== "https:" && !(url.protocol === "http:" && LOOPBACK.test(url.hostname))) {
    throw new InputError(`The web gateway speaks HTTPS: give https://${url.host}.`);
  }
  return new URL(url.origin + url.pathname.replace(/\/?$/, "/"));
}
