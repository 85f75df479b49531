// The words of a recording that have no final yet: drafts, and then the partial.
//
// A new connection goes over all of that speech again. What an earlier one gave stays until a new
// result has passed it, so that nothing vanishes meanwhile and nothing is there twice.

const NO_PARTIAL = { text: "", end: 0 };

export class WaitingWords {
  #drafts = []; // the segments of each that this connection gave, oldest first
  #earlier;

  constructor({ segments = [], partial = NO_PARTIAL } = {}) {
    this.#earlier = segments;
    this.partial = partial;
  }

  get segments() {
    return [...this.#drafts.flat(), ...this.#earlier];
  }

  get endSeconds() {
    return this.segments.reduce((most, { end }) => Math.max(most, end), this.partial.end);
  }

  toJSON() {
    return { segments: this.segments, partial: this.partial };
  }

  expectAgain() {
    this.#earlier = this.segments;
    this.#drafts = [];
  }

  takePartial(text, end) {
    if (!this.#earlier.length) this.partial = { text, end };
  }

  takeDraft(segments) {
    this.#endUtterance();
    this.#drafts.push(segments);
    for (const { end } of segments) this.pass(end);
  }

  takeFinal(draftCount) {
    if (draftCount) this.#drafts.splice(0, draftCount);
    else this.#endUtterance();
  }

  // By the middle, since two readings of an utterance may differ a little in its times.
  pass(seconds) {
    this.#earlier = this.#earlier.filter(({ start, end }) => (start + end) / 2 > seconds);
  }

  #endUtterance() {
    if (!this.#earlier.length) this.partial = NO_PARTIAL;
  }
}
