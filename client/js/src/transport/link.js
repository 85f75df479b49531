// One stream of items to the server, which outlives any connection: it keeps what it sent since
// the last checkpoint, and sends that again to whichever replica answers next.

import {
  errorOf, ignorable, InputError, LimitError, SetupError, UnavailableError,
} from "../errors.js";
import { SILENT_LINK_MS } from "../platform.js";
import { Backlog } from "./backlog.js";
import { hex } from "./bytes.js";
import { Encoder } from "./encoder.js";
import { BINARY_PROTOCOL } from "./gateway.js";
import { Retry } from "./retry.js";

/**
 * @import { Events } from "../events.js"
 * @import { Item } from "./encoder.js"
 * @import { Gateway } from "./gateway.js"
 * @import * as wire from "./wire.js"
 */

/**
 * @typedef {object} Owner
 * @property {() => boolean} isPatient Once open, it then keeps trying however long it takes.
 * @property {() => boolean} keepsPlace It then shows signs of life, lest the server drop it.
 * @property {(response: wire.ControlResponse) => void} [onResponse]
 */

// A socket takes any amount, and has no event for when it has room again.
const BUFFERED_BYTES = 256 * 1024, DRAIN_MS = 20;
const HEARTBEAT_MS = 1000;
const TOO_BIG = 1009; // a WebSocket's closing code

export class Link {
  bytesSent = 0;
  isClosed = false;
  #gateway;
  #events;
  #owner;
  #retry;
  #backlog = new Backlog();
  /** @type {wire.Open} */
  #open = {};
  /** @type {wire.Opened | undefined} */
  #first;
  #serialisedOpened = new Uint8Array();
  /** @type {Encoder | undefined} */
  #encoder;
  /** @type {WebSocket | undefined} */
  #socket;
  #isOpen = false;
  #isCrowded = false;
  #partialEnd = 0;
  #speechStart = 0;
  /** @type {Record<string, any>} */
  #timers = {};
  /** @type {Resolvers<Encoder>} */
  #opened = withResolvers();
  /** @type {Resolvers<unknown>} */
  #ended = withResolvers();
  #onRoom = () => {};

  /**
   * @param {Gateway} gateway
   * @param {Events} events
   * @param {Owner} owner
   */
  constructor(gateway, events, owner) {
    this.#gateway = gateway;
    this.#events = events;
    this.#owner = owner;
    this.#retry = new Retry(gateway);
    this.opened = ignorable(this.#opened.promise);
    /** It gives the error, if one ended the link. */
    this.ended = this.#ended.promise;
  }

  get model() {
    return this.#first?.model?.name ?? "";
  }

  get unsentSeconds() {
    return this.#backlog.unsentSeconds;
  }

  /** @param {wire.Options} options */
  open(options) {
    this.#open = { options };
    this.#connect();
  }

  /** @param {Item[]} items */
  send(items) {
    for (const item of items) {
      if (item.isPacket && !this.#backlog.last?.isPacket) this.#speechStart = item.reach;
      if (item.isPacket) this.#events.onSpeech(this.#speechStart);
      this.#backlog.add(item);
    }
    this.#upload();
  }

  /** @param {number} seconds One caller at a time waits until no more than that is unsent. */
  async room(seconds) {
    // A packet that waits for its partner must not hold that up.
    while (!this.isClosed && this.unsentSeconds > seconds && this.#isDue) {
      await new Promise((resolve) => (this.#onRoom = () => resolve(undefined)));
    }
    if (this.isClosed) throw (await this.ended) ?? closed();
  }

  /** @param {unknown} [error] */
  close(error) {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#disconnect();
    this.#opened.reject(error ?? closed());
    this.#ended.resolve(error);
    this.#onRoom();
  }

  #connect() {
    if (this.isClosed) return;
    const socket = (this.#socket = this.#gateway.openSocket());
    socket.onopen = () => {
      if (socket.protocol === BINARY_PROTOCOL) return this.close(this.#gateway.unsuitable());
      this.#gateway.hasAnswered = true;
      const sessionId = hex(crypto.getRandomValues(new Uint8Array(16)));
      /** @type {wire.ControlRequest} */
      const request = { open: { ...this.#open, sessionId } };
      socket.send(JSON.stringify(request));
    };
    socket.onmessage = ({ data }) => {
      this.#after("silence", SILENT_LINK_MS, () => this.#lose());
      try {
        if (typeof data === "string") this.#receive(JSON.parse(data));
        else this.#serialisedOpened = new Uint8Array(data);
      } catch (error) {
        this.close(error);
      }
    };
    socket.onclose = ({ code }) => (code === TOO_BIG ? this.close(tooBig()) : this.#lose());
    this.#after("silence", SILENT_LINK_MS, () => this.#lose());
  }

  #disconnect() {
    for (const timer of Object.values(this.#timers)) clearTimeout(timer);
    if (this.#socket) this.#gateway.closeSocket(this.#socket);
    this.#socket = undefined;
    this.#isOpen = false;
  }

  async #lose() {
    this.#disconnect();
    try {
      // A socket does not tell why it failed.
      if (!this.#gateway.hasAnswered) await this.#gateway.models();
    } catch (error) {
      return this.#fail(error);
    }
    this.#fail(new UnavailableError(`The connection to ${this.#gateway.name} was lost.`));
  }

  /** @param {unknown} error */
  #fail(error) {
    if (this.isClosed || !(error instanceof UnavailableError)) return this.close(error);
    const delayMs = this.#retry.delayMs(error, Boolean(this.#first) && this.#owner.isPatient());
    if (delayMs === undefined) return this.close(error);
    this.#disconnect();
    this.#backlog.rewind();
    this.#events.onOutage(error, this.#retry.failingMs);
    this.#after("retry", delayMs, () => this.#connect());
  }

  /** @param {wire.ControlResponse} response */
  #receive(response) {
    const { opened, partial, final, acknowledged, notice, error, finished } = response;
    if (opened) return this.#accept(opened);
    if (error) return this.#fail(errorOf(error));
    if (finished) return this.close();
    // Each resumed session would repeat the notices of the first, and go over old ground.
    if (notice && this.#first && !this.#isOpen) return;
    if (partial) {
      this.#isCrowded = Boolean(partial.crowded);
      if ((partial.end ?? 0) < this.#partialEnd) return;
      this.#partialEnd = partial.end ?? 0;
    }
    this.#owner.onResponse?.(response);
    this.#events.onResponse(response);
    const checkpoint = (final ?? acknowledged)?.checkpoint;
    if (checkpoint) this.#keep(checkpoint);
  }

  /** @param {wire.Opened} opened */
  #accept(opened) {
    // Another release of the server may want other bands for the same model.
    const identity = (/** @type {wire.Opened} */ x) => `${x.model?.hash} ${x.frontEnd?.dimension}`;
    if (!this.#first) {
      this.#first = opened;
      // The server's default may differ on the next replica.
      this.#open.options = { ...this.#open.options, model: this.model };
      this.#retry.succeeded();
      this.#makeEncoder(opened).then(this.#opened.resolve, (error) => this.close(error));
    } else if (identity(opened) !== identity(this.#first)) {
      const message = `The server's model ${opened.model?.name} changed during the session.`;
      return this.close(new SetupError(message));
    }
    this.#isOpen = true;
    this.#retry.reached();
    this.#events.onConnected(this.#gateway.name);
    this.#beatLater();
    this.#upload();
  }

  /** @param {wire.Opened} opened */
  async #makeEncoder(opened) {
    const encoder = new Encoder(opened.frontEnd ?? {}), send = this.#open.options?.send;
    const serialised = this.#serialisedOpened;
    const network = send === "SEND_POSTERIORS" && (await this.#gateway.acousticNetwork(opened));
    if (send !== "SEND_AUDIO") await encoder.useCore(serialised, network || new Uint8Array());
    return (this.#encoder = encoder);
  }

  /** @param {wire.Checkpoint} checkpoint */
  #keep(checkpoint) {
    this.#open.checkpoint = checkpoint;
    this.#retry.succeeded();
    const last = this.#backlog.forgetBefore(Number(checkpoint.itemIndex ?? 0));
    if (last) this.#events.onCheckpoint(last.reach);
  }

  // For a crowded server, a packet waits for the next item.
  get #isDue() {
    return this.#backlog.unsentCount > (this.#isCrowded && this.#backlog.last?.isPacket ? 1 : 0);
  }

  #upload() {
    const socket = this.#socket;
    if (!socket || !this.#isOpen || !this.#encoder) return;
    while (this.#isDue && socket.bufferedAmount < BUFFERED_BYTES) {
      const { index, items } = this.#backlog.take();
      const request = this.#encoder.request(index, items);
      this.bytesSent += request.length;
      socket.send(request);
      this.#beatLater();
    }
    if (this.#isDue) this.#after("drain", DRAIN_MS, () => this.#upload());
    this.#onRoom();
  }

  #beatLater() {
    this.#after("heartbeat", HEARTBEAT_MS, () => {
      if (this.#owner.keepsPlace() && !this.#backlog.last?.json?.finish) this.#socket?.send("{}");
      this.#beatLater();
    });
  }

  /**
   * It replaces any timer of that name.
   * @param {string} name
   * @param {number} ms
   * @param {() => void} action
   */
  #after(name, ms, action) {
    clearTimeout(this.#timers[name]);
    this.#timers[name] = setTimeout(action, ms);
  }
}

function closed() {
  return new InputError("The session is closed.");
}

function tooBig() {
  return new LimitError("The options' files, in base64, pass the server's --max-message-mb.");
}

/**
 * @template T
 * @typedef {object} Resolvers
 * @property {Promise<T>} promise
 * @property {(value: T) => void} resolve
 * @property {(error: unknown) => void} reject
 */

/**
 * Promise.withResolvers, which Node 20 and phones from before 2024 lack.
 * @returns {Resolvers<any>}
 */
function withResolvers() {
  const made = /** @type {Resolvers<any>} */ ({});
  made.promise = new Promise((resolve, reject) => Object.assign(made, { resolve, reject }));
  return made;
}
