"""What a request's fields ask for."""

import base64
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from farspeak_server.gateways import choice
from farspeak_server.gateways.openai.errors import FieldError
from farspeak_server.gateways.openai.form import REFERENCES, Form
from farspeak_server.recognisers.languages import is_multilingual, knows, may_know
from farspeak_server.service.settings import Settings
from farspeak_server.store import choosing
from farspeak_shared.errors import InputError, NotFoundError
from farspeak_shared.speakers.naming import check_speakers
from farspeak_shared.v1 import recognizer_pb2 as pb

# OpenAI's names, which leave the choice of a model to the server.
ALIASES = (
    *("whisper-1", "gpt-transcribe", "gpt-live-transcribe", "gpt-realtime-whisper"),
    *("gpt-4o-transcribe", "gpt-4o-mini-transcribe", "gpt-4o-transcribe-diarize"),
)
_ALIAS = re.compile(
    r"|whisper(-1)?|gpt-([\w.]+-)*(transcribe(-diarize)?|realtime(-whisper|-mini)?)(-[\d.-]+)?"
)
_FORMATS = ("json", "text", "srt", "vtt", "verbose_json", "diarized_json")
_STREAMED = ("json", "text", "diarized_json")
_NAMES = "known_speaker_names"
_NEEDS_WHISPER = "the host can add one with: farspeak model pull whisper-base"


@dataclass(frozen=True)
class Request:
    options: pb.Options
    # Empty where the model is to find it out, or does not state its own.
    language: str
    response_format: str
    granularities: Sequence[str]
    streams: bool
    references: Mapping[str, bytes]  # a recording of each known speaker


def parse(form: Form, settings: Settings, models: Sequence[pb.Model], translates: bool) -> Request:
    response_format = _among(form, "response_format", _FORMATS)[-1]
    name = "".join(_values(form, "model")[-1:])
    streams = _among(form, "stream", ("false", "true", "0", "1"))[-1] in ("true", "1")
    streams &= name != "whisper-1"  # OpenAI ignores it there, so some programs always set it
    if streams and response_format not in _STREAMED:
        message = f"{response_format} cannot be streamed; {', '.join(_STREAMED)} can"
        raise FieldError("stream", message)
    has_speakers = response_format == "diarized_json"
    granularities = _among(form, "timestamp_granularities", ("segment", "word"))

    options = pb.Options(
        translate=translates, voiceprints=has_speakers, bulk=True, no_partials=True
    )
    ask_for_languages(options, _values(form, "language")[-1:] or _values(form, "languages"))
    language, model = options.language, choose_model(models, settings, name, options)
    choice.settled(options, model, settings)
    options.written |= knows(model, "en")
    options.boost.extend(_values(form, "keywords"))
    if model.is_refiner or options.refine:
        options.prompt = "".join(_values(form, "prompt")[-1:])
    language = choice.only_language(model) or choice.primary(options.language or language)
    references = _references(form) if has_speakers else {}
    return Request(options, language, response_format, granularities, streams, references)


def ask_for_languages(options: pb.Options, possible: Sequence[str]) -> None:
    if len(set(map(choice.primary, possible))) == 1:
        options.language = possible[0]
    elif possible or options.translate:
        options.language = "auto"
        options.possible_languages.extend(filter(choice.primary, possible))


def _references(form: Form) -> dict[str, bytes]:
    names, urls = _values(form, _NAMES), _values(form, REFERENCES)
    if len(names) != len(urls):
        message = f"give one reference for each name, not {len(urls)} for {len(names)}"
        raise FieldError(REFERENCES, message)
    try:
        check_speakers(0, names)
    except InputError as error:
        raise FieldError(_NAMES, str(error)) from None
    references = {}
    for name, url in zip(names, urls, strict=True):
        head, _, content = url.partition(",")
        with suppress(ValueError):
            if head.lower().startswith("data:") and head.lower().endswith(";base64"):
                references[name] = base64.b64decode(content)
        if name not in references:
            message = f"the reference for {name} is not a data URL: data:audio/wav;base64,..."
            raise FieldError(REFERENCES, message)
    return references


def choose_model(
    models: Sequence[pb.Model], settings: Settings, name: str, options: pb.Options
) -> pb.Model:
    """A name in the store means that model, and one of OpenAI's the best that fits.

    For live speech, `models` are `choosing.ranked` already.
    """
    if _ALIAS.fullmatch(name) and all(model.name != name for model in models):
        model = _best(models, settings, options)
    else:
        model = choice.named(models, name)
    if options.translate and not model.can_translate:
        able = ", ".join(each.name for each in models if each.can_translate)
        advice = f"{able} can" if able else _NEEDS_WHISPER
        message = f"{model.name} cannot translate, as most multilingual Whisper models can"
        raise FieldError("model", f"{message}; {advice}")
    for language in (options.language, *options.possible_languages):
        if not may_know(model, language):
            message = f"{model.name} does not know the language {language!r:.100}"
            raise FieldError("language", message, "unsupported_language")
    return model


def _best(models: Sequence[pb.Model], settings: Settings, asked: pb.Options) -> pb.Model:
    host, options = settings.defaults, pb.Options()
    host.model = (
        choice.named(models, settings.openai_model).name if settings.openai_model else host.model
    )
    options.CopyFrom(asked)
    models = choosing.ranked(models, host.model, {}) if options.bulk else models
    advice = "give a tag such as pt" if any(map(is_multilingual, models)) else _NEEDS_WHISPER
    if possible := options.possible_languages:
        options.language = possible[0]
        if not (models := [x for x in models if all(knows(x, tag) for tag in possible)]):
            message = f"there is no model for all the languages {', '.join(possible):.100}"
            raise FieldError("languages", f"{message}; {advice}", "unsupported_language")
    if options.translate and (able := choosing.resolve(models, options, host)):
        return able
    options.translate = False  # so that the caller can say which model cannot
    try:
        return choice.chosen(models, options, host)
    except NotFoundError as error:
        raise FieldError("language", f"{error}; {advice}", "unsupported_language") from None


def _values(form: Form, name: str) -> list[str]:
    """Some tools send an empty field for one that is not set."""
    return [value.strip() for value in form.get(name, []) if value.strip()]


def _among(form: Form, name: str, allowed: Sequence[str]) -> list[str]:
    """The first that is allowed is the default."""
    values = [value.lower() for value in _values(form, name)]
    for value in values:
        if value not in allowed:
            raise FieldError(name, f"{name} cannot be {value!r:.100}; give {', '.join(allowed)}")
    return values or [allowed[0]]
