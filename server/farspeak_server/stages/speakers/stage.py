"""Works on a session's finals one by one, away from the thread that owns it."""

from farspeak_server.recognisers.results import Job, Result
from farspeak_server.recognisers.seam import Setup
from farspeak_server.stages.seam import OneByOne
from farspeak_server.stages.speakers import encoder, tracking
from farspeak_server.stages.speakers.memory import Memory
from farspeak_shared.speakers import turns
from farspeak_shared.v1 import recognizer_pb2 as pb

_CORES = 0.012


def is_wanted(options: pb.Options) -> bool:
    return options.speakers or options.voiceprints


class Speakers(OneByOne):
    name, live_cores = "speakers", _CORES

    def __init__(self, setup: Setup, entry: str) -> None:
        super().__init__()
        Memory.unpack(entry)  # so that a bad one is refused at once
        self._setup, self._entry = setup, entry

    @property
    def entry(self) -> str:
        return self._entry

    def job_for(self, result: Result) -> Job:
        async def run() -> None:
            if not result.is_draft and turns.words_in(result.final.segments):
                expected_seconds = 0.0 if self._setup.options.bulk else _CORES * result.seconds
                self._entry = await self._setup.threads.run(
                    lambda _: self._label(result), self.name, expected_seconds
                )
            self.give_first()

        return Job(run)

    def _label(self, result: Result) -> str:
        """Changes the result's segments, and gives the next entry."""
        options, segments = self._setup.options, result.final.segments
        words = turns.words_in(segments)
        for word, found in zip(words, encoder.voiceprints_of(words, result.heard), strict=True):
            word.voiceprint = found
        if not options.speakers:
            return ""
        names, entry = tracking.label(words, self._entry, options)
        for word in () if options.voiceprints else words:
            word.ClearField("voiceprint")
        labelled = pb.Final(segments=turns.split(segments, names))
        del segments[:]
        segments.extend(labelled.segments)
        return entry
