// The recordings that have yet to become text. They are read one at a time, oldest first, so that
// the text is in order, and they wait as long as the server is away.

import { AccessError } from "./farspeak/index.js";
import { FileSound } from "./file.js";
import * as ledger from "./ledger.js";
import { waitingPieces } from "./pieces.js";
import { Recording } from "./recording.js";
import { Speech } from "./speech.js";

// A partial runs ahead of the sound that has been stored, but not by this much.
const UNSTORED_SECONDS = 1;

export class Queue {
  current;
  #recordings = [];
  #server;
  #listener;

  // `listener` is a Recording's, and also has onTokenRefused(message).
  constructor(listener) {
    this.#listener = listener;
    ledger.watchEntries(listener.onChange);
  }

  get recordings() {
    return this.#recordings.filter(({ isDone }) => !isDone);
  }

  // Those of other tabs too.
  get waitingPieces() {
    const others = this.#otherEntries().filter(({ isDone }) => !isDone);
    return [...others, ...this.recordings].sort(olderFirst).flatMap(waitingPieces);
  }

  get server() {
    return this.#server;
  }

  set server(server) {
    this.#server = server;
    this.#readNext();
  }

  addSpeech(settings) {
    const id = ledger.newId();
    ledger.claim(id);
    return this.#add({ id, settings }, new Speech(id));
  }

  addFile(file, settings) {
    const id = ledger.newId();
    const options = { ...settings.options, bulk: true };
    const startsLine = this.recordings.length > 0;
    const entry = { id, name: file.name, settings: { ...settings, options, startsLine } };
    ledger.claim(id);
    this.#add(entry, new FileSound(file)).save();
  }

  retry(recording, settings) {
    Object.assign(recording, { settings, hasFailed: false });
    this.#readNext();
  }

  // Takes over what closed tabs left unfinished.
  async adopt() {
    for (const { id } of this.#otherEntries().sort(olderFirst)) {
      const entry = await ledger.adopt(id);
      if (!entry) continue;
      const speech = await Speech.load(id);
      const recording = new Recording(entry, speech, this.#listener);
      const hasSound = speech.seconds > Math.max(0, recording.words.endSeconds - UNSTORED_SECONDS);
      if (entry.isDone) recording.discard();
      else if (hasSound) this.#enter(recording);
      else recording.abandon("the page was closed");
    }
  }

  #otherEntries() {
    return ledger.entries().filter(({ id }) => !this.#recordings.some((own) => own.id === id));
  }

  #add(entry, sound) {
    return this.#enter(new Recording(entry, sound, this.#listener));
  }

  #enter(recording) {
    this.#recordings = [...this.recordings, recording].sort(olderFirst);
    this.#readNext();
    return recording;
  }

  async #readNext() {
    const recording = this.recordings.find(({ hasFailed }) => !hasFailed);
    if (this.current || !this.#server || !recording) return this.#listener.onChange();
    this.current = recording;
    const reading = recording.read(this.#server.client);
    this.#listener.onChange();
    const error = await reading;
    if (!recording.isDone) this.#conclude(recording, error);
    this.current = undefined;
    this.#readNext();
  }

  #conclude(recording, error) {
    if (!error) return recording.finish();
    if (error instanceof AccessError) {
      this.#server = undefined;
      return this.#listener.onTokenRefused(error.message);
    }
    const wasRefused = error.code && !recording.wasOpened;
    const mayBeSecondPass = wasRefused && recording.settings.options.refine;
    const advice = mayBeSecondPass ? "\nYou can change the second pass above." : "";
    this.#listener.onMessage(error.message + advice);
    // A file can be opened again, but speech exists nowhere else.
    if (!recording.isFile) recording.hasFailed = true;
    else if (recording.sound.seconds !== undefined) recording.abandon("the session failed");
    else recording.discard();
  }
}

function olderFirst(a, b) {
  return a.id < b.id ? -1 : 1;
}
