"""With `--speakers`, each word gets a voiceprint, and each segment a speaker."""

from farspeak_server.acoustic.log_mel import suitable_design
from farspeak_server.recognisers.seam import Setup
from farspeak_server.stages.seam import Models, Stage, StageKind
from farspeak_server.stages.speakers import encoder
from farspeak_server.stages.speakers.stage import Speakers, is_wanted
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb


async def _open(setup: Setup, models: Models, entry: str | None) -> Stage | None:
    """Any bands will do, so it asks for none, and the words stay what they are without it."""
    if not is_wanted(setup.options):
        return None
    if setup.wire.send == pb.SEND_POSTERIORS:
        raise InputError("--speakers reads the features, which --send posteriors does not send")
    suitable_design(setup.wire.opened.front_end, "--speakers")
    await setup.threads.run_briefly(encoder.network)
    return Speakers(setup, entry or "")


KIND = StageKind(Speakers.name, _open, hears=is_wanted)
