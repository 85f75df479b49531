"""A live stream whose finals are the blocks' own words, so the end of speech gives one at once.

A word is settled once nothing can change it: another has followed it, the sound is known to be
speech, the language is chosen, and nothing before it was skipped. A cut only comes after those.
"""

from collections.abc import Callable
from functools import partial

from farspeak_server.acoustic.detectors.speech import Speech
from farspeak_server.recognisers.parakeet.decoding import SHORT_ROWS
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.live import cuts
from farspeak_server.recognisers.parakeet.live.blocks import (
    LONGEST_FRAMES,
    Listener,
)
from farspeak_server.recognisers.parakeet.live.stream import Answer, LiveStream
from farspeak_server.recognisers.parakeet.reading import Reader, Reading

_TELLING_WORDS = 4  # of its language, and of the seam before it
_LEAST_SENTENCE_FRAMES = 700  # a fresh start costs errors, so shorter sentences are not cut off
_LEAST_GAP_FRAMES = 60  # a shorter one between two words hides no other


class Settler(Listener):
    settled_count = 0
    language = ""  # once any word is settled
    has_gap = False

    def conclude(self, limit_frames: int) -> Answer | None:
        frames = range(len(self.sent))
        if self.is_over:
            return self._answer(len(self.words), frames.stop)
        counts = range(max(1, self.settled_count), len(self.kept))
        within = range(frames.stop // 2, frames.stop - ROW_FRAMES)
        if self.wanted_count > limit_frames:
            return self._answer(*self._cut(counts, within))
        ends = [count for count in counts if self.kept[count - 1].ends_sentence]
        if ends and self.kept[ends[-1]].frames.start >= _LEAST_SENTENCE_FRAMES:
            return self._answer(*self._cut(range(ends[-1], ends[-1] + 1), within))
        self._settle()
        return None

    def _cut(self, counts: range, within: range) -> tuple[int, int]:
        count, frame = cuts.best_cut(self.sent, self.words, counts, within)
        if count < self.settled_count:
            return self.settled_count, min(self.kept[self.settled_count].frames.start, within.stop)
        return count, frame

    def _settle(self) -> None:
        spoken = [index for index, word in enumerate(self.kept) if not word.may_be_filler]
        is_short = len(self.sent) <= SHORT_ROWS * ROW_FRAMES or len(spoken) <= _TELLING_WORDS
        if is_short or self.has_gap or not self.has_voice:
            return
        fresh = self.kept[max(0, self.settled_count - 1) : spoken[-1]]
        stops = [
            fresh[0].frames.start if self.settled_count else 0,
            *(x.frames.stop for x in fresh),
        ]
        if any(x.frames.start - y >= _LEAST_GAP_FRAMES for x, y in zip(fresh, stops, strict=False)):
            frames = range(stops[0], fresh[-1].frames.stop)
            self.has_gap = bool(self._reader().skipped(frames, self.kept))
        if not self.has_gap:
            self.language = self.language or self.decoding.languages.of(
                self.kept, self.decoding.options
            )
            self.settled_count = spoken[-1]

    def _answer(self, count: int, frame: int) -> Answer:
        reader, decoding, words = self._reader(), self.decoding, self.words[:count]
        settled, rest = words[: self.settled_count], words[self.settled_count :]
        open_frames = range(min(settled[-1].frames.stop, frame) if settled else 0, frame)
        reading = Reading(settled) + reader.mended(open_frames, rest)
        if not (settled or reader.is_speech(range(frame), reading.words)):
            reading = Reading()
        language = self.language or decoding.languages.of(reading.words, decoding.options)
        shown = Reading(decoding.shown(reading.words, language), reading.unread)
        return Answer(frame, shown, language, decoding.shown(self.words[count:], language))

    def _reader(self) -> Reader:
        return Reader(self.decoding, self.sent, Speech.of([self.sent]))


class SettlingStream(LiveStream):
    def proceed(self) -> None:
        if self.runs and self.listener is None:
            self.listener = Settler(self.decoding, self.place, self.runs[0].answered_frame)

    def conclusion(self, listener: Listener) -> Callable[[], Callable[[], None]]:
        assert isinstance(listener, Settler)
        limit_frames = min(LONGEST_FRAMES, self.setup.max_utterance_frames)

        def conclude() -> Callable[[], None]:
            if answer := listener.conclude(limit_frames):
                return partial(self._give, answer)
            words = listener.voiced_words(listener.language)
            settled = listener.decoding.shown(
                listener.kept[: listener.settled_count], listener.language
            )
            return partial(
                self.show, words, len(settled), listener.first_frame + len(listener.sent)
            )

        return conclude

    def _give(self, answer: Answer) -> None:
        self.answer(answer)
        self.listener = None
        if self.runs:
            self.runs[0].forget(self.runs[0].answered_frame)
        self.proceed()
