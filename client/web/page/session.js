// One stream of items to the server, which outlives any connection: it keeps what it sent since
// the last checkpoint, and sends that again to whichever replica answers next.

import { hex } from "./server.js";

const FAILED_PRECONDITION = 9;
const UNAVAILABLE = 14;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
// The gateway sends something every 5 s, so a connection that is this quiet has died.
const SILENT_LINK_MS = 12000;
const MESSAGE_BYTES = 32 * 1024;

export class Session {
  bytesSent = 0;
  keptBytes = 0;
  wasResuming = false; // it ended between two connections
  #kept = [];
  #lastItem;
  #checkpoint;
  #first; // the first Opened
  #partialEnd = 0;
  #forgottenSamples = 0; // the stream is read at least this far
  #isCrowded = false;
  #endsWithPacket = false;
  #speechFrame; // where the newest passage of speech began
  #sentCount = 0; // how many of the kept items this connection has had
  #socket;
  #isOpen = false;
  #timer;
  #retryMs = FIRST_RETRY_MS;
  #opened = withResolvers();
  #ended = withResolvers();

  // `listener` has onConnection(isUp, reason), onPartial(text, end), onFinal(segments, draftCount),
  // onNotice(text) and, if the options ask for drafts, onDraft(segments). It may have
  // onCheckpoint(seconds), and onUnanswered(isAny), which tells of speech that has no final yet.
  constructor(server, options, listener) {
    this.server = server;
    this.options = options;
    this.listener = listener;
    // `opened` gives the first Opened message, or nothing if the session ends before that.
    this.opened = this.#opened.promise;
    this.ended = this.#ended.promise;
    this.#connect();
  }

  // Takes serialised Item messages.
  send(items) {
    for (const item of items) {
      this.#kept.push(item);
      this.keptBytes += item.length;
      this.#lastItem = item;
      const { features, posteriors } = this.server.protocol.decode("Item", item);
      const packet = features ?? posteriors;
      if (packet && !this.#endsWithPacket) this.#speechFrame = packet.first_frame ?? 0;
      if (packet) this.listener.onUnanswered?.(true);
      this.#endsWithPacket = Boolean(packet);
    }
    this.#upload();
  }

  get wasOpened() {
    return Boolean(this.#first);
  }

  close(error) {
    if (this.isClosed) return;
    this.wasResuming = this.wasOpened && !this.#isOpen;
    this.#disconnect();
    this.isClosed = true;
    this.#opened.resolve();
    this.#ended.resolve(error);
  }

  #connect() {
    const socket = (this.#socket = this.server.openSocket());
    const { protocol } = this.server;
    socket.onopen = () => {
      const open = {
        session_id: hex(crypto.getRandomValues(new Uint8Array(16))),
        options: this.options,
        checkpoint: this.#checkpoint,
      };
      socket.send(protocol.encode("ControlRequest", { open }));
    };
    socket.onmessage = ({ data }) => {
      this.#watch();
      this.#receive(protocol.decode("ControlResponse", new Uint8Array(data)));
    };
    socket.onclose = () => this.#retry();
    this.#watch();
  }

  #watch() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#retry(), SILENT_LINK_MS);
  }

  #disconnect() {
    clearTimeout(this.#timer);
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
    this.#isOpen = false;
  }

  #retry(reason, afterMs = 0) {
    this.#disconnect();
    this.listener.onConnection(false, reason);
    // The jitter keeps the clients of a failed server from all coming back at once.
    const delayMs = afterMs + this.#retryMs * (0.5 + Math.random());
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    this.#timer = setTimeout(() => this.#connect(), delayMs);
  }

  #receive({ opened, partial, draft, final, acknowledged, notice, error, finished }) {
    if (opened) this.#accept(opened);
    if (partial) this.#isCrowded = Boolean(partial.crowded);
    // After a resume the server goes over old ground again.
    if (partial && (partial.end ?? 0) >= this.#partialEnd) {
      this.#partialEnd = partial.end ?? 0;
      this.listener.onPartial(partial.text ?? "", this.#partialEnd);
    }
    if (draft) this.listener.onDraft(draft.segments);
    if (final) this.#takeFinal(final);
    if (final || acknowledged) this.#forget((final ?? acknowledged).checkpoint);
    // Each resumed session would repeat the notices of the first.
    if (notice && (this.#isOpen || !this.#first)) this.listener.onNotice(notice.message);
    if (finished) this.close();
    if (error?.code === UNAVAILABLE || error?.retry_after_ms) {
      this.#retry(error.message, error.retry_after_ms);
    } else if (error) {
      this.close(error);
    }
  }

  #accept(opened) {
    this.#first ??= opened;
    // Another release of the server may want other bands for the same model.
    const identity = ({ model, front_end }) => `${model.hash} ${front_end?.dimension}`;
    if (identity(opened) !== identity(this.#first)) {
      const message = `The server's model ${opened.model.name} changed during the session.`;
      return this.close({ code: FAILED_PRECONDITION, message });
    }
    // The server's default may differ on the next replica.
    this.options = { ...this.options, model: opened.model.name };
    this.#isOpen = true;
    this.#sentCount = 0;
    this.#opened.resolve(opened);
    this.listener.onConnection(true);
    // If all was decoded and only the word Finished was lost, this session needs a finish too.
    const last = !this.#kept.length && this.#lastItem;
    this.send(last && this.server.protocol.decode("Item", last).finish ? [last] : []);
  }

  #takeFinal({ segments, draft_count }) {
    this.listener.onFinal(segments, draft_count);
    const { frame_step, sample_rate } = this.#first.front_end;
    const newestSpeechAt = (this.#speechFrame * frame_step) / sample_rate;
    this.listener.onUnanswered?.(segments[segments.length - 1]?.end <= newestSpeechAt);
  }

  get #firstKeptIndex() {
    return this.#checkpoint?.item_index ?? 0;
  }

  #forget(checkpoint) {
    if (!checkpoint) return;
    const count = (checkpoint.item_index ?? 0) - this.#firstKeptIndex;
    for (const item of this.#kept.splice(0, count)) {
      this.keptBytes -= item.length;
      this.#passOver(this.server.protocol.decode("Item", item));
    }
    this.#sentCount -= count;
    this.#checkpoint = checkpoint;
    this.#retryMs = FIRST_RETRY_MS;
    this.listener.onCheckpoint?.(this.#forgottenSamples / this.#first.front_end.sample_rate);
  }

  // A packet's own length is known only to the codec, so it counts up to its start.
  #passOver({ audio, features, posteriors, skip_frames = 0 }) {
    const { frame_step = 0 } = this.#first.front_end;
    const packet = features ?? posteriors;
    if (packet) this.#forgottenSamples = (packet.first_frame ?? 0) * frame_step;
    else this.#forgottenSamples += audio ? audio.length / 2 : skip_frames * frame_step;
  }

  // For a crowded server, a packet waits for the next item.
  get #isDue() {
    const unsentCount = this.#kept.length - this.#sentCount;
    return unsentCount > (this.#isCrowded && this.#endsWithPacket ? 1 : 0);
  }

  #upload() {
    while (this.#isOpen && this.#isDue) {
      const request = { item_index: this.#firstKeptIndex + this.#sentCount, items: [] };
      for (let size = 0; size < MESSAGE_BYTES && this.#sentCount < this.#kept.length; ) {
        const item = this.#kept[this.#sentCount++];
        request.items.push(item);
        size += item.length;
      }
      const bytes = this.server.protocol.encode("UploadRequest", request);
      this.bytesSent += bytes.length;
      this.#socket.send(bytes);
    }
  }
}

// Promise.withResolvers, which phones from before 2024 lack.
function withResolvers() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}
