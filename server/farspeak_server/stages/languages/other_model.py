"""Finds a model for the speech that a session's own does not know, and has it read."""

from dataclasses import replace

from farspeak_server.recognisers.languages import is_multilingual, knows
from farspeak_server.recognisers.seam import Setup
from farspeak_server.recognisers.utterances import Utterance, decoding_options
from farspeak_server.stages.seam import Models
from farspeak_shared.v1 import recognizer_pb2 as pb

_ADVICE = "{} knows only English: for other languages {}, and for English give --language en"
_WIDER_ADVICE = "{} knows {} languages: for others {}, and for those give --language"


async def read_by_another(
    setup: Setup, models: Models, utterance: Utterance | None, likely_language: str
) -> tuple[list[pb.Segment], str]:
    """Its segments, or advice if no model may. A client that names an English one gets no other."""
    options, own, is_live = setup.options, setup.model, not setup.options.bulk

    def knows_more(model: pb.Model) -> bool:
        return is_multilingual(model) and not all(knows(own, tag) for tag in model.languages)

    is_second_pass = bool(options.refine) and knows_more(models.describe(options.refine))
    name = options.refine if is_second_pass else await models.best(knows_more, is_live)
    if not (name and utterance and (is_second_pass or own.is_refiner or not options.model)):
        way = f"give --model {name}" if name else "run `farspeak model pull whisper-base`"
        if is_multilingual(own):
            return [], _WIDER_ADVICE.format(own.name, len(own.languages), way)
        return [], _ADVICE.format(own.name, way)
    recogniser, alone = await models.recogniser(name), [replace(utterance, words=())]
    decoding = decoding_options(options, "", models.describe(name))
    decoding = replace(decoding, likely_language=likely_language)
    [segments], _ = await setup.threads.run(
        lambda is_wanted: recogniser.read(alone, None, replace(decoding, is_wanted=is_wanted)),
        recogniser.name,
        await models.sentence_seconds(name) if is_live else 0.0,
    )
    for each in segments:
        each.refined = not each.rejected
    return segments, ""


def is_known(model: pb.Model, segments: list[pb.Segment]) -> bool:
    """Whether the other has heard only what that model, which makes fewer errors, knows too."""
    languages = [each.language for each in segments if each.language]
    return model.is_refiner and bool(languages) and all(knows(model, tag) for tag in languages)
