// When to try a server again, and when to give up.

import { BusyError } from "../errors.js";

/**
 * @import { UnavailableError } from "../errors.js"
 * @import { Gateway } from "./gateway.js"
 */

const FIRST_DELAY_MS = 100, LONGEST_DELAY_MS = 2000;
// An address that has never answered is more likely wrong than restarting.
const NEVER_ANSWERED_SECONDS = 1.5;

export class Retry {
  #gateway;
  #delayMs = FIRST_DELAY_MS;
  /** @type {number | undefined} */
  #firstFailureMs;
  #renewalMs = -Infinity;

  /** @param {Gateway} gateway */
  constructor(gateway) {
    this.#gateway = gateway;
  }

  get failingMs() {
    return performance.now() - (this.#firstFailureMs ?? performance.now());
  }

  succeeded() {
    this.reached();
    this.#firstFailureMs = undefined;
    this.#gateway.progressMs = performance.now();
  }

  // The server answers again, so the next cut needs no long wait. It is no progress yet.
  reached() {
    this.#delayMs = FIRST_DELAY_MS;
  }

  /**
   * Gives the wait before the next try, or nothing if there is to be none.
   * @param {UnavailableError} error
   * @param {boolean} isPatient The retry time counts only from when this is no longer so.
   */
  delayMs(error, isPatient) {
    const now = performance.now(), { hasAnswered, retrySeconds, progressMs } = this.#gateway;
    this.#firstFailureMs ??= now;
    if (isPatient) this.#renewalMs = now;
    // A full server may be full of our own files, whose turn will end.
    const ownTurnMs = error instanceof BusyError ? progressMs : -Infinity;
    const startMs = Math.max(this.#firstFailureMs, this.#renewalMs, ownTurnMs);
    const seconds = hasAnswered ? retrySeconds : Math.min(retrySeconds, NEVER_ANSWERED_SECONDS);
    if (!isPatient && now >= startMs + 1000 * seconds) return undefined;
    const delayMs = Math.max(this.#delayMs, error.retryAfterMs);
    this.#delayMs = Math.min(2 * this.#delayMs, LONGEST_DELAY_MS);
    // The jitter keeps the clients of a failed server from all coming back at once.
    return delayMs * (1 + Math.random() / 2);
  }
}
