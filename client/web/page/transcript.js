// The text on the page. What the server sends only ever becomes text nodes.
//
// Finals go to the end of a plain textarea, so the caret, the keyboard and the clipboard are the
// browser's own. Behind it lies a mirror with the same layout. That draws the marks, and after the
// text all that cannot be edited yet: drafts and the partial.

import { Follower } from "./follower.js";
import { marked, marksAfterEdit, marksOf } from "./marks.js";
import { gap, replacesMark } from "./spacing.js";
import { load, save } from "./storage.js";

const KEY = "farspeak.transcript";
const ANNOUNCED_FINALS = 20;

const $ = (selector) => document.querySelector(selector);

export class Transcript {
  #area = $("#text");
  #follower = new Follower($("#scroller"), $("#paper"), this.#area);
  #text = ""; // what the marks refer to
  #marks = [];
  #held = []; // finals that wait while a keyboard composes a word, which they would break off
  #drafts = [];
  #partial = "";
  #flows = true;
  #isComposing = false;
  #cleared;

  // onChange(isStored) follows every change to what `text` gives.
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
    // Otherwise a second tab would write its old text over this one's.
    addEventListener("storage", ({ key }) => {
      if (key !== KEY) return;
      this.#show(load(KEY));
      onChange(true);
    });
    this.#show(load(KEY));
  }

  // All that is shown, but for the partial.
  get text() {
    return this.#whole().text;
  }

  get canRestore() {
    return Boolean(this.#cleared) && !this.text;
  }

  // What is coming is running text, or else takes a line for each utterance.
  begin(flows) {
    this.#area.blur(); // an iPhone would leave its keyboard up
    this.#takeHeld();
    this.#flows = flows;
    this.#follower.resume();
  }

  showPartial(text) {
    this.#partial = text;
    if (text) $("#aside").textContent = "";
    this.#drawPending();
  }

  showDrafts(segments) {
    this.#drafts = segments.filter(({ text }) => text).map((s) => ({ ...s, refined: false }));
    this.#changed();
  }

  // With no first pass, this is the only sign of speech that Whisper has yet to read.
  showAwaited(isAwaited) {
    if ($("#awaited").hidden === !isAwaited) return;
    $("#awaited").hidden = !isAwaited;
    this.#draw();
  }

  addFinal(segments) {
    for (const { text, nearest } of segments.filter((each) => each.text || each.nearest)) {
      const refusal = text ? "" : `Not understood. The nearest was “${nearest}”.`;
      $("#aside").textContent = refusal;
      announce(text || refusal);
    }
    this.#held.push(...segments.filter(({ text }) => text));
    this.#takeHeld();
  }

  // For a session that broke off: what it still had to finish is kept as it stands.
  keepUnfinished(wasToBeRefined) {
    const partial = { text: this.#partial, refined: wasToBeRefined ? false : undefined };
    this.#partial = "";
    this.addFinal([...this.#drafts.splice(0), partial]);
  }

  clear() {
    this.#cleared = this.#withPieces(this.#held.splice(0));
    $("#finals").textContent = $("#aside").textContent = "";
    this.#show();
    this.#changed();
  }

  restore() {
    this.#show(this.#cleared);
    this.#cleared = undefined;
    this.#changed();
  }

  #show({ text = "", marks = [] } = {}) {
    this.#area.value = this.#text = text;
    this.#marks = marks;
    this.#draw();
  }

  #takeHeld() {
    if (!this.#isComposing && this.#held.length) {
      const area = this.#area;
      const { text, marks } = this.#withPieces(this.#held.splice(0));
      if (document.activeElement === area) {
        const { selectionStart, selectionEnd, selectionDirection } = area;
        const kept = this.#text.length - (text.startsWith(this.#text) ? 0 : 1);
        area.setRangeText(text.slice(kept), kept, this.#text.length);
        area.setSelectionRange(selectionStart, selectionEnd, selectionDirection);
      } else {
        area.value = text; // in Safari, setting a selection would take the focus
      }
      this.#text = area.value;
      this.#marks = marks;
    }
    this.#changed();
  }

  #withPieces(segments) {
    let text = this.#text;
    let marks = [...this.#marks];
    for (const segment of segments) {
      if (this.#flows && replacesMark(text, segment.text)) {
        marks = marksAfterEdit(marks, text, text.slice(0, -1));
        text = text.slice(0, -1);
      }
      text += this.#gap(text, segment.text);
      marks.push(...marksOf(segment, text.length));
      text += segment.text;
    }
    return { text, marks };
  }

  #whole() {
    return this.#withPieces([...this.#held, ...this.#drafts]);
  }

  #gap(before, after) {
    if (this.#flows) return gap(before, after);
    return before && after && !before.endsWith("\n") ? "\n" : "";
  }

  #changed() {
    this.#draw();
    this.onChange(save(KEY, this.#whole()));
  }

  #draw() {
    $("#shading").replaceChildren(marked(this.#text, this.#marks));
    this.#drawPending();
    const kinds = new Set(this.#marks.map(([, , kind]) => (kind === "doubtful" ? "unsure" : kind)));
    if (this.#drafts.length || !$("#awaited").hidden) kinds.add("waiting");
    for (const entry of $("#legend").children) entry.hidden = !kinds.has(entry.dataset.mark);
  }

  #drawPending() {
    const withHeld = this.#withPieces(this.#held).text, { text } = this.#whole();
    $("#held").textContent = withHeld.slice(this.#text.length);
    $("#drafts").textContent = text.slice(withHeld.length);
    $("#partial").textContent = this.#gap(text, this.#partial) + this.#partial;
    $("#hint").hidden = Boolean(text || this.#partial || $("#aside").textContent);
  }
}

function announce(text) {
  const log = $("#finals");
  log.append(Object.assign(document.createElement("p"), { textContent: text }));
  if (log.children.length > ANNOUNCED_FINALS) log.firstChild.remove();
}
