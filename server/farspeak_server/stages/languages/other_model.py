"""Finds a model for the speech that a session's own does not know, and has it read."""

from dataclasses import replace
from functools import partial

from farspeak_server.recognisers.languages import is_multilingual, knows
from farspeak_server.recognisers.seam import IsWanted, Recogniser, Setup
from farspeak_server.recognisers.utterances import DecodingOptions, Utterance, decoding_options
from farspeak_server.stages.languages import unknown_speech
from farspeak_server.stages.seam import Models
from farspeak_shared.v1 import recognizer_pb2 as pb

_ADVICE = "{} knows only English: for other languages {}, and for English give --language en"
_WIDER_ADVICE = "{} knows {} languages: for others {}, and for those give --language"


async def read_by_another(
    setup: Setup, models: Models, utterance: Utterance | None, likely_language: str
) -> tuple[list[pb.Segment], str]:
    """Its segments, or advice if no model may. A client that names an English one gets no other."""
    options, own = setup.options, setup.model
    is_second_pass = bool(options.refine) and _knows_more(own, models.describe(options.refine))
    name = options.refine if is_second_pass else await _wider(setup, models, own)
    may_change = is_second_pass or own.is_refiner or not options.model
    while name and utterance and may_change:
        recogniser, own = await models.recogniser(name), models.describe(name)
        decoding = replace(decoding_options(options, "", own), likely_language=likely_language)
        seconds = 0.0 if options.bulk else await models.sentence_seconds(name)
        work = partial(_read, recogniser, utterance, decoding)
        segments = await setup.threads.run(work, recogniser.name, seconds)
        words = [word for each in segments for word in each.words]
        if not (words and recogniser.shows_doubt and unknown_speech.is_doubtful(words)):
            return segments, ""
        name = await _wider(setup, models, own)
    way = f"give --model {name}" if name else "run `farspeak model pull whisper-base`"
    if is_multilingual(own):
        return [], _WIDER_ADVICE.format(own.name, len(own.languages), way)
    return [], _ADVICE.format(own.name, way)


def _knows_more(own: pb.Model, other: pb.Model) -> bool:
    return len(other.languages) > max(1, len(own.languages))


async def _wider(setup: Setup, models: Models, own: pb.Model) -> str:
    return await models.best(partial(_knows_more, own), is_live=not setup.options.bulk)


def _read(
    recogniser: Recogniser, utterance: Utterance, options: DecodingOptions, is_wanted: IsWanted
) -> list[pb.Segment]:
    alone = [replace(utterance, words=())]
    [segments], _ = recogniser.read(alone, None, replace(options, is_wanted=is_wanted))
    for each in segments:
        each.refined = not each.rejected
    return segments


def is_known(model: pb.Model, segments: list[pb.Segment]) -> bool:
    """Whether the other has heard only what that model, which makes fewer errors, knows too."""
    languages = [each.language for each in segments if each.language]
    return model.is_refiner and bool(languages) and all(knows(model, tag) for tag in languages)
