// The text on the page. What the server sends only ever becomes text nodes.

const UNSURE_BELOW = 0.7;
const DOUBTFUL_BELOW = 0.4;

export class Transcript {
  #lines = [];

  constructor(scroller, finals, partial) {
    Object.assign(this, { scroller, finals, partial });
  }

  get text() {
    return this.#lines.map((line) => `${line}\n`).join("");
  }

  showPartial(text) {
    this.#following(() => (this.partial.textContent = text));
  }

  addFinal(segments) {
    this.#following(() => {
      this.partial.textContent = "";
      for (const segment of segments) {
        if (segment.text) this.#lines.push(segment.text);
        if (segment.text || segment.nearest) this.finals.append(paragraphOf(segment));
      }
    });
  }

  clear() {
    this.#lines = [];
    this.finals.replaceChildren();
  }

  // Keeps the end in view, unless the reader has scrolled back.
  #following(change) {
    const { scrollHeight, scrollTop, clientHeight } = this.scroller;
    change();
    if (scrollHeight - scrollTop - clientHeight < 40) {
      this.scroller.scrollTop = this.scroller.scrollHeight;
    }
  }
}

function paragraphOf({ text, words, rejected, nearest }) {
  const paragraph = document.createElement("p");
  if (rejected) {
    paragraph.className = "rejected";
    paragraph.textContent = `Not understood. The nearest was “${nearest}”.`;
  } else if (words.length === 0) {
    paragraph.textContent = text;
  } else {
    paragraph.append(...words.flatMap((word) => [" ", spanOf(word)]).slice(1));
  }
  return paragraph;
}

function spanOf({ word, confidence = 0 }) {
  const span = document.createElement("span");
  span.textContent = word;
  span.title = `${Math.round(100 * confidence)} % sure`;
  if (confidence < UNSURE_BELOW) span.dataset.doubt = confidence < DOUBTFUL_BELOW ? 2 : 1;
  return span;
}
