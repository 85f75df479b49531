import { InputError } from "./errors.js";
import { checkSeconds, toMessage } from "./options.js";
import { platform } from "./platform.js";
import { modelOf, rounded } from "./results.js";
import { Session } from "./session.js";
import { AudioFile } from "./sound/file.js";
import { microphoneRate } from "./sound/microphone.js";
import { isStream, iterableSource, microphoneSource } from "./sources.js";
import { joinText } from "./spacing.js";
import { Gateway } from "./transport/gateway.js";

/**
 * @import { Plan } from "./session.js"
 * @import * as api from "./types.js"
 * @import * as wire from "./transport/wire.js"
 */

// Of a voice, as the protocol allows and as the Python client asks.
const MOST_WORDS = 200, LEAST_HUNDREDTHS = 30;

/** Talks to the gateway that `farspeak serve --web` opens. Only its sessions hold connections. */
export class Client {
  #gateway;
  #defaults;

  /**
   * @param {string | URL} server HOST:PORT, or the URL of the server's page.
   * @param {api.ClientOptions} [options]
   */
  constructor(server, options = {}) {
    const { FARSPEAK_TOKEN = "", FARSPEAK_TLS_CA } = platform.environment;
    const { token, tlsCa = FARSPEAK_TLS_CA, retrySeconds = 60, ...defaults } = options;
    checkSeconds("retrySeconds", retrySeconds);
    toMessage(defaults); // so that a wrong one shows here
    this.#gateway = new Gateway(server, token ?? FARSPEAK_TOKEN, tlsCa, retrySeconds);
    this.#defaults = defaults;
  }

  /** @returns {Promise<api.ModelInfo[]>} */
  async models() {
    return (await this.#gateway.models()).map(modelOf);
  }

  /**
   * A live session that you `send` samples to.
   * @param {api.SessionOptions & { sampleRate: number }} options
   */
  session(options) {
    return this.#open(options ?? {});
  }

  /**
   * A live session that hears the microphone, or `source`. In a browser, call it from a tap.
   * @param {api.ListenOptions} [options]
   */
  listen({ source, ...options } = {}) {
    if (source !== undefined && !(globalThis.MediaStream && source instanceof MediaStream)) {
      return this.#open(options, { source: iterableSource(/** @type {any} */ (source)) });
    }
    const format = { sampleRate: microphoneRate(), channelCount: 1 };
    return this.#open({ ...options, ...format }, { source: microphoneSource(source) });
  }

  /**
   * The text of a file or, with `sampleRate`, of samples or a stream of them.
   * @param {api.Recording | api.Samples | AsyncIterable<api.Samples>} recording
   * @param {api.TranscribeOptions} [options]
   * @returns {Promise<api.Transcript>}
   */
  async transcribe(recording, { onEvent, onWarning = console.warn, ...options } = {}) {
    const { file, ...sound } = await soundOf(recording, options.sampleRate);
    const name = file?.name ?? "-";
    const format = file && { sampleRate: file.sampleRate, channelCount: 1 };
    const plan = { ...sound, message: { noPartials: !onEvent } };
    const session = this.#open({ ...options, ...format, bulk: true }, plan);
    const segments = [];
    for await (const event of session) {
      onEvent?.(event);
      if (event.type === "notice") onWarning(event.message);
      if (event.type !== "segment") continue;
      const { type, ...segment } = event;
      segments.push(segment);
      const times = `from ${segment.start.toFixed(1)} s to ${segment.end.toFixed(1)} s`;
      if (segment.reason) onWarning(`${name}: no text ${times}: ${segment.reason}`);
    }
    if (file?.isDamaged) {
      const length = `${file.seconds.toFixed(1)} s`;
      onWarning(`${name} is damaged or cut short: only ${length} could be read.`);
    }
    return {
      file: name,
      duration: rounded(session.duration),
      bytes_sent: session.bytesSent,
      text: joinText(segments.map(({ text }) => text)),
      segments,
      model: session.model,
    };
  }

  /**
   * @param {api.SessionOptions} options
   * @param {Partial<Plan>} [plan]
   */
  #open(options, plan = {}) {
    const { sampleRate, channelCount, signal, bufferSeconds, progress, ...rest } = options;
    const { turns, drafts, bulk, ...own } = rest;
    const given = Object.entries(own).filter(([, value]) => value !== undefined);
    const asked = { ...this.#defaults, ...Object.fromEntries(given) };
    const message = { ...toMessage(asked), turns, drafts, bulk, ...plan.message };
    const voices = async () => {
      const made = [];
      for (const [name, recording] of Object.entries(asked.voice ?? {})) {
        made.push(await this.#voiceOf(name, recording, message, signal));
      }
      return made;
    };
    return new Session(this.#gateway, options, { ...plan, message, voices });
  }

  /**
   * A voice is the voiceprints of the words in its recording.
   * @param {string} name
   * @param {api.Recording} recording
   * @param {wire.Options} options
   * @param {AbortSignal} [signal]
   * @returns {Promise<wire.Voice>}
   */
  async #voiceOf(name, recording, { model, language, send, lowBitrate }, signal) {
    const file = await AudioFile.open(recording);
    /** @type {string[]} */
    const prints = [];
    const session = new Session(this.#gateway, { sampleRate: file.sampleRate, signal }, {
      message: { model, language, send, lowBitrate, voiceprints: true, bulk: true },
      source: iterableSource(file.read()),
      onResponse: ({ final }) => {
        const words = (final?.segments ?? []).flatMap((x) => (x.rejected ? [] : x.words ?? []));
        prints.push(...words.flatMap((word) => word.voiceprint ?? []));
      },
    });
    for await (const _ of session);
    if (prints.reduce((sum, print) => sum + atob(print).charCodeAt(1), 0) < LEAST_HUNDREDTHS) {
      throw new InputError(`The recording of ${name} has too few words. Give a few seconds.`);
    }
    const step = Math.ceil(prints.length / MOST_WORDS);
    return { name, voiceprints: prints.filter((_, at) => at % step === 0) };
  }
}

/**
 * @param {any} recording
 * @param {number} [sampleRate]
 */
async function soundOf(recording, sampleRate) {
  if (sampleRate === undefined) {
    const file = await AudioFile.open(recording);
    return { file, source: iterableSource(file.read()) };
  }
  if (typeof recording === "string" || recording instanceof Blob) {
    throw new InputError("A file tells its own rate. Give sampleRate only with samples.");
  }
  const isPieces = isStream(recording) && !Array.isArray(recording);
  return { source: iterableSource(isPieces ? recording : [recording]) };
}
