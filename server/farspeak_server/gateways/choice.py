"""The model and options of a gateway's session, from what its client and the host ask for."""

from collections.abc import Sequence

from farspeak_server.recognition import languages as language_tags
from farspeak_server.service.hub import Hub
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import NotFoundError
from farspeak_shared.text_files import read_bytes
from farspeak_shared.v1 import recognizer_pb2 as pb


def primary(language_tag: str) -> str:
    """pt-BR gives pt. Empty where the language is left to the model."""
    language = language_tags.primary(language_tag)
    return "" if language == "auto" else language


def languages(model: pb.Model) -> list[str]:
    """Empty if the model does not say."""
    return list(filter(None, model.languages or [model.language]))


def knows(model: pb.Model, language: str) -> bool:
    return primary(language) in ("", *map(primary, languages(model)))


def named(models: Sequence[pb.Model], name: str) -> pb.Model:
    for model in models:
        if model.name == name:
            return model
    there_are = ", ".join(model.name for model in models)
    raise NotFoundError(f"there is no model named {name!r:.100}; there are {there_are}")


def for_language(models: Sequence[pb.Model], language: str) -> list[pb.Model]:
    """Not empty. A default that states no language fits any, since the host may know better."""
    fitting = [x for x in models if knows(x, language) or (x.is_default and not languages(x))]
    if not fitting:
        raise NotFoundError(f"there is no model for the language {primary(language)!r:.100}")
    return fitting


def for_live_speech(models: Sequence[pb.Model], settings: Settings) -> list[pb.Model]:
    """In the order of preference. Whisper costs most, and takes no grammar."""

    def place(model: pb.Model) -> tuple[int, ...]:
        among_whispers = (model.name != settings.refine, -model.rank) if model.is_refiner else ()
        return not model.is_default, model.is_refiner, *among_whispers

    return sorted((x for x in models if not (x.is_refiner and settings.grammar)), key=place)


async def live_models(hub: Hub) -> list[pb.Model]:
    return for_live_speech(await hub.models(), hub.settings)


def dictation_options(settings: Settings, model: pb.Model, language: str = "") -> pb.Options:
    """Each of the host's settings holds for the models that can follow it."""
    options = pb.Options(model=model.name, send=pb.SEND_AUDIO, written=settings.written)
    if model.can_be_refined:
        options.refine = settings.refine
    language = language or settings.language
    if (model.is_refiner or options.refine) and (knows(model, language) or not languages(model)):
        options.language = primary(language)
    return options


def live_options(settings: Settings, model: pb.Model, language: str = "") -> pb.Options:
    options = dictation_options(settings, model, language)
    if settings.grammar:
        options.grammar.add(name=settings.grammar.name, content=read_bytes(settings.grammar))
    return options


async def check_live_settings(hub: Hub) -> None:
    """So that an unreadable grammar, or a language with no model, shows at the start."""
    live_options(hub.settings, for_language(await live_models(hub), hub.settings.language)[0])
