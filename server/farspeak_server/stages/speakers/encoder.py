"""Gives each word its voiceprint. MODEL_CARD.md describes the network."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND, narrowed
from farspeak_server.recognisers.utterances import Utterance
from farspeak_shared.features.network import open_session
from farspeak_shared.speakers import voiceprints
from farspeak_shared.speakers.turns import Timed, pieces

NETWORK = Path(__file__).with_name("encoder.onnx")
ROW_FRAMES = 4
LEAST_FRAMES = 120  # a shorter piece is repeated for the recurrent part

_BAND_COUNT = 40
_SHORTEST_FRAMES, _LONGEST_FRAMES = 16, 300
_TAIL_SECONDS, _OVERLAP_SECONDS = 0.1, 0.04  # recognisers tend to end a word early
_TELLING_SECONDS = 1.0  # a shorter piece says less for each of its seconds


@functools.cache
def network() -> Any:
    return open_session(NETWORK.read_bytes(), folds_constants=True)


def voiceprints_of(words: Sequence[Timed], heard: Sequence[Utterance]) -> Iterator[bytes]:
    """A word that lies outside what was heard gets the nearest sound."""
    for piece in pieces(words):
        own = words[piece.start : piece.stop]
        limits = [word.start + _OVERLAP_SECONDS for word in words[piece.stop : piece.stop + 1]]
        start, end = own[0].start, min([own[-1].end + _TAIL_SECONDS, *limits])
        sound = min(heard, key=lambda each: abs(_outside(each, (start + end) / 2)))
        first = min(sound.frame_at(start), max(0, len(sound.features) - _SHORTEST_FRAMES))
        count = np.clip(sound.frame_at(end) - first, _SHORTEST_FRAMES, _LONGEST_FRAMES)
        starts = np.array([sound.frame_at(word.start) - first for word in own])
        yield from _encoded(sound.features[first : first + count], starts)


def _outside(sound: Utterance, seconds: float) -> float:
    end_seconds = sound.start_seconds + len(sound.features) / FRAMES_PER_SECOND
    return seconds - min(max(seconds, sound.start_seconds), end_seconds)


def _encoded(bands: Any, starts: Any) -> Iterator[bytes]:
    bands = bands.clip(-40, 20)  # a client may send any values
    if bands.shape[1] != _BAND_COUNT:
        bands = narrowed(bands, _BAND_COUNT)
    rows = np.arange(-(-len(bands) // ROW_FRAMES))
    firsts = np.rint(starts / ROW_FRAMES).clip(0, rows[-1])
    stops = np.maximum([*firsts[1:], len(rows)], firsts + 1)
    inputs = {
        "bands": bands,
        "looped": bands[np.arange(-max(len(bands), LEAST_FRAMES), 0) % len(bands)],
        "owners": ((firsts[:, None] <= rows) & (rows < stops[:, None])).astype(np.float32),
    }
    vectors, shares = map(np.nan_to_num, network().run(None, inputs))
    seconds = len(bands) / FRAMES_PER_SECOND
    return map(voiceprints.pack, vectors, shares * seconds * min(1, seconds / _TELLING_SECONDS))
