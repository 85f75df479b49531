"""The stages that this release knows, in their order, and those of one session."""

from collections.abc import Mapping

from farspeak_server.recognisers.seam import Setup
from farspeak_server.stages import languages, refining, speakers
from farspeak_server.stages.seam import Models, Stage
from farspeak_server.stages.writing import stage as writing
from farspeak_shared.v1 import recognizer_pb2 as pb

# Those before writing need the spoken words. Speakers are found best from the written ones.
STAGES = [languages.KIND, refining.KIND, writing.KIND, speakers.KIND]


def bands_needed(options: pb.Options) -> tuple[int, str]:
    return max(kind.bands(options) for kind in STAGES)


def is_heard(options: pb.Options) -> bool:
    return any(kind.hears(options) for kind in STAGES)


async def open_stages(
    setup: Setup, models: Models, entries: Mapping[str, str] | None
) -> list[Stage]:
    """`entries` is None unless the session resumes."""
    stages = [
        await kind.open(setup, models, None if entries is None else entries.get(kind.name, ""))
        for kind in STAGES
    ]
    return [stage for stage in stages if stage]
