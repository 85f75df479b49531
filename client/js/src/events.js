// What a session has to tell, from the server's responses, until its reader takes it.

import { enumName, rounded, segmentOf } from "./results.js";

/**
 * @import { FarspeakError } from "./errors.js"
 * @import { SessionEvent } from "./types.js"
 * @import * as wire from "./transport/wire.js"
 */

// A shorter outage is not worth a notice.
const NOTICEABLE_MS = 2000;

export class Events {
  /** @type {SessionEvent[]} */
  #queue = [];
  /** @type {(() => void)[]} */
  #readers = [];
  /** @type {{ error: unknown } | undefined} */
  #ending;
  #tellsProgress;
  #tellsFinals;
  /** @type {number | undefined} The end of the partial that nothing has replaced yet. */
  #partialEnd;
  #isInTurn = false;
  #isAwaiting = false;
  #speechStart = 0; // of the newest passage that was sent
  #outageWasTold = false;

  /** @param {{ progress?: boolean, drafts?: boolean }} wishes */
  constructor({ progress = false, drafts = false }) {
    this.#tellsProgress = progress;
    this.#tellsFinals = progress || drafts;
  }

  async *read() {
    for (;;) {
      const event = this.#queue.shift();
      if (event) yield event;
      else if (this.#ending?.error !== undefined) throw this.#ending.error;
      else if (this.#ending) return;
      else await new Promise((resolve) => this.#readers.push(() => resolve(undefined)));
    }
  }

  /** @param {unknown} error It is thrown after the events that wait. */
  end(error) {
    this.#ending ??= { error };
    this.#wake();
  }

  /** @param {unknown} error */
  cancel(error) {
    this.#queue = [];
    this.end(error);
  }

  /** @param {string} message */
  notice(message) {
    this.#give({ type: "notice", message });
  }

  /** @param {wire.ControlResponse} response */
  onResponse({ partial, notice, speechStarted, draft, final }) {
    if (partial) this.#takePartial(partial);
    if (notice) this.notice(notice.message ?? "");
    if (speechStarted && !this.#isInTurn) { // a resumed session tells it again
      this.#isInTurn = true;
      this.#give({ type: "speech_started", start: rounded(speechStarted.start) });
    }
    if (draft) {
      this.#partialEnd = undefined;
      this.#give({ type: "draft", segments: (draft.segments ?? []).map(segmentOf) });
    }
    if (final) this.#takeFinal(final);
  }

  /** @param {string} server */
  onConnected(server) {
    if (this.#tellsProgress) this.#give({ type: "connection" });
    if (this.#outageWasTold) this.notice(`Connected to ${server}.`);
    this.#outageWasTold = false;
  }

  /**
   * @param {FarspeakError} error
   * @param {number} failingMs
   */
  onOutage(error, failingMs) {
    if (this.#tellsProgress) {
      this.#give({ type: "connection", error });
    } else if (failingMs > NOTICEABLE_MS && !this.#outageWasTold) {
      this.#outageWasTold = true;
      this.notice(`${error.message} (Trying again.)`);
    }
  }

  /** @param {number} start Of the passage that a packet was sent for. */
  onSpeech(start) {
    this.#speechStart = start;
    this.#await(true);
  }

  /** @param {number} end */
  onCheckpoint(end) {
    if (this.#tellsProgress) this.#give({ type: "checkpoint", end });
  }

  /** @param {wire.Partial} partial */
  #takePartial({ text = "", stableText = "", end = 0 }) {
    this.#partialEnd = text ? end : undefined;
    this.#give({ type: "partial", text, stable_text: stableText, end: rounded(end) });
  }

  /** @param {wire.Final} final */
  #takeFinal({ segments: given = [], draftCount = 0, speechEnded }) {
    const segments = given.map(segmentOf);
    if (!draftCount && this.#partialEnd !== undefined) {
      if (segments.length) this.#partialEnd = undefined;
      else this.#takePartial({ end: this.#partialEnd }); // it came to no words after all
    }
    if (this.#tellsFinals) this.#give({ type: "final", segments, draft_count: draftCount });
    for (const segment of segments) this.#give({ type: "segment", ...segment });
    if (speechEnded && this.#isInTurn) {
      this.#isInTurn = false;
      const { end, endedBy } = speechEnded;
      this.#give({ type: "speech_ended", end: rounded(end), ended_by: enumName(endedBy) });
    }
    this.#await(this.#isAwaiting && (segments.at(-1)?.end ?? Infinity) <= this.#speechStart);
  }

  /** @param {boolean} isAwaiting */
  #await(isAwaiting) {
    const isNews = this.#tellsProgress && isAwaiting !== this.#isAwaiting;
    this.#isAwaiting = isAwaiting;
    if (isNews) this.#give({ type: "awaiting", is_awaiting: isAwaiting });
  }

  /** @param {SessionEvent} event */
  #give(event) {
    if (this.#ending) return;
    const isNewer = event.type === this.#queue.at(-1)?.type;
    if (isNewer && ["partial", "checkpoint"].includes(event.type)) this.#queue.pop();
    this.#queue.push(event);
    this.#wake();
  }

  #wake() {
    for (const wake of this.#readers.splice(0)) wake();
  }
}
