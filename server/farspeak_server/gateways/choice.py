"""The model and options of a gateway's session, from what its client and the host ask for."""

from collections.abc import Sequence

from farspeak_server.recognisers import languages
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_server.store import choosing
from farspeak_shared.errors import NotFoundError
from farspeak_shared.text.text_files import read_bytes
from farspeak_shared.v1 import recognizer_pb2 as pb


def primary(language_tag: str) -> str:
    """pt-BR gives pt. Empty where the language is left to the model."""
    language = languages.primary(language_tag)
    return "" if language == "auto" else language


def named(models: Sequence[pb.Model], name: str) -> pb.Model:
    for model in models:
        if model.name == name:
            return model
    there_are = ", ".join(model.name for model in models)
    raise NotFoundError(f"there is no model named {name!r:.100}; there are {there_are}")


def chosen(models: Sequence[pb.Model], options: pb.Options, host: pb.Options) -> pb.Model:
    """`models` are `choosing.ranked`."""
    if model := choosing.resolve(models, options, host):
        return model
    language = primary(options.language or host.language)
    with_grammar = " that takes a grammar" * bool(options.grammar)
    raise NotFoundError(f"there is no model for the language {language!r:.100}{with_grammar}")


def settled(options: pb.Options, model: pb.Model, settings: Settings) -> pb.Options:
    """Names the model, which is told the language only if it can use that."""
    options.model, options.send = model.name, pb.SEND_AUDIO
    asked, options.language = options.language, ""
    choosing.follow_host(options, model, settings.defaults)
    if asked:
        fits = languages.may_know(model, asked)
        is_used = (model.is_refiner or options.refine) and fits and primary(asked)
        options.language = asked if is_used else ""
    return options


def has_stable_words(options: pb.Options, model: pb.Model, settings: Settings) -> bool:
    """Whether the `stable_text` of partials will stay. Each of these may change or reject it."""
    is_read_whole = model.is_refiner and (settings.reread or not model.streams)
    is_written = options.written and not model.is_refiner
    return not (is_read_whole or is_written or options.refine or options.grammar)


def only_language(model: pb.Model) -> str:
    return model.languages[0] if len(model.languages) == 1 else ""


def live_options(settings: Settings, language: str = "") -> pb.Options:
    options = pb.Options(language=language)
    if settings.grammar:
        options.grammar.add(name=settings.grammar.name, content=read_bytes(settings.grammar))
    return options


async def live_models(sessions: Sessions) -> list[pb.Model]:
    """In the order of preference."""
    models = await sessions.model_cache.ranked(is_live=True)
    return [model for model in models if not (model.no_grammars and sessions.settings.grammar)]


async def check_live_settings(sessions: Sessions) -> None:
    """So that an unreadable grammar, or a language with no model, shows at the start."""
    settings = sessions.settings
    chosen(await live_models(sessions), live_options(settings), settings.defaults)
