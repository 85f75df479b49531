// What was sent since the last checkpoint, and what is still to be sent.

/** @import { Item } from "./encoder.js" */

const MESSAGE_BYTES = 32 * 1024;

export class Backlog {
  unsentSeconds = 0;
  /** @type {Item | undefined} */
  last;
  /** @type {Item[]} */
  #items = [];
  #firstIndex = 0;
  #sentCount = 0;

  get unsentCount() {
    return this.#items.length - this.#sentCount;
  }

  /** @param {Item} item */
  add(item) {
    this.#items.push((this.last = item));
    this.unsentSeconds += item.seconds;
  }

  // The items of the next message, all of one form. They are kept until a checkpoint passes them.
  take() {
    const from = this.#sentCount, isBinary = Boolean(this.#items[from].field);
    for (let size = 0; size < MESSAGE_BYTES && this.unsentCount; this.#sentCount++) {
      const { field, json, seconds } = this.#items[this.#sentCount];
      if (Boolean(field) !== isBinary) break;
      size += field?.length ?? json?.audio?.length ?? 1;
      this.unsentSeconds -= seconds;
    }
    if (!this.unsentCount) this.unsentSeconds = 0;
    return { index: this.#firstIndex + from, items: this.#items.slice(from, this.#sentCount) };
  }

  /**
   * Gives the last item that it forgot.
   * @param {number} index
   */
  forgetBefore(index) {
    const forgotten = this.#items.splice(0, index - this.#firstIndex);
    this.#firstIndex += forgotten.length;
    this.#sentCount -= forgotten.length;
    return forgotten.at(-1);
  }

  // After a broken session, all that is kept must be sent again.
  rewind() {
    this.#sentCount = 0;
    this.unsentSeconds = this.#items.reduce((sum, { seconds }) => sum + seconds, 0);
    // If all was decoded and only the word Finished was lost, the next one needs a finish too.
    if (!this.#items.length && this.last?.json?.finish) this.add(this.last);
  }
}
