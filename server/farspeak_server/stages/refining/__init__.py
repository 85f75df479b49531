"""With `--refine`, another recogniser reads each utterance again from the same features."""

from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.recognisers.languages import language_of
from farspeak_server.recognisers.seam import Setup
from farspeak_server.recognisers.utterances import decoding_options
from farspeak_server.recognisers.windows import WindowReader
from farspeak_server.stages.refining.stage import Refining
from farspeak_server.stages.seam import Models, Stage, StageKind
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.v1 import recognizer_pb2 as pb


def _bands(options: pb.Options) -> tuple[int, str]:
    return LOG_MEL_80.band_count * bool(options.refine), "--refine"


async def _open(setup: Setup, models: Models, entry: str | None) -> Stage | None:
    options = setup.options
    if not options.refine:
        return None
    if setup.model.is_refiner:
        first = setup.model.name
        raise SetupError(f"{first} cannot be the first pass for --refine: give one or the other")
    recogniser, second = await models.recogniser(options.refine), models.describe(options.refine)
    if not (second.is_refiner or second.can_be_refined):
        raise InputError(f"{second.name} is not a second pass: it does not take log-mel bands")
    decoding = decoding_options(options, language_of(options, setup.model, second), second)
    is_awaited_live = options.refine_wait and not options.bulk
    seconds = await models.sentence_seconds(second.name) if is_awaited_live else 0.0
    return Refining(
        WindowReader(recogniser, decoding, setup.threads, seconds), options, entry or ""
    )


KIND = StageKind(Refining.name, _open, _bands)
