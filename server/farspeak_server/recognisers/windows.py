"""Gathers utterances into windows, has a recogniser read each, and mends the seams between them."""

from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial

from farspeak_server.recognisers.continuity import Continuity
from farspeak_server.recognisers.results import Job, Producer, Result
from farspeak_server.recognisers.seam import Recogniser, Threads
from farspeak_server.recognisers.utterances import (
    SECONDS_PER_SENTENCE,
    WINDOW_SECONDS,
    DecodingOptions,
    Read,
    is_recording,
)
from farspeak_shared.v1 import recognizer_pb2 as pb

# A window closes after this much of the stream, so that its checkpoint is not put off for long.
_SPAN_SECONDS = 60
_FILLED_SECONDS = WINDOW_SECONDS - 2
_SURE_OF_LANGUAGE_SECONDS = 10  # a shorter window leans towards the language of the last


@dataclass
class Window:
    results: list[Result] = field(default_factory=list)
    has_job: bool = False
    read: Read | None = None

    @property
    def seconds(self) -> float:
        return sum(result.seconds for result in self.results if result.utterance)


@dataclass(frozen=True)
class WindowReader:
    """Who reads the windows, and how."""

    recogniser: Recogniser
    options: DecodingOptions
    threads: Threads
    sentence_seconds: float = 0.0  # if the work is to count as load


class Windows(Producer):
    def __init__(self, reader: WindowReader, options: pb.Options, entry: str) -> None:
        super().__init__()
        self.reader = reader
        self.continuity = Continuity.unpack(entry)  # after the last final that was given
        self._is_together = options.refine_together or is_recording(options)
        self._open = Window()
        self._closed: deque[Window] = deque()

    @property
    def entry(self) -> str:
        return self.continuity.pack()

    @property
    def window_count(self) -> int:
        return len(self._closed) + bool(self._open.results)

    def add(self, result: Result) -> None:
        """Only times on the stream's clock decide a window, so a resumed run makes the same."""
        filled = self._open.seconds + result.seconds * bool(result.utterance)
        if filled > _FILLED_SECONDS or self._is_over(result.end_seconds):
            self._close()
        self._open.results.append(result)
        if not (self._is_together and self._open.results[0].utterance):
            self._close()

    def reach(self, seconds: float) -> None:
        if self._is_over(seconds):
            self._close()

    def job_for(self, window: Window, likely_language: str) -> Job:
        return Job(partial(self._read, window, likely_language))

    def take_reading(self, result: Result, segments: list[pb.Segment]) -> None:
        """`segments` is empty where the recogniser has no text for it."""
        result.final.segments.extend(segments)

    def settle(self, window: Window, read: Read) -> None:
        window.read = read
        self._advance()

    def _is_over(self, seconds: float) -> bool:
        return any(seconds - x.start_seconds > _SPAN_SECONDS for x in self._open.results[:1])

    def _close(self) -> None:
        window, self._open = self._open, Window()
        if window.results:
            self._closed.append(window)
            if not any(result.utterance for result in window.results):
                window.read = [], []
            elif self.reader.options.language or window.seconds >= _SURE_OF_LANGUAGE_SECONDS:
                self._start(window, "")
            self._advance()

    def _start(self, window: Window, likely_language: str) -> None:
        window.has_job = True
        self.jobs.append(self.job_for(window, likely_language))

    async def _read(self, window: Window, likely_language: str) -> None:
        reader, ahead = self.reader, window.results[-1].ahead
        utterances = [result.utterance for result in window.results if result.utterance]
        options = replace(reader.options, likely_language=likely_language)
        read = await reader.threads.run(
            lambda is_wanted: reader.recogniser.read(
                utterances, ahead, replace(options, is_wanted=is_wanted)
            ),
            reader.recogniser.name,
            reader.sentence_seconds * window.seconds / SECONDS_PER_SENTENCE,
        )
        self.settle(window, read)

    def _advance(self) -> None:
        while self._closed and (read := self._closed[0].read):
            results = self._closed.popleft().results
            self._apply(results, *read)
            self.give(Result.joined(results))
        if self._closed and not self._closed[0].has_job:
            self._start(self._closed[0], self.continuity.language)

    def _apply(
        self, results: list[Result], found: list[list[pb.Segment]], words_ahead: list[str]
    ) -> None:
        remaining = iter(found)
        for result in results:
            if segments := next(remaining) if result.utterance else []:
                self.continuity.mend(segments[0])
            self.take_reading(result, segments)
            ahead = words_ahead if result is results[-1] else ()
            self.continuity = self.continuity.after(segments[-1] if segments else None, ahead)
