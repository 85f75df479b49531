"""The stream of a recogniser that reads whole utterances. The VAD and the cuts make those."""

import time
from dataclasses import replace

import numpy as np

from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.cutting import AHEAD_FRAMES, LIMIT_FRAMES, best_pause
from farspeak_server.recognisers.results import Job, Position, Result
from farspeak_server.recognisers.seam import Recogniser, RecogniserStream, Setup, Speech
from farspeak_server.recognisers.utterances import Utterance, decoding_options
from farspeak_server.recognisers.windows import WindowReader, Windows
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

_PARTIAL_EVERY_FRAMES = 120
_MAX_WINDOWS = 9


class UtteranceStream(Windows, RecogniserStream):
    def __init__(self, recogniser: Recogniser, setup: Setup, entry: str) -> None:
        options = decoding_options(setup.options, setup.language, setup.model)
        reader = WindowReader(recogniser, options, setup.threads, setup.sentence_seconds)
        super().__init__(reader, setup.options, entry)
        self._wire = setup.wire
        self._limit_frames = min(LIMIT_FRAMES, setup.max_utterance_frames)
        self._wants_partials = not (setup.options.no_partials or setup.options.bulk)
        self._pieces: list[Features] = []  # of the utterance under way
        self._frames = range(0)  # likewise
        self._partial: pb.Partial | None = None
        self._next_guess_at = 0.0

    @property
    def is_idle(self) -> bool:
        return not (self._frames or self.window_count)

    def is_behind(self, max_bytes: int) -> bool:
        return self.window_count > _MAX_WINDOWS

    def push(self, speech: Speech) -> None:
        first_frame = self._frames.start if self._frames else speech.first_frame
        self._frames = range(first_frame, speech.end_frame)
        self._pieces.append(speech.rows)
        while len(self._frames) >= self._limit_frames:
            rows = np.concatenate(self._pieces)[: self._limit_frames]
            cut = best_pause(rows)
            ahead = Utterance(rows[cut : cut + AHEAD_FRAMES], self._wire.seconds(self._frames[cut]))
            self._end_utterance(cut, ahead)
        is_due = len(self._frames) % _PARTIAL_EVERY_FRAMES < len(speech.rows)
        is_free = not self.window_count and time.monotonic() >= self._next_guess_at
        if (
            self._wants_partials
            and is_due
            and is_free
            and len(self._frames) >= _PARTIAL_EVERY_FRAMES
        ):
            self.jobs.append(Job(self._guess, skip=lambda _: None, is_spare=True))

    def pause(self) -> None:
        if self._frames:
            self._end_utterance(len(self._frames), None)

    def reach(self, seconds: float) -> None:
        super().reach(self._wire.seconds(self._frames.start) if self._frames else seconds)

    def partial(self) -> pb.Partial | None:
        partial, self._partial = self._partial, None
        return partial

    def _end_utterance(self, frame_count: int, ahead: Utterance | None) -> None:
        rows, first_frame = np.concatenate(self._pieces), self._frames.start
        self._pieces, self._frames = [rows[frame_count:].copy()], self._frames[frame_count:]
        start, end = map(self._wire.seconds, (first_frame, first_frame + frame_count))
        position, ended_at = (
            Position(first_frame + frame_count),
            None if ahead else time.monotonic(),
        )
        self._partial = None
        utterance = Utterance(rows[:frame_count], start)
        self.add(Result(pb.Final(), start, end, position, ended_at, utterance, ahead))

    async def _guess(self) -> None:
        """A partial costs as much as a final, so it rests as long as it has worked."""
        if not (frames := self._frames) or self.window_count:
            return
        started, reader = time.monotonic(), self.reader
        utterance = Utterance(np.concatenate(self._pieces), self._wire.seconds(frames.start))
        options = replace(reader.options, likely_language=self.continuity.language, is_partial=True)
        [segments], _ = await reader.threads.run(
            lambda is_wanted: reader.recogniser.read(
                [utterance], None, replace(options, is_wanted=is_wanted)
            ),
            reader.recogniser.name,
        )
        self._next_guess_at = 2 * time.monotonic() - started
        if (
            read := [each for each in segments if each.text]
        ) and frames.start == self._frames.start:
            self.continuity.mend(read[0])
            text = joined(each.text for each in read)
            self._partial = pb.Partial(text=text, end=self._wire.seconds(frames.stop))
