// One tap on Talk, or one file, until all of it is text. It outlives any session: it knows how far
// the text has got, and the next session reads the sound from there.

import * as ledger from "./ledger.js";
import { note, piecesOf, waitingPieces } from "./pieces.js";
import { clock, stretch } from "./times.js";
import { WaitingWords } from "./waiting.js";

export class Recording {
  session;
  wasOpened = false; // the server took the newest session
  outage; // why the server is out of reach, while it is
  hasFailed = false; // it waits for the user to try again or discard it
  isAwaited = false; // some speech that was sent has no final
  isDone = false;
  #listener;
  #speaker; // of the last text

  // `entry` is as the ledger holds it, and a new one needs only `id`, `settings` and a file's
  // `name`. `listener` has onChange(), onText(pieces), onNearest(text) and onMessage(text).
  constructor(entry, sound, listener) {
    const { id, name, settings, words, readSeconds = 0, hasResult = false } = entry;
    Object.assign(this, { id, name, settings, sound, readSeconds, hasResult });
    this.words = new WaitingWords(words);
    this.#listener = listener;
  }

  get isFile() {
    return this.name !== undefined;
  }

  get unreadSeconds() {
    return Math.max(0, this.sound.seconds - this.readSeconds);
  }

  save() {
    // Until the microphone has given sound, there is nothing for another tab to finish.
    if (this.isDone || !(this.isFile || this.sound.seconds)) return;
    const { id, name, settings, words, readSeconds, hasResult } = this;
    const entry = { id, name, settings, words, readSeconds, hasResult };
    if (!ledger.write(entry)) this.sound.isStored = false;
  }

  // Gives the error, if one stopped it.
  async read(client) {
    for (;;) {
      const error = await this.#readInOneSession(client).catch((error) => error);
      const wasResuming = this.wasOpened && this.outage;
      this.outage = undefined;
      this.isAwaited = false;
      // A server that refuses to resume, as after a change of its model, may take a new session.
      if (!error || !wasResuming || this.isDone) return error;
    }
  }

  finish() {
    const { name, sound } = this;
    if (sound.isDamaged) {
      const length = clock(sound.seconds);
      this.#note(`${name} is damaged or cut short: only ${length} of it could be read`);
    } else if (!this.hasResult) {
      const what = this.#isDictation ? "speech" : "keyword or command";
      this.#listener.onMessage(`No ${what} was heard${this.isFile ? ` in ${name}` : ""}.`);
    }
    this.discard();
  }

  // Keeps the waiting words as they stand, and says what has no text. `reason` is a clause.
  abandon(reason) {
    const reached = Math.max(this.readSeconds, this.words.endSeconds);
    // Elsewhere a partial is only the nearest command, which nobody may have said.
    if (this.#isDictation) this.#addText(waitingPieces(this));
    if (!this.isFile) {
      const isKnown = this.sound.seconds > reached;
      const times = isKnown ? stretch(reached, this.sound.seconds) : `From ${clock(reached)}`;
      this.#addText([note(`${times}: ${reason}`)]);
    } else if (this.hasResult) {
      this.#note(`${this.name} was read only up to ${clock(reached)}: ${reason}`);
    } else {
      this.#listener.onMessage(`${this.name} was not read: ${reason}.`);
    }
    this.discard();
  }

  // The entry goes last, so that another tab deletes the sound if this one closes first.
  async discard() {
    this.isDone = true;
    this.session?.close();
    ledger.write({ id: this.id, isDone: true });
    this.#listener.onChange();
    await this.sound.discard();
    ledger.remove(this.id);
  }

  get #isDictation() {
    return this.settings.options.mode === "dictation";
  }

  async #readInOneSession(client) {
    this.wasOpened = false;
    const from = this.readSeconds, sound = await this.sound.open(from);
    if (this.isDone) return;
    this.session = client.listen({ ...this.settings.options, ...sound, progress: true });
    this.#listener.onChange();
    for await (const event of this.session) {
      if (event.type === "segment") continue; // its final has it too
      this.#take(event, from);
      this.save();
      this.#listener.onChange();
    }
  }

  // The event's times count from `from`.
  #take({ type, error, text, end, message, segments: given = [], ...event }, from) {
    const segments = given.map((x) => ({ ...x, start: from + x.start, end: from + x.end }));
    if (type === "connection" && error) {
      this.outage = error.code ? error.message : "The connection was lost";
    } else if (type === "connection") {
      this.outage = undefined;
      this.wasOpened = true;
      this.words.expectAgain();
    }
    if (type === "partial") this.words.takePartial(text, from + end);
    if (type === "draft") this.words.takeDraft(segments.map(({ words, ...rest }) => rest));
    if (type === "final") this.#takeFinal(segments, event.draft_count);
    if (type === "checkpoint") this.#advance(from + end);
    if (type === "awaiting") this.isAwaited = event.is_awaiting;
    if (type === "notice") this.#listener.onMessage(message);
  }

  #takeFinal(segments, draftCount) {
    this.words.takeFinal(draftCount);
    for (const { end } of segments) this.#advance(end);
    this.#addText(piecesOf(segments));
    for (const { text, reason, nearest } of segments) {
      if (text || reason || !nearest) continue;
      this.hasResult = true;
      this.#listener.onNearest(nearest);
    }
  }

  #advance(seconds) {
    this.readSeconds = Math.max(this.readSeconds, seconds);
    this.words.pass(this.readSeconds);
    this.sound.forget(this.readSeconds);
  }

  #note(text) {
    this.#addText([note(text)]);
    this.#listener.onMessage(`${text}.`);
  }

  #addText(pieces) {
    if (!pieces.length) return;
    const { flows, startsLine } = this.settings;
    const placed = pieces.map((piece) => ({ ...piece, flows }));
    if (startsLine && !this.hasResult) placed[0].flows = false;
    for (const piece of placed) {
      if (piece.speaker && piece.speaker !== this.#speaker) piece.flows = false;
      this.#speaker = piece.speaker ?? this.#speaker;
    }
    this.#listener.onText(placed);
    this.hasResult = true;
  }
}
