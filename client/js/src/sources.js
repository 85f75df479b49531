// What feeds a session by itself.

import { InputError, SetupError } from "./errors.js";
import { openMicrophone } from "./sound/microphone.js";

/** @import { Samples } from "./types.js" */

/**
 * @typedef {object} Sink
 * @property {(samples: Samples) => Promise<void>} send
 * @property {(message: string) => void} notice
 * @property {(error?: unknown) => void} end An error is thrown after the words so far.
 *
 * @typedef {(sink: Sink) => Promise<() => void>} Source It starts, and gives the way to stop it.
 */

/**
 * @param {MediaStream} [stream] In place of the microphone. Its end is no failure.
 * @returns {Source}
 */
export function microphoneSource(stream) {
  return ({ send, notice, end }) => openMicrophone({
    onSamples: send,
    onFlow: (isFlowing) => isFlowing || notice("The microphone is interrupted, and hears nothing."),
    onLost: (reason) => end(stream?.active === false ? undefined : new SetupError(reason)),
  }, stream);
}

/**
 * @param {AsyncIterable<Samples> | Iterable<Samples>} pieces
 * @returns {Source}
 */
export function iterableSource(pieces) {
  if (!isStream(pieces)) {
    throw new InputError("The source must be a MediaStream, or an iterable of pieces of samples.");
  }
  return async ({ send, end }) => {
    const pour = async () => {
      for await (const piece of pieces) await send(piece); // it throws once the session is over
    };
    pour().then(() => end(), end);
    // A stream of Node's that gives nothing more would keep the program running.
    return () => /** @type {{ destroy?: () => void }} */ (pieces).destroy?.();
  };
}

/**
 * @param {any} value
 * @returns {value is AsyncIterable<Samples> | Iterable<Samples>}
 */
export function isStream(value) {
  const isIterable = value?.[Symbol.asyncIterator] || value?.[Symbol.iterator];
  return Boolean(isIterable) && typeof value === "object" && !ArrayBuffer.isView(value);
}
