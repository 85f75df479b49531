"""The model and options of a gateway's session, from what its client and the host ask for."""

from collections.abc import Mapping, Sequence

from farspeak_server.recognition import languages as language_tags
from farspeak_server.recognition.languages import knows
from farspeak_server.service.sessions import choosing
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import NotFoundError
from farspeak_shared.text.text_files import read_bytes
from farspeak_shared.v1 import recognizer_pb2 as pb


def primary(language_tag: str) -> str:
    """pt-BR gives pt. Empty where the language is left to the model."""
    language = language_tags.primary(language_tag)
    return "" if language == "auto" else language


def named(models: Sequence[pb.Model], name: str) -> pb.Model:
    for model in models:
        if model.name == name:
            return model
    there_are = ", ".join(model.name for model in models)
    raise NotFoundError(f"there is no model named {name!r:.100}; there are {there_are}")


def for_language(models: Sequence[pb.Model], language: str) -> list[pb.Model]:
    """Not empty. A default that states no language fits any, since the host may know better."""
    fitting = [x for x in models if knows(x, language) or (x.is_default and not x.languages)]
    if not fitting:
        raise NotFoundError(f"there is no model for the language {primary(language)!r:.100}")
    return fitting


def for_live_speech(
    models: Sequence[pb.Model], settings: Settings, late: Mapping[str, float]
) -> list[pb.Model]:
    """In the order of preference. Whisper takes no grammar."""
    able = (x for x in models if not (x.is_refiner and settings.grammar))
    return sorted(
        able, key=lambda x: (not x.is_default, choosing.live_order(x, settings.refine, late))
    )


async def live_models(sessions: Sessions) -> list[pb.Model]:
    models = await sessions.models()
    return for_live_speech(
        models, sessions.settings, await choosing.lateness(models, sessions.model_cache)
    )


def dictation_options(settings: Settings, model: pb.Model, language: str = "") -> pb.Options:
    """Each of the host's settings holds for the models that can follow it."""
    options = pb.Options(model=model.name, send=pb.SEND_AUDIO, written=settings.written)
    if model.can_be_refined:
        options.refine = settings.refine
    language = language or settings.language
    if (model.is_refiner or options.refine) and (knows(model, language) or not model.languages):
        options.language = language if primary(language) else ""
    return options


def live_options(settings: Settings, model: pb.Model, language: str = "") -> pb.Options:
    options = dictation_options(settings, model, language)
    if settings.grammar:
        options.grammar.add(name=settings.grammar.name, content=read_bytes(settings.grammar))
    return options


async def check_live_settings(sessions: Sessions) -> None:
    """So that an unreadable grammar, or a language with no model, shows at the start."""
    live_options(
        sessions.settings, for_language(await live_models(sessions), sessions.settings.language)[0]
    )
