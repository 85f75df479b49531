// The errors that users see. Each message names the cause.

/** @import * as wire from "./transport/wire.js" */

export class FarspeakError extends Error {
  name = "FarspeakError";
  /** @type {number | undefined} The gRPC status code, if the server ended the session with it. */
  code;
}

/** A file, an option or the audio is malformed or unsupported. */
export class InputError extends FarspeakError {
  name = "InputError";
}

/** A named model or graph does not exist. */
export class NotFoundError extends FarspeakError {
  name = "NotFoundError";
}

/** The request is sound, but something must be installed or set up first. */
export class SetupError extends FarspeakError {
  name = "SetupError";
}

/** A stated limit was passed. */
export class LimitError extends FarspeakError {
  name = "LimitError";
}

/** The token, the certificate, the page's origin or the use of the microphone was refused. */
export class AccessError extends FarspeakError {
  name = "AccessError";
}

/** The server is unreachable, full or stopping. A later try may succeed. */
export class UnavailableError extends FarspeakError {
  name = "UnavailableError";
  /** If not 0, how long the server asks to be left alone. */
  retryAfterMs = 0;
}

/** The server is full. */
export class BusyError extends UnavailableError {
  name = "BusyError";
}

const RESOURCE_EXHAUSTED = 8;
/** @type {Record<number, typeof FarspeakError | undefined>} By gRPC's status code. */
const KINDS = {
  3: InputError,
  5: NotFoundError,
  [RESOURCE_EXHAUSTED]: LimitError,
  9: SetupError,
  14: UnavailableError,
  16: AccessError,
};

/** @param {wire.Error} error */
export function errorOf({ code = 0, message, retryAfterMs }) {
  if (!retryAfterMs) return Object.assign(new (KINDS[code] ?? FarspeakError)(message), { code });
  const Kind = code === RESOURCE_EXHAUSTED ? BusyError : UnavailableError;
  return Object.assign(new Kind(message), { code, retryAfterMs });
}

/**
 * For a promise that its taker may ignore, since the session's iteration throws the same error.
 * @template T
 * @param {Promise<T>} promise
 */
export function ignorable(promise) {
  promise.catch(() => {});
  return promise;
}
