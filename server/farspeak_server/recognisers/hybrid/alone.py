"""Reads a stretch of sound as if it had been said alone in a quiet room, at some pace.

The networks know words with a pause on either side. Where push to talk, a noise gate or an editor
has cut that away, they take a short word for a scrap of noise. They also give each phone a score
every 30 ms, which is too few for a word that is said in a quarter of a second.
"""

from dataclasses import replace

import numpy as np

from farspeak_server.acoustic.late import ScoresLate
from farspeak_server.acoustic.passing import PassingOn
from farspeak_server.acoustic.seam import AcousticModel, Chunk, Features, Scores
from farspeak_server.recognisers.hybrid.rereading import Rereading
from farspeak_server.search.seam import Hypothesis, Prepared, TimedWord

_FRAMES_BEFORE, _FRAMES_AFTER = 9, 12  # of quiet, with the fades
_FADE_FRAMES = 3
_QUIET_BELOW = 1.0  # the lowest level of each band, in natural logarithms of energy


def read_alone(
    log_bands: Features,
    first_score: int,
    stretch: float,
    acoustic: AcousticModel,
    prepared: Prepared,
) -> list[Hypothesis]:
    """A `stretch` above 1 slows the sound down. The times are those of the sound as it was, in an
    utterance in which it began at the score frame `first_score`."""
    step = acoustic.subsampling
    count = -(-len(log_bands) // step)

    def in_place(word: TimedWord) -> TimedWord:
        start, end = (
            round((frame - _FRAMES_BEFORE / step) / stretch)
            for frame in (word.start_frame, word.end_frame)
        )
        start = min(max(start, 0), count - 1)
        end = min(max(end, start + 1), count)
        return replace(word, start_frame=first_score + start, end_frame=first_score + end)

    scores = _scores(_between_pauses(_stretched(log_bands, stretch)), acoustic)
    hypotheses = Rereading(PassingOn(), prepared, stream=None).finish(scores)
    return [replace(each, words=tuple(map(in_place, each.words))) for each in hypotheses]


def _scores(rows: Features, acoustic: AcousticModel) -> Scores:
    """An encoder leans on the words around a word. With none, the quick network is its equal."""
    [scores] = acoustic.score([Chunk(acoustic.open(acoustic.initial_state()), rows, last=True)])
    if isinstance(acoustic, ScoresLate):
        scores = (scores + _scores(rows, acoustic.quick)) / np.float32(2)
    return scores


def _stretched(rows: Features, stretch: float) -> Features:
    places = np.linspace(0, len(rows) - 1, round(len(rows) * stretch))
    before = places.astype(np.intp)
    after, shares = np.minimum(before + 1, len(rows) - 1), (places - before)[:, None]
    stretched: Features = (rows[before] * (1 - shares) + rows[after] * shares).astype(np.float32)
    return stretched


def _between_pauses(rows: Features) -> Features:
    quiet = rows.min(axis=0) - _QUIET_BELOW

    def rise(frame_count: int, to: Features) -> Features:
        shares = np.maximum(1 - np.arange(frame_count, 0, -1) / (_FADE_FRAMES + 1), 0)
        risen: Features = (quiet + shares[:, None] * (to - quiet)).astype(np.float32)
        return risen

    return np.concatenate(
        [rise(_FRAMES_BEFORE, rows[0]), rows, rise(_FRAMES_AFTER, rows[-1])[::-1]]
    )
