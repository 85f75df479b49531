// Feeds a session from the microphone or from a file.

import { createEncoder } from "./encoder.js";
import { openMicrophone } from "./microphone.js";
import { mixDown } from "./mixing.js";
import { Resampler } from "./resampler.js";

// What is kept while the server is out of reach: hours of features, or 8 minutes of audio.
const MAX_KEPT_BYTES = 16 << 20;
// Until the server has said which features it wants, raw samples wait.
const MAX_WAITING_SECONDS = 120;
const FILE_AHEAD_BYTES = 4 << 20;

export class MicrophoneSource {
  #waiting = [];
  #waitingSeconds = 0;
  #stopped = false;
  #close;
  #encoder;
  #resampler;

  // `listener` has onSamples(samples), onFlow(isFlowing) and onStopped(reason).
  constructor(session, listener) {
    this.session = session;
    this.listener = listener;
    session.ended.then(() => this.#release());
  }

  async run() {
    this.#close = await openMicrophone({
      onSamples: (samples, rate) => this.#hear(samples, rate),
      onFlow: this.listener.onFlow,
      onLost: (reason) => this.stop(reason),
    });
    if (this.#stopped || this.session.isClosed) this.#release();
    const opened = await this.session.opened;
    if (!opened) return;
    this.#encoder = await encoderFor(this.session, opened);
    this.#drain();
  }

  // Sends what is left and asks for the last results.
  stop(reason) {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#release();
    this.listener.onStopped(reason);
    this.#drain();
  }

  #release() {
    this.#close?.();
    this.#close = undefined;
  }

  #hear(samples, rate) {
    this.listener.onSamples(samples);
    this.#waiting.push({ samples, rate });
    this.#waitingSeconds += samples.length / rate;
    this.#drain();
    if (this.session.keptBytes > MAX_KEPT_BYTES || this.#waitingSeconds > MAX_WAITING_SECONDS) {
      this.stop("The server was away for too long, so recording stopped. What you said is kept.");
    }
  }

  #drain() {
    if (!this.#encoder || this.session.isClosed) return;
    for (const { samples, rate } of this.#waiting.splice(0)) {
      this.#resampler ??= new Resampler(rate, this.#encoder.sampleRate);
      this.session.send(this.#encoder.push(this.#resampler.push(samples)));
    }
    this.#waitingSeconds = 0;
    if (this.#stopped) this.session.send(this.#encoder.finish());
  }
}

export class FileSource {
  constructor(session, file) {
    this.session = session;
    this.file = file;
  }

  async run() {
    const { session } = this;
    const opened = await session.opened;
    if (!opened) return;
    const encoder = await encoderFor(session, opened);
    const samples = await decode(this.file, encoder.sampleRate);
    for (let at = 0; at < samples.length && !session.isClosed; at += encoder.sampleRate) {
      session.send(encoder.push(samples.subarray(at, at + encoder.sampleRate)));
      await pause(0); // lets the page draw
      while (session.keptBytes > FILE_AHEAD_BYTES && !session.isClosed) await pause(100);
    }
    if (!session.isClosed) session.send(encoder.finish());
  }
}

// An encoder for floating-point samples.
async function encoderFor({ server, options }, opened) {
  const { push, finish } = await createEncoder(server, opened, options.send);
  const toInteger = (sample) => Math.max(-32768, Math.min(32767, Math.round(32768 * sample)));
  return {
    sampleRate: opened.front_end.sample_rate,
    push: (samples) => push(Int16Array.from(samples, toInteger)),
    finish,
  };
}

async function decode(file, sampleRate) {
  let audio;
  try {
    const context = new OfflineAudioContext(1, 1, sampleRate);
    audio = await context.decodeAudioData(await file.arrayBuffer());
  } catch {
    throw new Error(`${file.name} is not a recording that this browser can read.`);
  }
  const { numberOfChannels: length } = audio;
  const channels = Array.from({ length }, (_, channel) => audio.getChannelData(channel));
  return mixDown(channels, sampleRate);
}

function pause(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
