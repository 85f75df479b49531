// The text on the page. What the server sends only ever becomes text nodes.
//
// Finals go to the end of a plain textarea, so the caret, the keyboard and the clipboard are the
// browser's own. Behind it lies a mirror with the same layout. That draws the marks, and after the
// text all that cannot be edited yet: drafts and the partial. Those belong to their recordings, and
// are never stored with the text.

import { gap, replacesMark } from "./farspeak/index.js";
import { Follower } from "./follower.js";
import { marked, marksAfterEdit, marksOf } from "./marks.js";
import { tell } from "./messages.js";
import { load, save, watch } from "./storage.js";

const KEY = "farspeak.transcript";
const ANNOUNCED_FINALS = 20;
const REMEMBERED_ADDITIONS = 20;
const UNSTORED = "The browser will not store the text. Copy it before you go.";

const $ = (selector) => document.querySelector(selector);

export class Transcript {
  isStored = true;
  #area = $("#text");
  #follower = new Follower($("#scroller"), $("#paper"), this.#area);
  #text = ""; // what the marks refer to
  #marks = [];
  #held = []; // finals that wait while a keyboard composes a word, which they would break off
  #waiting = [];
  #isComposing = false;
  #cleared = []; // oldest first
  #additionCount = 0; // by all tabs
  #additions = []; // this tab's newest, as {number, pieces}

  // onChange() follows every change to what `text` gives.
  constructor(onChange) {
    this.onChange = onChange;
    this.#area.oninput = () => {
      this.#marks = marksAfterEdit(this.#marks, this.#text, this.#area.value);
      this.#text = this.#area.value;
      this.#changed();
    };
    this.#area.addEventListener("compositionstart", () => (this.#isComposing = true));
    for (const type of ["compositionend", "blur"]) {
      this.#area.addEventListener(type, () => {
        this.#isComposing = false;
        setTimeout(() => this.#held.length && this.#takeHeld()); // the last input event comes first
      });
    }
    watch(KEY, () => this.#takeStored());
    const stored = load(KEY);
    this.#additionCount = stored?.additionCount ?? 0;
    this.#show(stored);
    this.#draw();
  }

  // All that is shown.
  get text() {
    return this.#withPieces([...this.#held, ...this.#waiting]).text;
  }

  get canClear() {
    return Boolean(this.#text || this.#held.length);
  }

  get canRestore() {
    return this.#cleared.length > 0;
  }

  begin() {
    this.#area.blur(); // an iPhone would leave its keyboard up
    this.#follower.resume();
  }

  // A piece `flows` as running text, or else takes a line of its own, after any `speaker`.
  add(pieces) {
    $("#aside").textContent = "";
    for (const { text, speaker } of pieces) announce(speaker ? `${speaker}: ${text}` : text);
    this.#additions = [
      ...this.#additions.slice(1 - REMEMBERED_ADDITIONS),
      { number: ++this.#additionCount, pieces },
    ];
    this.#held.push(...pieces);
    this.#takeHeld();
  }

  // With no partials, `isAwaited` is the only sign of speech that the server has yet to read.
  showWaiting(pieces, isAwaited) {
    this.#waiting = pieces;
    if (pieces.length) $("#aside").textContent = "";
    if ($("#awaited").hidden === isAwaited) $("#awaited").hidden = !isAwaited;
    this.#drawPending();
    this.onChange();
  }

  showNearest(nearest) {
    announce(($("#aside").textContent = `Not understood. The nearest was “${nearest}”.`));
    this.#drawPending();
  }

  clear() {
    this.#cleared.push(this.#withPieces(this.#held.splice(0)));
    $("#finals").textContent = $("#aside").textContent = "";
    this.#show();
    this.#changed();
  }

  // It goes in front of whatever has come since.
  restore() {
    const { text, marks } = this.#cleared.pop();
    const before = text + gap(text, this.#text);
    const shift = before.length;
    const moved = this.#marks.map(([start, end, kind]) => [start + shift, end + shift, kind]);
    this.#show({ text: before + this.#text, marks: [...marks, ...moved] });
    this.#changed();
  }

  // A tab that saved a keystroke at the same moment had not seen this one's newest finals.
  #takeStored() {
    const stored = load(KEY);
    const count = stored?.additionCount ?? this.#additionCount;
    const missed = this.#additions.filter(({ number }) => number > count);
    this.#additionCount = Math.max(count, this.#additionCount);
    this.#held = missed.flatMap(({ pieces }) => pieces); // the other held ones are in `stored`
    this.#show(stored);
    if (missed.length) return this.#takeHeld();
    this.#draw();
    this.onChange();
  }

  #show({ text = "", marks = [] } = {}) {
    const area = this.#area;
    if (document.activeElement === area) {
      const { selectionStart, selectionEnd, selectionDirection } = area;
      let kept = 0;
      while (kept < text.length && text[kept] === this.#text[kept]) kept++;
      area.setRangeText(text.slice(kept), kept, this.#text.length);
      area.setSelectionRange(selectionStart, selectionEnd, selectionDirection);
    } else {
      area.value = text; // in Safari, setting a selection would take the focus
    }
    this.#text = area.value;
    this.#marks = marks;
  }

  #takeHeld() {
    if (!this.#isComposing) this.#show(this.#withPieces(this.#held.splice(0)));
    this.#changed();
  }

  #withPieces(pieces) {
    let text = this.#text;
    let marks = [...this.#marks];
    for (const piece of pieces) {
      if (piece.flows && !piece.isPartial && replacesMark(text, piece.text)) {
        marks = marksAfterEdit(marks, text, text.slice(0, -1));
        text = text.slice(0, -1);
      }
      text += piece.flows ? gap(text, piece.text) : lineBreak(text);
      if (piece.speaker && !lineBreak(text)) text += `${piece.speaker}: `;
      marks.push(...marksOf(piece, text.length));
      text += piece.text;
    }
    return { text, marks };
  }

  #changed() {
    const wasStored = this.isStored;
    const additionCount = this.#additionCount;
    this.isStored = save(KEY, { ...this.#withPieces(this.#held), additionCount });
    if (this.isStored !== wasStored) tell(wasStored && UNSTORED, KEY);
    this.#draw();
    this.onChange();
  }

  #draw() {
    $("#shading").replaceChildren(marked(this.#text, this.#marks));
    this.#drawPending();
  }

  #drawPending() {
    const drafts = this.#waiting.at(-1)?.isPartial ? this.#waiting.slice(0, -1) : this.#waiting;
    const withHeld = this.#withPieces(this.#held).text;
    const withDrafts = this.#withPieces([...this.#held, ...drafts]).text;
    const { text } = this;
    $("#held").textContent = withHeld.slice(this.#text.length);
    $("#drafts").textContent = withDrafts.slice(withHeld.length);
    $("#partial").textContent = text.slice(withDrafts.length);
    $("#hint").hidden = Boolean(text || $("#aside").textContent);

    const kinds = new Set(this.#marks.map(([, , kind]) => (kind === "doubtful" ? "unsure" : kind)));
    const isDraft = ({ refined }) => refined === false;
    if (drafts.some(isDraft) || !$("#awaited").hidden) kinds.add("waiting");
    for (const entry of $("#legend").children) entry.hidden = !kinds.has(entry.dataset.mark);
  }
}

function lineBreak(before) {
  return before && !before.endsWith("\n") ? "\n" : "";
}

function announce(text) {
  const log = $("#finals");
  log.append(Object.assign(document.createElement("p"), { textContent: text }));
  if (log.children.length > ANNOUNCED_FINALS) log.firstChild.remove();
}
