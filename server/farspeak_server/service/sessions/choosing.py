"""Chooses a model where the client names none, by what the models say they can do."""

from collections.abc import Mapping, Sequence

from farspeak_server.cores import usable_cores
from farspeak_server.recognition import languages
from farspeak_server.service.sessions.model_cache import ModelCache
from farspeak_server.store.listing import entry, list_models
from farspeak_shared.v1 import recognizer_pb2 as pb

_PROMPT_SECONDS = 1.5  # someone who has spoken waits no longer for a better model
_MOST_CORES = 4  # that one sentence can use


async def model_for(options: pb.Options, default: str, model_cache: ModelCache) -> str:
    """The default, unless it lacks the language or cannot translate and another can serve."""
    language = languages.asked(options)
    if not (language or options.translate):
        return default
    usual = entry(model_cache.store, default)
    fits = not usual.languages or languages.knows(usual, language)  # the host may know better
    if fits and (usual.can_translate or not options.translate):
        return default
    if options.refine:
        await model_cache.bundle(options.refine)  # a private server pulls it
    able = [x for x in list_models(model_cache.store) if _can_serve(x, options, language)]
    return await _best(able, options, model_cache) or default


async def for_other_languages(options: pb.Options, model_cache: ModelCache) -> str:
    """A Whisper model for speech that turns out not to be English. Empty if there is none."""
    able = [x for x in list_models(model_cache.store) if x.is_refiner and len(x.languages) > 1]
    return await _best(able, options, model_cache)


async def lateness(models: Sequence[pb.Model], model_cache: ModelCache) -> dict[str, float]:
    """By how many seconds each Whisper would keep a speaker waiting, if there is a choice."""
    names = [model.name for model in models if model.is_refiner]
    cores = min(usable_cores(), _MOST_CORES)
    return {
        name: max(0, await model_cache.sentence_seconds(name) / cores - _PROMPT_SECONDS)
        for name in (names if len(names) > 1 else ())
    }


def live_order(model: pb.Model, second_pass: str, late: Mapping[str, float]) -> tuple[float, ...]:
    """Whisper costs most. Among Whispers, the best that answers promptly comes first."""
    if not model.is_refiner:
        return (False,)
    return True, model.name != second_pass, late.get(model.name, 0), -model.rank


async def _best(models: Sequence[pb.Model], options: pb.Options, model_cache: ModelCache) -> str:
    if options.bulk and not options.refine:
        return max(models, key=lambda model: model.rank, default=pb.Model()).name
    late = {} if options.bulk else await lateness(models, model_cache)
    return min(models, key=lambda x: live_order(x, options.refine, late), default=pb.Model()).name


def _can_serve(model: pb.Model, options: pb.Options, language: str) -> bool:
    has_search = options.grammar or options.keywords or options.decoder
    has_texts = options.HasField("lm") or options.HasField("words")
    lacks = (
        not languages.knows(model, language),
        options.translate and not model.can_translate,
        model.is_refiner and (has_search or has_texts),
        options.grammar and model.no_grammars,
        options.keywords and model.no_keywords,
        model.needs_lm and not (options.grammar or options.keywords or options.HasField("lm")),
        options.send == pb.SEND_POSTERIORS and not model.can_send_posteriors,
        options.refine not in ("", model.name) and not model.can_be_refined,
    )
    return not any(lacks)
