// Samples to upload items. The core writes features and posteriors in binary. Marks and audio go as
// JSON, so that a browser without WebAssembly can still send audio.

import { base64, concatenate } from "./bytes.js";
import { startCore } from "./core.js";

/**
 * @import { CoreItem } from "./core.js"
 * @import * as wire from "./wire.js"
 */

/**
 * @typedef {object} Item It has either `field`, as the core wrote it, or `json`.
 * @property {Uint8Array} [field]
 * @property {wire.Item} [json]
 * @property {boolean} [isPacket]
 * @property {number} seconds The sound that it counts for.
 * @property {number} reach In seconds: the stream has got at least this far.
 */

const PACKET_FRAMES = 16;
// What any item counts for, so that endless silence is bounded too.
const LEAST_SECONDS = 0.02;
const LEAST_AUDIO_SECONDS = 0.05;
// Sound that is skipped is reported this often, and in parts that the field can hold.
const SKIP_SECONDS = 2, MOST_SKIPPED = 2 ** 31;

export class Encoder {
  isSkipping = false;
  #frameSeconds;
  /** @type {Awaited<ReturnType<typeof startCore>> | undefined} Without it, audio is sent. */
  #core;
  #held = new Uint8Array();
  #skippedCount = 0;
  #reach = 0;

  /** @param {wire.FrontEnd} frontEnd */
  constructor({ sampleRate = 0, frameStep = 0 }) {
    this.rate = sampleRate;
    this.#frameSeconds = frameStep / sampleRate;
  }

  /**
   * @param {Uint8Array} opened
   * @param {Uint8Array} network
   */
  async useCore(opened, network) {
    this.#core = await startCore(opened, network);
  }

  /** @param {Int16Array} samples */
  push(samples) {
    const items = this.isSkipping ? this.#cut() : [];
    this.isSkipping = false;
    if (this.#core) return [...items, ...this.#fromCore(this.#core.push(samples))];
    const bytes = new Uint8Array(samples.buffer, samples.byteOffset, samples.byteLength);
    this.#held = concatenate([this.#held, bytes]);
    const isEnough = this.#held.length / 2 >= LEAST_AUDIO_SECONDS * this.rate;
    return isEnough ? [...items, ...this.#cut()] : items;
  }

  /** @param {number} count Ends any speech, and moves the clock over that many samples. */
  skip(count) {
    this.#skippedCount += count;
    const isDue = !this.isSkipping || this.#skippedCount >= SKIP_SECONDS * this.rate;
    this.isSkipping = true;
    return isDue ? this.#cut() : [];
  }

  /** @param {wire.Item} mark */
  mark(mark) {
    const items = [...this.#cut(), this.#fromJson(mark, 0)];
    if (mark.pause) this.isSkipping = true;
    return items;
  }

  /**
   * An UploadRequest.
   * @param {number} itemIndex
   * @param {Item[]} items All of one form.
   */
  request(itemIndex, items) {
    const fields = items.flatMap(({ field }) => (field ? [field] : []));
    if (this.#core && fields.length) return this.#core.request(itemIndex, fields);
    /** @type {wire.UploadRequest} */
    const request = { itemIndex: `${itemIndex}`, items: items.flatMap(({ json }) => json ?? []) };
    return JSON.stringify(request);
  }

  #cut() {
    const held = this.#held, items = [];
    let count = this.#skippedCount;
    this.#skippedCount = 0;
    if (this.#core) return this.#fromCore(this.#core.cut(count));
    if (held.length) items.push(this.#fromJson({ audio: base64(held) }, held.length / 2));
    this.#held = new Uint8Array();
    for (; count > 0; count -= MOST_SKIPPED) {
      const skipSamples = Math.min(count, MOST_SKIPPED);
      items.push(this.#fromJson({ skipSamples }, skipSamples));
    }
    return items;
  }

  /**
   * @param {CoreItem[]} items
   * @returns {Item[]}
   */
  #fromCore(items) {
    return items.map(({ field, isPacket, frame }) => {
      const seconds = isPacket ? PACKET_FRAMES * this.#frameSeconds : LEAST_SECONDS;
      return { field, isPacket, seconds, reach: (this.#reach = frame * this.#frameSeconds) };
    });
  }

  /**
   * @param {wire.Item} json
   * @param {number} sampleCount
   * @returns {Item}
   */
  #fromJson(json, sampleCount) {
    const length = sampleCount / this.rate;
    return { json, seconds: json.audio ? length : LEAST_SECONDS, reach: (this.#reach += length) };
  }
}
