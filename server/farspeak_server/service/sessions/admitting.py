"""Asks for a live session's place. A refusal names a lighter model that has room."""

from collections.abc import Hashable, Sequence
from contextlib import suppress

from farspeak_server.recognisers import languages
from farspeak_server.recognisers.seam import Cost, Setup
from farspeak_server.recognisers.utterances import SECONDS_PER_SENTENCE
from farspeak_server.service.scheduling.admission import Admission, Place
from farspeak_server.service.sessions.model_cache import ModelCache
from farspeak_server.stages.seam import Stage
from farspeak_server.store import builtin, choosing
from farspeak_server.store.kinds import family_of, model_of
from farspeak_shared.errors import BusyError, InputError
from farspeak_shared.v1 import recognizer_pb2 as pb


async def admit(
    admission: Admission, cache: ModelCache, setup: Setup, own: Cost, stages: Sequence[Stage]
) -> Place:
    further_seconds = SECONDS_PER_SENTENCE * sum(stage.live_cores for stage in stages)
    cost = own._replace(sentence_seconds=own.sentence_seconds + further_seconds)
    try:
        return admission.admit(_kind(setup.model.name, setup.options), cost)
    except BusyError as error:
        has_room_at_all = admission.fits(None, Cost(0.0))
        if has_room_at_all and (name := await _lighter(admission, cache, setup, further_seconds)):
            raise BusyError(f"{error}; the model {name} has room", error.retry_after_ms) from None
        raise


async def _lighter(
    admission: Admission, cache: ModelCache, setup: Setup, further_seconds: float
) -> str:
    options = setup.options
    language = languages.asked(options) or setup.model.language or builtin.LANGUAGE
    for each in await cache.ranked(is_live=True):
        if each.name == setup.model.name or not languages.knows(each, language):
            continue
        with suppress(InputError):
            if choosing.can_serve(each, options) and (bundle := cache.store.peek(each.name)):
                model = model_of(bundle, cache.store.gpu)
                seconds = await cache.sentence_seconds(each.name)
                cost = family_of(model).live_cost(model, seconds, setup.rereads)
                cost = cost._replace(sentence_seconds=cost.sentence_seconds + further_seconds)
                if admission.fits(_kind(each.name, options), cost):
                    return each.name
    return ""


def _kind(model: str, options: pb.Options) -> Hashable:
    """Sessions of one kind cost about the same."""
    has_search = bool(options.grammar or options.keywords or options.HasField("lm"))
    return model, options.refine, options.send, options.decoder, has_search
