"""Finds a model for what an English session hears of other languages, and has it read."""

from dataclasses import replace

from farspeak_server.recognisers.languages import is_multilingual
from farspeak_server.recognisers.seam import Setup
from farspeak_server.recognisers.utterances import Utterance, decoding_options
from farspeak_server.stages.seam import Models
from farspeak_shared.v1 import recognizer_pb2 as pb

_ADVICE = "{} knows only English: for other languages {}, and for English give --language en"


async def read_by_another(
    setup: Setup, models: Models, utterance: Utterance | None, likely_language: str
) -> tuple[list[pb.Segment], str]:
    """Its segments, or advice if no model may. A client that names its model gets no other."""
    options, is_live = setup.options, not setup.options.bulk
    is_own = bool(options.refine) and is_multilingual(models.describe(options.refine))
    name = options.refine if is_own else await models.best(is_multilingual, is_live)
    if not (name and utterance and (is_own or not options.model)):
        way = f"give --model {name}" if name else "run `farspeak model pull whisper-base`"
        return [], _ADVICE.format(setup.model.name, way)
    recogniser, alone = await models.recogniser(name), [replace(utterance, words=())]
    decoding = decoding_options(options, "", models.describe(name))
    decoding = replace(decoding, likely_language=likely_language)
    [segments], _ = await setup.threads.run(
        lambda is_wanted: recogniser.read(alone, None, replace(decoding, is_wanted=is_wanted)),
        "whisper",
        await models.sentence_seconds(name) if is_live else 0.0,
    )
    for each in segments:
        each.refined = not each.rejected
    return segments, ""
