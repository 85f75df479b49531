"""The second pass: Whisper reads utterances again, from the features that the first pass had."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic import whisper_features
from farspeak_server.acoustic.refining import WINDOW_SECONDS, Heard, Refiner
from farspeak_server.acoustic.whisper_features import FRAMES_PER_SECOND
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.whisper import word_times
from farspeak_server.whisper.decoder import Said, WhisperDecoder
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.front_end_pb2 import FrontEnd

_WINDOW_FRAMES = round(WINDOW_SECONDS * FRAMES_PER_SECOND)
_SHORT_WINDOW_FRAMES = 1500
_LEAST_SILENT_FRAMES = 600
_TOKENS_PER_SECOND = 12
_SPARE_TOKENS = 16
_LEAST_MEAN_LOG_PROB = -1.2
_MAX_COMPRESSION = 2.4  # text that zlib shrinks further than this repeats itself
_MAX_LETTERS_PER_SECOND = 25
_LEAST_SHARE_OF_LETTERS = 0.5  # of the first pass's
_SUSPECT_SHARE_OF_LETTERS = 1.4
_SPARE_LETTERS = 8


def load(bundle: Bundle, front_end: FrontEnd, language: str = "") -> Refiner:
    """`language` is the first pass's. Without one, Whisper decides for each window."""
    return _Whisper(bundle, front_end, language)


class _Whisper:
    def __init__(self, bundle: Bundle, front_end: FrontEnd, language: str) -> None:
        design = whisper_features.suitable_design(front_end, "--refine")
        self._decoder = WhisperDecoder(bundle.folder)
        self._widening = whisper_features.widening(design, self._decoder.band_count)
        self._language = language

    def refine(self, heard: Sequence[Heard], boost: Sequence[str]) -> list[pb.Segment | None]:
        fits = sum(len(each.features) for each in heard) <= _WINDOW_FRAMES
        if len(heard) == 1:
            return [(self._read_one if fits else self._read_in_halves)(heard[0], boost)]
        segments = self._read(heard, boost, _WINDOW_FRAMES) if fits else [None] * len(heard)
        # One utterance can spoil a window, and Whisper may skip another: those are read alone.
        return [
            segment or self.refine([each], boost)[0]
            for each, segment in zip(heard, segments, strict=True)
        ]

    def _read_one(self, heard: Heard, boost: Sequence[str]) -> pb.Segment | None:
        """A short window costs half as much or less, but tempts Whisper to say things twice."""
        frame_count = max(_SHORT_WINDOW_FRAMES, len(heard.features) + _LEAST_SILENT_FRAMES)
        if frame_count < _WINDOW_FRAMES:
            [segment] = self._read([heard], boost, frame_count)
            most = _SUSPECT_SHARE_OF_LETTERS * len(word_times.letters(heard.segment.text))
            if segment and len(word_times.letters(segment.text)) <= most + _SPARE_LETTERS:
                return segment
        return self._read([heard], boost, _WINDOW_FRAMES)[0]

    def _read(
        self, heard: Sequence[Heard], boost: Sequence[str], frame_count: int
    ) -> list[pb.Segment | None]:
        features = np.concatenate([each.features for each in heard])
        window = whisper_features.window(features, self._widening, frame_count)
        max_tokens = _SPARE_TOKENS + _TOKENS_PER_SECOND * len(features) // FRAMES_PER_SECOND
        said = self._decoder.decode(window, self._language, boost, max_tokens) or []
        shares = _shared_out(said, heard) if len(heard) > 1 else [said]
        return [
            _segment(share, each.segment) if is_plausible(share, each) else None
            for share, each in zip(shares, heard, strict=True)
        ]

    def _read_in_halves(self, heard: Heard, boost: Sequence[str]) -> pb.Segment | None:
        words = heard.segment.words
        if len(words) < 2:
            return None
        middle_third = range(max(1, len(words) // 3), 2 * len(words) // 3 + 1)
        cut = max(middle_third, key=lambda index: words[index].start - words[index - 1].end)
        seconds = (words[cut - 1].end + words[cut].start) / 2
        frame = max(1, round((seconds - heard.start_seconds) * FRAMES_PER_SECOND))
        halves = [
            Heard(heard.features[:frame], heard.start_seconds, _segment_of(words[:cut])),
            Heard(heard.features[frame:], seconds, _segment_of(words[cut:])),
        ]
        first, second = self.refine(halves, boost)
        return _segment_of([*first.words, *second.words]) if first and second else None


def is_plausible(said: Sequence[Said], heard: Heard) -> bool:
    """Only Whisper's known ways of failing count, not that it disagrees with the first pass."""
    text = "".join(word.text for word in said)
    count = len(word_times.letters(text))
    least = _LEAST_SHARE_OF_LETTERS * len(word_times.letters(heard.segment.text)) - _SPARE_LETTERS
    most = _MAX_LETTERS_PER_SECOND * len(heard.features) / FRAMES_PER_SECOND + _SPARE_LETTERS
    return bool(
        max(1, least) <= count <= most
        and len(text.encode()) <= _MAX_COMPRESSION * len(zlib.compress(text.encode()))
        and np.mean([x for word in said for x in word.log_probs]) >= _LEAST_MEAN_LOG_PROB
    )


def _shared_out(said: list[Said], heard: Sequence[Heard]) -> list[list[Said]]:
    first_pass = [word for each in heard for word in each.segment.words]
    owners = [index for index, each in enumerate(heard) for _ in each.segment.words]
    shares: list[list[Said]] = [[] for _ in heard]
    for word, place in zip(
        said, word_times.places([x.text for x in said], first_pass), strict=True
    ):
        shares[owners[place.nearest]].append(word)
    return shares


def _segment(said: Sequence[Said], first_pass: pb.Segment) -> pb.Segment:
    said = [word for word in said if word.text.strip()]
    places = word_times.places([word.text for word in said], first_pass.words)
    words = []
    for word, place in zip(said, places, strict=True):
        doubt, rival = 1 - word.probability, first_pass.words[place.nearest]
        if word_times.letters(word.text) == word_times.letters(rival.word):
            doubt *= 1 - rival.confidence
        words.append(
            pb.Word(word=word.text.strip(), start=place.start, end=place.end, confidence=1 - doubt)
        )
    segment = _segment_of(words)
    segment.alternatives.extend(first_pass.alternatives)
    return segment


def _segment_of(words: Sequence[pb.Word]) -> pb.Segment:
    return pb.Segment(
        start=words[0].start,
        end=words[-1].end,
        text=" ".join(word.word for word in words),
        confidence=math.prod(word.confidence for word in words),
        words=words,
    )
