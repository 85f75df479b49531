// The language picker and the settings. They show what choices.js offers, and keep what is picked.

import { choose, isDamaged, languageName, lostWishes } from "./choices.js";
import { load, save, watch } from "./storage.js";

const KEY = "farspeak.choices";

export class OptionsForm {
  // What choices.js made of the wishes, once a server has been offered.
  chosen;
  #wishes = load(KEY) ?? {};
  #controls;
  #server;

  constructor(form, onChange) {
    this.#controls = [...form.elements].filter(({ name }) => name);
    form.onsubmit = (event) => event.preventDefault();
    for (const control of this.#controls) {
      control[control.options ? "onchange" : "oninput"] = () => {
        this.#wishes[control.name] = control[propertyOf(control)];
        save(KEY, this.#wishes);
        this.#show();
        onChange();
      };
    }
    watch(KEY, () => {
      this.#wishes = load(KEY) ?? {};
      if (this.#server) this.#show();
      onChange();
    });
  }

  set disabled(isDisabled) {
    for (const control of this.#controls) control.disabled = isDisabled;
  }

  // Returns what the user should know, in sentences.
  offer(server) {
    this.#server = server;
    const notes = server.models.filter(isDamaged).map((m) => `${m.name} ${m.description}.`);
    for (const field of lostWishes(server.models, this.#wishes)) {
      const wish = field === "language" ? languageName(this.#wishes[field]) : this.#wishes[field];
      notes.push(`The server no longer has ${wish}, which you had chosen.`);
      delete this.#wishes[field];
      save(KEY, this.#wishes);
    }
    this.#show();
    return notes;
  }

  #show() {
    const device = { languages: navigator.languages, hasCore: this.#server.hasCore };
    this.chosen = choose(this.#server.models, this.#wishes, device);
    for (const control of this.#controls) {
      const field = this.chosen.fields[control.name];
      (control.closest("label") ?? control).hidden = !field;
      if (!field) continue;
      const offers = field.offers?.map(([value, label]) => new Option(label, value));
      if (offers) control.replaceChildren(...offers);
      // Writing the same text again could move the caret.
      if (control[propertyOf(control)] !== field.value) control[propertyOf(control)] = field.value;
    }
  }
}

function propertyOf(control) {
  return control.type === "checkbox" ? "checked" : "value";
}
