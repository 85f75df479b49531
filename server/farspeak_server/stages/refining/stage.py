"""Puts the second pass's text in the place of the first's, wherever it has any in time."""

from dataclasses import replace
from functools import partial

from prometheus_client import Counter

from farspeak_server.recognisers.results import Job, Result
from farspeak_server.recognisers.utterances import SECONDS_PER_SENTENCE
from farspeak_server.recognisers.windows import Window, WindowReader, Windows
from farspeak_server.stages.seam import Stage
from farspeak_shared.v1 import recognizer_pb2 as pb

_COUNTS = Counter("farspeak_refinements", "Second passes: refined, declined or late.", ["outcome"])
_SKIPPED = (
    "the server was too busy for the second pass, so some text is the first pass's; "
    "you can choose to wait for it (--refine-wait)"
)


class Refining(Windows, Stage):
    name, is_slow = "refining", True

    def __init__(self, reader: WindowReader, options: pb.Options, entry: str) -> None:
        super().__init__(reader, options, entry)
        self.live_cores = reader.sentence_seconds / SECONDS_PER_SENTENCE
        self._has_deadline = not (options.bulk or options.refine_wait)
        self._has_been_late = False

    def push(self, result: Result) -> None:
        self.add(result)

    def job_for(self, window: Window, likely_language: str) -> Job:
        job = super().job_for(window, likely_language)

        async def run() -> None:
            await job.run()
            for segments in window.read[0] if window.read else ():
                _COUNTS.labels("refined" if segments else "declined").inc()

        return replace(
            job, run=run, skip=partial(self._skip, window), has_deadline=self._has_deadline
        )

    def take_reading(self, result: Result, segments: list[pb.Segment]) -> None:
        first_pass = result.final.segments
        for each in first_pass:
            if not each.HasField("refined"):
                each.refined = False
        for each in segments:
            each.refined = not each.rejected
        if segments:
            segments[0].alternatives.extend(first_pass[0].alternatives)
            del first_pass[:]
            first_pass.extend(segments)

    def _skip(self, window: Window, is_late: bool) -> None:
        count = sum(bool(result.utterance) for result in window.results)
        if is_late:
            _COUNTS.labels("late").inc(count)
            self.notices += [] if self._has_been_late else [_SKIPPED]
            self._has_been_late = True
        self.settle(window, ([[] for _ in range(count)], []))
