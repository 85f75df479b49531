"""Turns a session's options into requests to the searches."""

import importlib
from dataclasses import dataclass
from typing import cast

from farspeak_server.language.grammars.phrase_list import PHRASE_LIST_HEADER
from farspeak_server.language.ngrams.arpa import decode_arpa
from farspeak_server.language.request import Request, Text
from farspeak_server.language.spoken import MARK_NAMES, is_english
from farspeak_server.models.model import Model
from farspeak_server.search.seam import Plan, Prepared
from farspeak_shared.limits import Limit
from farspeak_shared.text.text_files import GZIP_MARK, decode_text
from farspeak_shared.v1 import recognizer_pb2 as pb

# A byte of these can stand for many of a grammar: a number is read in many ways, and each
# pronunciation of a word is spelt out wherever the word stands.
_KEYWORD_WEIGHT, _WORDS_WEIGHT = 16, 4


_DICTATION_MODULES = {
    pb.DECODER_DYNAMIC: "dynamic",
    pb.DECODER_WFST: "wfst",
    pb.DECODER_ASTAR: "astar",
    pb.DECODER_ASTAR_ADMISSIBLE: "astar",
}
# These do not reach a search, so sessions that differ in them alone share one.
_NOT_FOR_SEARCH = (
    *("model", "send", "mode", "refine", "refine_together", "refine_apart", "refine_wait"),
    *("drafts", "language", "possible_languages", "translate", "prompt", "written", "turns"),
    *("low_bitrate", "no_vad", "learnt_vad", "bulk", "no_partials"),
)
_GRAMMARS_APART = 100  # a loop over millions of empty ones would cost more than it saves


@dataclass(frozen=True)
class Limits:
    utterance_ms: int
    grammar_bytes: int
    grammar_arcs: int
    grammar_depth: int
    lm_bytes: int
    words: int
    phrases: int
    search_steps: int
    trial_steps: int = 0  # see Request


def search_parts(options: pb.Options) -> list[bytes]:
    """Equal for options that `prepare` treats alike.

    The files' contents stand apart, since serialising or measuring a message holds the GIL several
    times as long as copying them does.
    """
    relevant = pb.Options()
    relevant.CopyFrom(options)
    for name in _NOT_FOR_SEARCH:
        relevant.ClearField(name)
    contents = []
    for file in (relevant.lm, relevant.words, *relevant.grammar[:_GRAMMARS_APART]):
        contents.append(file.content)
        if contents[-1]:  # or a file that is absent would become an empty one
            file.ClearField("content")
    return [relevant.SerializeToString(deterministic=True), *contents]


def has_text(options: pb.Options, mode: pb.Mode) -> bool:
    """Whether `plan` has anything of the client's own to compile."""
    has_files = options.HasField("lm") or options.HasField("words")
    return mode != pb.MODE_DICTATION or has_files or bool(options.boost)


def is_small(options: pb.Options, most_bytes: int) -> bool:
    """Whether its texts are no more work than so much of a grammar, once they are unzipped."""
    files = [*options.grammar, options.lm, options.words]
    weighted = _KEYWORD_WEIGHT * sum(map(len, options.keywords))
    weighted += _WORDS_WEIGHT * len(options.words.content)
    is_zipped = any(file.content.startswith(GZIP_MARK) for file in files)
    return not is_zipped and options.ByteSize() + weighted <= most_bytes


def text_names(options: pb.Options, mode: pb.Mode) -> str:
    """Of what `plan` compiles, for messages."""
    names = [_name(options.grammar[0], "grammar")] if mode == pb.MODE_GRAMMAR else []
    fields = ["lm", "words"] if mode == pb.MODE_DICTATION else ["words"]
    names += [_name(getattr(options, x), x) for x in fields if options.HasField(x)]
    names += ["--keyword"] * (mode == pb.MODE_KEYWORD)
    return " with ".join(names + ["--boost"] * (mode == pb.MODE_DICTATION and bool(options.boost)))


def prepare(
    model: Model, options: pb.Options, mode: pb.Mode, limits: Limits, may_build: bool
) -> Prepared:
    """The search for dictation, the grammar or the keywords. It may take long."""
    return plan(model, options, mode, limits, may_build)(model)


def plan(model: Model, options: pb.Options, mode: pb.Mode, limits: Limits, may_build: bool) -> Plan:
    """The half of `prepare` whose cost depends on the options."""
    request = Request(
        grammar=_grammar(options, limits) if mode == pb.MODE_GRAMMAR else (),
        keywords=tuple(options.keywords) if mode == pb.MODE_KEYWORD else (),
        lm=_optional_text(options, "lm", limits) if mode == pb.MODE_DICTATION else None,
        lm_share=options.lm_share or Request.lm_share,
        words=_optional_text(options, "words", limits),
        boost=(*options.boost, *_names_of_marks(model, options, mode)),
        graph=options.graph,
        may_build=may_build,
        admissible=options.decoder == pb.DECODER_ASTAR_ADMISSIBLE,
        sensitivity=options.sensitivity if options.HasField("sensitivity") else Request.sensitivity,
        alternatives=options.alternatives,
        endpoint_ms=options.endpoint_ms or Request.endpoint_ms,
        max_utterance_ms=limits.utterance_ms,
        max_grammar_arcs=limits.grammar_arcs,
        max_grammar_depth=limits.grammar_depth,
        max_words=limits.words,
        max_search_steps=limits.search_steps,
        trial_steps=limits.trial_steps,
    )
    module = importlib.import_module(f"farspeak_server.search.{_module(model, options, mode)}")
    return cast(Plan, module.plan(model, request))


def usual(model: Model, request: Request) -> Prepared:
    """The search for dictation with no options."""
    module = importlib.import_module(f"farspeak_server.search.{model.kind.decoders[0]}")
    return cast(Plan, module.plan(model, request))(model)


def _names_of_marks(model: Model, options: pb.Options, mode: pb.Mode) -> tuple[str, ...]:
    """Of the searches, only the dynamic one can favour phrases."""
    language = str(model.bundle.description.get("language", ""))
    is_dictated = options.spoken_punctuation and is_english(language)
    return MARK_NAMES if is_dictated and _module(model, options, mode) == "dynamic" else ()


def _module(model: Model, options: pb.Options, mode: pb.Mode) -> str:
    if mode == pb.MODE_GRAMMAR and options.grammar[0].content.startswith(PHRASE_LIST_HEADER):
        return "phrase_list"
    if mode != pb.MODE_DICTATION:
        return "grammar" if mode == pb.MODE_GRAMMAR else "keyword"
    decoders = model.kind.decoders
    if options.decoder:
        decoder = _DICTATION_MODULES[options.decoder]
    else:
        decoder = "wfst" if options.graph else decoders[0]
    if decoder not in decoders:
        raise model.cannot(f"use the decoder {decoder}; it has {', '.join(decoders)}")
    return decoder


def _grammar(options: pb.Options, limits: Limits) -> tuple[Text, ...]:
    limit = Limit("max-grammar-kb", limits.grammar_bytes >> 10, of_server=True)
    texts: list[Text] = []
    for file in options.grammar:
        name = _name(file, "grammar")
        texts.append(Text(name, decode_text(file.content, name, limit)))
        limit.check(sum(len(text.content) for text in texts), f"{texts[0].name} with its imports")
    return tuple(texts)


def _optional_text(options: pb.Options, field: str, limits: Limits) -> Text | None:
    if not options.HasField(field):
        return None
    file, decode = getattr(options, field), decode_arpa if field == "lm" else decode_text
    name, limit = _name(file, field), Limit("max-lm-mb", limits.lm_bytes >> 20, of_server=True)
    return Text(name, decode(file.content, name, limit))


def _name(file: pb.TextFile, default: str) -> str:
    return file.name[-255:] or default
