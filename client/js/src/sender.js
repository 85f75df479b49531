// Takes a session's sound and marks at any time, and hands them to its link in order, as fast as
// there is room. A caller that waits for its turn loses nothing. A microphone cannot wait.

import { ignorable } from "./errors.js";
import { Resampler } from "./sound/resampler.js";

/**
 * @import { Encoder } from "./transport/encoder.js"
 * @import { Link } from "./transport/link.js"
 * @import * as wire from "./transport/wire.js"
 */

const RECORDING_AHEAD_SECONDS = 30;
const LONGEST_TURN_MS = 50;

export class Sender {
  #link;
  #rate;
  #bufferSeconds;
  #notice;
  /** @type {Promise<{ encoder: Encoder, resampler: Resampler }>} It follows the last task. */
  #last;
  // These count samples as they are given.
  #givenCount = 0;
  #waitingCount = 0;
  #lostCount = 0;
  #startMs = 0;
  #turnStartMs = 0;

  /**
   * @param {Link} link
   * @param {number} rate Of the samples.
   * @param {number | undefined} bufferSeconds Without it the sound is a recording, and all is kept.
   * @param {(message: string) => void} notice
   */
  constructor(link, rate, bufferSeconds, notice) {
    this.#link = link;
    this.#rate = rate;
    this.#bufferSeconds = bufferSeconds;
    this.#notice = notice;
    this.#last = ignorable(link.opened.then(
      (encoder) => ({ encoder, resampler: new Resampler(rate, encoder.rate) }),
    ));
  }

  get seconds() {
    return this.#givenCount / this.#rate;
  }

  // Whether a caller is waiting for room.
  get isHeldUp() {
    const isFull = this.#link.unsentSeconds > this.#roomSeconds;
    return isFull && this.#waitingCount > 0 && !this.#lostCount;
  }

  /**
   * @param {Float32Array} samples
   * @param {boolean} isHeard If not, they only move the clock.
   */
  push(samples, isHeard) {
    if (!this.#givenCount) this.#startMs = performance.now();
    if (this.#mustLose) return this.#lose(samples.length);
    this.#endLoss();
    this.#givenCount += samples.length;
    this.#waitingCount += samples.length;
    return this.#then(async (encoder, resampler) => {
      for (let at = 0; at < samples.length; at += this.#rate) {
        await this.#link.room(this.#roomSeconds);
        const piece = samples.subarray(at, at + this.#rate), block = resampler.push(piece);
        this.#link.send(isHeard ? encoder.push(block) : encoder.skip(block.length));
        this.#waitingCount -= piece.length;
        await this.#giveWay();
      }
    });
  }

  /**
   * Ends any speech, and sends the item.
   * @param {wire.Item} item
   */
  mark(item) {
    this.#endLoss();
    this.#then((encoder, resampler) => {
      const rest = resampler.flush();
      const items = encoder.isSkipping ? encoder.skip(rest.length) : encoder.push(rest);
      this.#link.send([...items, ...encoder.mark(item)]);
    });
  }

  get #roomSeconds() {
    return this.#bufferSeconds ?? RECORDING_AHEAD_SECONDS;
  }

  get #mustLose() {
    const keptSeconds = this.#waitingCount / this.#rate + this.#link.unsentSeconds;
    if (!this.#waitingCount || keptSeconds <= (this.#bufferSeconds ?? Infinity)) return false;
    // What comes much faster than the clock is no microphone's, and is in memory anyway.
    return this.seconds < 1 + (2 * (performance.now() - this.#startMs)) / 1000;
  }

  /** @param {number} count */
  async #lose(count) {
    if (count && !this.#lostCount) {
      this.#notice(`${this.#bufferSeconds} s of audio wait for the server; no more can be kept.`);
    }
    this.#lostCount += count;
    this.#givenCount += count;
  }

  #endLoss() {
    if (!this.#lostCount) return;
    const seconds = this.#lostCount / this.#rate, start = this.seconds - seconds;
    this.#lostCount = 0;
    this.#notice(`Lost the audio from ${start.toFixed(1)} s to ${this.seconds.toFixed(1)} s.`);
    this.#then((encoder, resampler) => {
      const count = resampler.flush().length + Math.round(seconds * encoder.rate);
      this.#link.send(encoder.skip(count));
    });
  }

  /** @param {(encoder: Encoder, resampler: Resampler) => Promise<void> | void} task */
  #then(task) {
    this.#last = this.#last.then(async (parts) => {
      await task(parts.encoder, parts.resampler);
      return parts;
    });
    this.#last.catch((error) => this.#link.close(error));
    return ignorable(this.#last.then(() => {}));
  }

  // So that results are read and the page is drawn. Not with a timer, which a hidden tab slows.
  async #giveWay() {
    if (performance.now() - this.#turnStartMs < LONGEST_TURN_MS) return;
    const { port1, port2 } = new MessageChannel();
    port2.postMessage(undefined);
    await new Promise((resolve) => (port1.onmessage = resolve));
    port1.close();
    this.#turnStartMs = performance.now();
  }
}
