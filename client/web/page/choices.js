// What can be chosen, given the server's models. Each choice narrows those after it, in the order
// language, mode, translation, model, second pass, speakers, upload, so that every combination
// opens.

const BEST = "";
const NO_SECOND_PASS = "-"; // no model can have this name
const DETECTED = "auto";
const UNKNOWN = "und";
const LANGUAGE_NAMES = new Intl.DisplayNames("en", { type: "language" });

const MODES = [
  ["dictation", "Dictation", (model) => !model.needs_lm],
  ["grammar", "Commands", (model) => !model.is_refiner && !model.no_grammars],
  ["keyword", "Keyword", (model) => !model.is_refiner && !model.no_keywords],
  ["wake", "Wake word", (model) => !model.is_refiner && !model.no_grammars && !model.no_keywords],
];
const FIRST_WISHES = {
  wait: true,
  written: true,
  keywords: "computer",
  grammar: "lights on\nlights off\nwhat time is it",
};

// `wishes` are what the user has picked, by field; one that cannot be met gives way to the best.
// `device` has the browser's `languages`, and `hasCore` if it can make features. The result has
// {value, offers} for each field that applies, a summary, and a recording's `settings`, which hold
// the session's options.
export function choose(listed, wishes, device) {
  const fields = {};
  const wanted = { ...FIRST_WISHES, ...wishes };
  const pick = (name, offers, fallback = offers[0][0]) => {
    const value = offers.some(([each]) => each === wanted[name]) ? wanted[name] : fallback;
    fields[name] = { value, offers };
    return value;
  };
  const ask = (name, applies) => {
    if (applies) return (fields[name] = { value: wanted[name] ?? false }).value;
  };
  const pickModel = (name, models, ...others) => {
    const names = models.map((model) => [model.name, model.name]);
    const value = pick(name, [[BEST, `Best: ${models[0].name}`], ...names, ...others]);
    return value === BEST ? models[0] : models.find((model) => model.name === value);
  };

  const usable = listed.filter((model) => !isDamaged(model)).sort(betterFirst);
  const language = pick("language", languageOffers(usable), firstLanguage(usable, device));
  const speakers = usable.filter((model) => speaks(model, language));
  const modes = MODES.filter(([, , takes]) => speakers.some(takes));
  const mode = pick("mode", modes);
  const [, modeName, takes] = modes.find(([each]) => each === mode);
  const dictates = mode === "dictation";
  const translates = (model) => model.can_translate;
  const translate = ask("translate", dictates && language !== "en" && speakers.some(translates));

  const hearsAs = (model) => (language === UNKNOWN ? isPolyglot(model) : speaks(model, language));
  const refiners = usable.filter((model) => model.is_refiner && hearsAs(model));
  const models = speakers.filter((model) => takes(model) && (!translate || translates(model)));
  // As everywhere: the server's default if it can serve, and else the best that can.
  const model = pickModel("model", models.sort((a, b) => b.is_default - a.is_default));

  let refiner;
  if (dictates && !model.is_refiner) {
    const why = refiners.length ? `${model.name} cannot have one` : "the server has no model for it";
    const canRefine = model.can_be_refined && refiners.length;
    if (canRefine) refiner = pickModel("refine", refiners, [NO_SECOND_PASS, "None"]);
    else pick("refine", [[NO_SECOND_PASS, `None: ${why}`]]);
  }
  const sends = [["features", "Features"], ["low", "Low rate"]];
  const labels = ask("speakers", dictates && (model.is_refiner || model.can_be_refined));
  if (model.can_send_posteriors && !refiner && !labels) sends.push(["posteriors", "Posteriors"]);
  const send = pick("send", [...(device.hasCore ? sends : []), ["audio", "Audio"]]);

  const givesEnglish = dictates && (language === "en" || Boolean(translate));
  const leavesOutUm = (refiner ?? model).streams && (language === "en" || language === DETECTED);
  const keywords = ask("keywords", mode === "keyword" || mode === "wake");
  const grammar = ask("grammar", mode === "grammar" || mode === "wake");
  // The browser's own tag has the region, which sets the script of Chinese.
  const tags = [...device.languages, ...tagsOf(model)];
  const options = {
    model: model.name,
    mode,
    send: send === "low" ? "features" : send,
    lowBitrate: send === "low",
    language: model.is_refiner ? tags.find((tag) => primary(tag) === language) : undefined,
    translate,
    refine: refiner?.name,
    drafts: Boolean(refiner),
    refineWait: ask("wait", refiner),
    written: ask("written", givesEnglish && !model.is_refiner),
    spokenPunctuation: ask("spoken", givesEnglish),
    verbatim: ask("verbatim", leavesOutUm),
    speakers: labels,
    keyword: keywords?.split(",").map((text) => text.trim()).filter(Boolean),
  };
  if (grammar !== undefined) options.grammar = { commands: grammar };
  const isPunctuated = model.is_refiner || refiner || options.written || options.spokenPunctuation;
  const hasFirstPass = !model.is_refiner || model.streams; // so partials come
  const summary = [
    !dictates && `${modeName}:`,
    model.name,
    refiner && `+ ${refiner.name}`,
    translate && "to English",
  ];
  return {
    fields,
    settings: { options, hasFirstPass, flows: Boolean(isPunctuated) },
    summary: summary.filter(Boolean).join("\n"),
    textLanguage: givesEnglish ? "en" : language === DETECTED ? "" : language,
  };
}

// Such a model is listed with nothing but a description of its fault.
export function isDamaged(model) {
  return !model.hash && !model.language && !model.languages.length;
}

// The fields whose wish is a model or a language that the server no longer has.
export function lostWishes(listed, wishes) {
  const known = [BEST, NO_SECOND_PASS, undefined, ...listed.map(({ name }) => name)];
  const lost = ["model", "refine"].filter((field) => !known.includes(wishes[field]));
  const isSpoken = !wishes.language || listed.some((model) => speaks(model, wishes.language));
  return isSpoken ? lost : ["language", ...lost];
}

export function languageName(tag) {
  if (tag === DETECTED) return "Any language";
  if (tag === UNKNOWN) return "Other";
  return /^[a-z]{2,3}$/.test(tag) ? LANGUAGE_NAMES.of(tag) : tag;
}

function betterFirst(a, b) {
  return b.rank - a.rank;
}

function primary(tag) {
  return tag.split(/[-_]/)[0].toLowerCase();
}

function tagsOf({ languages, language }) {
  return languages.length ? languages : [language || UNKNOWN];
}

function isPolyglot(model) {
  return model.is_refiner && model.languages.length > 1;
}

function speaks(model, language) {
  return language === DETECTED ? isPolyglot(model) : tagsOf(model).map(primary).includes(language);
}

function languageOffers(models) {
  const offers = [...new Set(models.flatMap(tagsOf).map(primary))]
    .map((tag) => [tag, languageName(tag)])
    .sort(([, a], [, b]) => a.localeCompare(b));
  return models.some(isPolyglot) ? [[DETECTED, languageName(DETECTED)], ...offers] : offers;
}

function firstLanguage(models, device) {
  const usual = tagsOf(models.find((model) => model.is_default) ?? models[0]).map(primary);
  // A model may list its languages in any order.
  const tags = [...device.languages.map(primary), usual.includes("en") ? "en" : usual[0]];
  return tags.find((language) => models.some((model) => speaks(model, language)));
}
