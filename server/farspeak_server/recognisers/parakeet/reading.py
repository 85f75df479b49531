"""Has the published model read some sound until all its speech has words, or is known to have none.

Parakeet may skip a stretch, or write nothing at all, for no better reason than the length of what
it is given. So clear speech that has no words is read again alone, and then between silences.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from farspeak_server.acoustic.detectors.speech import SURE, Speech, is_speech
from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.parakeet import features
from farspeak_server.recognisers.parakeet.decoding import Decoding
from farspeak_server.recognisers.parakeet.weights import REACH_ROWS
from farspeak_server.recognisers.parakeet.words import Word
from farspeak_server.recognisers.segments import dictated, unreadable
from farspeak_shared.text.spacing import bare
from farspeak_shared.v1 import recognizer_pb2 as pb

_PAD_FRAMES = 16
_MOST_FRAMES = REACH_ROWS * features.ROW_FRAMES - 2 * _PAD_FRAMES
_WORD_MARGIN_FRAMES = 20  # by which a word's sound may lie outside its tokens
_LEAST_REST_FRAMES = 30  # a part that leaves less would only be read the same again
_LEAST_CUT_FRAMES = 200


@dataclass(frozen=True)
class Reading:
    words: list[Word] = field(default_factory=list)
    unread: list[range] = field(default_factory=list)  # speech for which there are none

    def __add__(self, other: "Reading") -> "Reading":
        words = sorted(self.words + other.words, key=lambda word: word.frames.start)
        return Reading(words, sorted(self.unread + other.unread, key=lambda each: each.start))

    def within(self, frames: range) -> "Reading":
        def clipped(span: range) -> range:
            return range(max(frames.start, span.start), min(frames.stop, span.stop))

        own = (word for word in self.words if word.middle in frames)
        words = [Word(word.text, clipped(word.frames), word.probability) for word in own]
        return Reading(words, list(filter(None, map(clipped, self.unread))))

    def segments(self, language: str, start_seconds: float) -> list[pb.Segment]:
        """`start_seconds` is the time of frame 0."""
        segments, words = [], list(self.words)
        for gap in [*self.unread, None]:
            count = sum(gap is None or word.middle < gap.start for word in words)
            before, words = words[:count], words[count:]
            if before:
                segments.append(dictated([x.message(start_seconds) for x in before], language))
            if gap:
                times = (start_seconds + x / FRAMES_PER_SECOND for x in (gap.start, gap.stop))
                segments.append(unreadable(*(round(time, 3) for time in times)))
        return segments


@dataclass(frozen=True)
class Reader:
    decoding: Decoding
    sent: Features
    speech: Speech

    def read(self, frames: range) -> Reading:
        if not self.decoding.options.is_wanted():
            return Reading()
        if len(frames) > _MOST_FRAMES:
            return self._in_halves(frames)
        words = self._attempt(frames)
        if not words and self.speech.evidence(frames) >= SURE:
            words = self._attempt(frames, _PAD_FRAMES)
        if not words and len(frames) >= _LEAST_CUT_FRAMES and self.skipped(frames, words):
            return self._in_halves(frames)
        return self.mended(frames, words, is_fresh=True)

    def mended(self, frames: range, words: list[Word], is_fresh: bool = False) -> Reading:
        """With what those words have skipped. `is_fresh` if these very frames were just read."""
        reading = Reading(words)
        for stretch in () if self.decoding.options.is_partial else self.skipped(frames, words):
            spans = [*(word.frames for word in reading.words), *reading.unread]
            start = max((x.stop for x in spans if x.start < stretch.stop), default=frames.start)
            stop = min((x.start for x in spans if x.start >= stretch.stop), default=frames.stop)
            if not (stretch := range(max(start, stretch.start), stretch.stop)):
                continue  # it was read with the one before
            part = self.speech.widened(stretch, range(start, stop))
            if is_fresh and len(part) > len(frames) - _LEAST_REST_FRAMES:
                reading += Reading(unread=[stretch])
            else:
                reading += _without_echoes(self.read(part), reading.words)
        return reading

    def skipped(self, frames: range, words: Sequence[Word]) -> list[range]:
        margin = _WORD_MARGIN_FRAMES
        read = [range(word.frames.start - margin, word.frames.stop + margin) for word in words]
        return self.speech.unread(frames, read)

    def is_speech(self, frames: range, words: Sequence[Word]) -> bool:
        evidence = self.speech.evidence(frames)
        return evidence >= SURE or is_speech(evidence, [(x.text, x.probability) for x in words])

    def _attempt(self, frames: range, pad_frames: int = 0) -> list[Word]:
        decoding, sent = self.decoding, self.sent[frames.start : frames.stop]
        sent = features.between_silences(sent, pad_frames)
        first_row, is_live = pad_frames // features.ROW_FRAMES, decoding.options.is_live
        rows, search = decoding.back_end.read(sent, first_row, decoding.loop(), is_live)
        return decoding.words(rows, frames, search)

    def _in_halves(self, frames: range) -> Reading:
        middle = frames[len(frames) // 3 : -len(frames) // 3]
        cut = self.speech.pause_in(frames) or self.speech.quietest(middle)
        return self.read(range(frames.start, cut)) + self.read(range(cut, frames.stop))


def _without_echoes(new: Reading, known: Sequence[Word]) -> Reading:
    """The edge of a neighbour may have been read once more."""

    def is_echo(word: Word) -> bool:
        twins = (x.frames for x in known if bare(x.text) == bare(word.text))
        gaps = (max(x.start - word.frames.stop, word.frames.start - x.stop) for x in twins)
        return any(gap < _WORD_MARGIN_FRAMES for gap in gaps)

    return Reading([word for word in new.words if not is_echo(word)], new.unread)
