import { ignorable, InputError } from "./errors.js";
import { Events } from "./events.js";
import { checkSeconds, modeWithin, refusal } from "./options.js";
import { Sender } from "./sender.js";
import { SampleReader } from "./sound/samples.js";
import { Link } from "./transport/link.js";

/**
 * @import { Source } from "./sources.js"
 * @import { Gateway } from "./transport/gateway.js"
 * @import { Mode, Samples, SessionEvent, SessionOptions } from "./types.js"
 * @import * as wire from "./transport/wire.js"
 */

/**
 * @typedef {object} Plan
 * @property {wire.Options} message
 * @property {() => Promise<wire.Voice[]>} [voices]
 * @property {Source} [source]
 * @property {(response: wire.ControlResponse) => void} [onResponse]
 */

/**
 * Audio goes in as it comes, and events come out while it does. Iterating ends after `finish`, and
 * leaving the loop earlier closes the session. A `Client` makes it.
 */
export class Session {
  #message;
  #reader;
  #events;
  #link;
  #sender;
  #isPaused = false;
  #isFinished = false;
  #stopSource = () => {};
  /** @type {unknown} */
  #sourceError;

  /**
   * @param {Gateway} gateway
   * @param {SessionOptions} settings
   * @param {Plan} plan
   */
  constructor(gateway, settings, { message, voices, source, onResponse }) {
    const { sampleRate, channelCount = 1, bufferSeconds = 300, signal } = settings;
    if (signal && !(signal instanceof AbortSignal)) throw refusal("signal", signal);
    signal?.throwIfAborted();
    checkSeconds("bufferSeconds", bufferSeconds);
    this.#message = message;
    this.#reader = new SampleReader(sampleRate, channelCount);
    const events = (this.#events = new Events(settings));
    const link = (this.#link = new Link(gateway, events, {
      isPatient: () => !(message.bulk || this.#isFinished || this.#sender.isHeldUp),
      keepsPlace: () => Boolean(message.bulk) || this.#isPaused,
      onResponse,
    }));
    const keptSeconds = message.bulk ? undefined : bufferSeconds;
    this.#sender = new Sender(link, this.#reader.rate, keptSeconds, (text) => events.notice(text));
    /** Settles when the server has taken the session. Nothing needs to wait for it. */
    this.opened = ignorable(link.opened.then(() => {}));

    const abort = () => this.#cancel(signal?.reason);
    signal?.addEventListener("abort", abort);
    link.ended.then((error) => {
      signal?.removeEventListener("abort", abort);
      this.#stopSource();
      events.end(error ?? this.#sourceError);
    });
    // The server would not wait for a user who is asked for the microphone.
    Promise.all([voices?.(), source && this.#start(source)]).then(
      ([voices]) => link.open({ ...message, voices }),
      (error) => link.close(error),
    );
  }

  /** The name of the one that it got, once it is open. */
  get model() {
    return this.#link.model;
  }

  /** Seconds of audio so far, paused and lost ones included. */
  get duration() {
    return this.#sender.seconds;
  }

  get bytesSent() {
    return this.#link.bytesSent;
  }

  /**
   * Takes any amount, and copies it. The promise waits while the audio is far ahead of the server.
   * @param {Samples} samples
   * @returns {Promise<void>}
   */
  send(samples) {
    this.#checkOpen();
    return this.#sender.push(this.#reader.read(samples), !this.#isPaused);
  }

  /**
   * Ends any utterance, and listens for something else from the next sample on.
   * @param {Mode} mode
   */
  setMode(mode) {
    this.#checkOpen();
    this.#sender.mark({ mode: modeWithin(mode, this.#message) });
  }

  /** Ends any utterance. Until `resume`, audio only moves the clock, and is not sent. */
  pause() {
    this.#checkOpen();
    if (!this.#isPaused) this.#sender.mark({ pause: {} });
    this.#isPaused = true;
  }

  resume() {
    this.#checkOpen();
    if (this.#isPaused) this.#sender.mark({ resume: {} });
    this.#isPaused = false;
  }

  /** Ends the audio, and stops its source. The remaining results still come. */
  finish() {
    if (this.#isFinished) return;
    this.#isFinished = true;
    this.#stopSource();
    this.#sender.mark({ finish: {} });
  }

  /** Cancels whatever is not finished. */
  close() {
    this.#cancel(undefined);
  }

  /** @returns {AsyncGenerator<SessionEvent, void>} */
  async *[Symbol.asyncIterator]() {
    try {
      yield* this.#events.read();
    } finally {
      this.close();
    }
  }

  /** @param {unknown} reason */
  #cancel(reason) {
    this.#events.cancel(reason);
    this.#link.close(reason);
  }

  #checkOpen() {
    if (this.#isFinished) throw new InputError("The session is finished.");
  }

  /** @param {Source} source */
  async #start(source) {
    const stop = await source({
      send: (samples) => this.send(samples),
      notice: (message) => this.#events.notice(message),
      end: (error) => {
        if (!this.#isFinished) this.#sourceError = error;
        this.finish();
      },
    });
    this.#stopSource = () => {
      this.#stopSource = () => {};
      stop();
    };
    if (this.#isFinished || this.#link.isClosed) this.#stopSource();
  }
}
