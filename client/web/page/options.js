// The form of pickers, and the Options message that it stands for.

export class OptionsForm {
  constructor(form) {
    this.fields = form.elements;
    form.onsubmit = (event) => event.preventDefault();
    form.onchange = () => this.#reveal();
    this.#reveal();
  }

  offer(models) {
    const { model, refine } = this.fields;
    model.length = 0;
    refine.length = 1;
    for (const { name, is_default, is_refiner } of models) {
      (is_refiner ? refine : model).add(new Option(name, name, false, is_default));
    }
    this.#reveal();
  }

  get value() {
    const { model, send, refine, keywords, grammar } = this.fields;
    const options = {
      model: model.value,
      send: `SEND_${send.value === "low" ? "FEATURES" : send.value.toUpperCase()}`,
      low_bitrate: send.value === "low",
      mode: `MODE_${this.fields.mode.value.toUpperCase()}`,
    };
    if (!refine.parentNode.hidden) options.refine = refine.value;
    if (!keywords.parentNode.hidden) {
      options.keywords = keywords.value.split(",").map((text) => text.trim()).filter(Boolean);
    }
    if (!grammar.parentNode.hidden) {
      options.grammar = [{ name: "commands", content: new TextEncoder().encode(grammar.value) }];
    }
    return options;
  }

  #reveal() {
    const { mode, refine, keywords, grammar } = this.fields;
    refine.parentNode.hidden = mode.value !== "dictation" || refine.length === 1;
    keywords.parentNode.hidden = !["keyword", "wake"].includes(mode.value);
    grammar.parentNode.hidden = !["grammar", "wake"].includes(mode.value);
  }
}
