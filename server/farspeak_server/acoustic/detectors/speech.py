"""Where some sound holds speech, in any language.

The device's VAD passes whatever is loud. The network of en-us has learnt noise and music as
silence, so its clarity, the lead of its best phone over silence, tells them from a voice.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from farspeak_server.acoustic.log_mel import narrowed
from farspeak_server.acoustic.network import stored
from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.bundles.folders import SHIPPED
from farspeak_shared.features.network import Chunk, Network
from farspeak_shared.text.spacing import bare

# Levels of clarity, which is in natural logarithms. Noise often reaches the first, and hardly ever
# the second. Nearly every word reaches the third.
AUDIBLE, SURE, _CLEAR = 3.0, 6.0, 8.0

# The longer a noise lasts, the higher its peak. The levels hold for `_USUAL_FRAMES`.
_CHANCE_PER_DOUBLING, _USUAL_FRAMES = 1.6, 160
# What a text adds to the detector's evidence of speech, and the sum that is enough.
_PER_PROBABILITY, _PER_WORD, _COUNTED_WORDS, _ENOUGH = 5.0, 0.4, 10, 7.5
_SILENT_OUTPUTS = 2
_SMOOTHING_ROWS = 6
_LEAST_PAUSE_FRAMES = 15
_MARGIN_FRAMES, _REACH_FRAMES, _COST_PER_FRAME = 25, 100, 0.06
_LEAST_WORD_FRAMES, _LEAST_PHRASE_FRAMES, _MOST_OF_STRETCH = 20, 150, 0.6


@dataclass(frozen=True)
class Speech:
    clarity: Floats  # of each frame
    edges: Sequence[int] = (0,)  # of the utterances

    @classmethod
    def of(cls, utterances: Iterable[Features]) -> Self:
        """End to end."""
        each = [_clarity(bands) for bands in utterances]
        return cls(np.concatenate(each), [*itertools.accumulate(map(len, each), initial=0)])

    def evidence(self, frames: range) -> float:
        """That there is speech somewhere in those frames."""
        doublings = math.log2(max(0.5, len(frames) / _USUAL_FRAMES))
        return self._peak(frames) - _CHANCE_PER_DOUBLING * doublings

    def stretches(self, frames: range) -> list[range]:
        """What lies between the pauses in those frames."""
        audible = frames.start + np.flatnonzero(self._of(frames) > AUDIBLE)
        runs = np.split(audible, np.flatnonzero(np.diff(audible) > _LEAST_PAUSE_FRAMES) + 1)
        return [range(run[0], run[-1] + 1) for run in runs if len(run)]

    def quietest(self, frames: range) -> int:
        return frames.start + int(self._of(frames).argmin()) if frames else frames.start

    def widened(self, stretch: range, within: range) -> range:
        """On each side to a near edge of its utterance, or else to where it is least clear."""

        def end(frames: range) -> int:
            clarity = self.clarity[np.minimum(frames, len(self.clarity) - 1)].clip(0)
            distances = abs(np.arange(len(frames)) - _MARGIN_FRAMES)
            costs = clarity + _COST_PER_FRAME * distances - AUDIBLE * np.isin(frames, self.edges)
            return frames[int(costs.argmin())]

        before = range(stretch.start, within.start - 1, -1)
        after = range(stretch.stop, within.stop + 1)
        return range(end(before[:_REACH_FRAMES]), end(after[:_REACH_FRAMES]))

    def pause_in(self, frames: range) -> int | None:
        """The middle of the best one to cut at: a long one, far from the ends."""

        def worth(pause: range) -> int:
            return len(pause) * min(pause.start - frames.start, frames.stop - pause.stop)

        spoken = [x for x in self.stretches(frames) if self._peak(x) >= SURE]
        pauses = [range(x.stop, y.start) for x, y in itertools.pairwise(spoken)]
        best = max(pauses, key=worth, default=None)
        return (best.start + best.stop) // 2 if best else None

    def unread(self, frames: range, read: Sequence[range]) -> list[range]:
        """The clear speech outside `read`. A drawn-out word leaves some too, so it has to be long,
        or most of what lies between two pauses."""
        is_read = np.zeros(len(self.clarity), bool)
        for each in read:
            is_read[max(0, each.start) : each.stop] = True
        left = Speech(np.where(is_read, np.float32(0), self.clarity))
        return [
            each
            for whole in self.stretches(frames)
            for each in left.stretches(whole)
            if len(each) >= min(_LEAST_PHRASE_FRAMES, _MOST_OF_STRETCH * len(whole))
            and len(each) >= _LEAST_WORD_FRAMES
            and self._peak(each) >= _CLEAR
        ]

    def _peak(self, frames: range) -> float:
        return float(self._of(frames).max(initial=-np.inf))

    def _of(self, frames: range) -> Floats:
        return self.clarity[frames.start : frames.stop]


def is_speech(evidence: float, words: Sequence[tuple[str, float]]) -> bool:
    """Where the detector is unsure, it takes a confident text of some length.

    `words` have their probabilities. What a model writes for noise is unsure, or short like
    "Thank you", or one word many times.
    """
    spelt = [(bare(text), probability) for text, probability in words if bare(text)]
    if not spelt:
        return False
    # In a stock phrase the later words follow from the first, so two of them count for nothing.
    probability = math.prod(each for _, each in spelt) ** (1 / max(1, len(spelt) - 2))
    word_count = min(_COUNTED_WORDS, len({text for text, _ in spelt}))
    return bool(evidence + _PER_PROBABILITY * probability + _PER_WORD * word_count >= _ENOUGH)


def _clarity(bands: Features) -> Floats:
    network = _network()
    if bands.shape[1] != (band_count := len(network.settings.means)):
        bands = narrowed(bands, band_count)
    [scores] = network.score([Chunk(network.open(network.initial_state()), bands, last=True)])
    leads = scores[:, _SILENT_OUTPUTS:].max(axis=1) - scores[:, :_SILENT_OUTPUTS].max(axis=1)
    means = np.convolve(leads, np.full(_SMOOTHING_ROWS, 1 / _SMOOTHING_ROWS, np.float32))
    return np.repeat(means[_SMOOTHING_ROWS // 2 :], network.subsampling)[: len(bands)]


@functools.cache
def _network() -> Network:
    return stored.load(Bundle(SHIPPED / "en-us").checked())
