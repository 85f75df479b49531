"""The second pass: label each frame of the recording with its nearest neighbour in the clip.

In a copy the labels count up in step with the recording. The same words spoken again, even by the
same person, keep in step for a syllable or two.
"""

from dataclasses import dataclass

import numpy as np

from farspeak_server.matching import fingerprints
from farspeak_server.matching.fingerprints import Frames

# Neighbours are sought within this many frames, so a long clip costs no more for each second.
_TILE_FRAMES = 320
# A frame counts if it is as near as its nearest neighbour, give or take: a jingle repeats notes.
_TIE_MARGIN = 0.02
_MIN_COSINE = 0.5
# What a loud frame that is out of step costs a stretch, where one in step earns 1.
_MISS_COST = 0.6
# A frame of the clip has its full weight from this share of the strong frames' strength up.
_FULL_STRENGTH = 0.5
# A copy that ends this near to an end of the clip, in weighted frames, reaches it.
_EDGE_FRAMES = 20


@dataclass(frozen=True)
class Stretch:
    """The frames from `first` up to `end` that the recording shares with the clip."""

    first: int
    end: int
    # Frames in step, those that are quiet in the clip counting less; and their share of all.
    count: float
    score: float
    # The mean cosine between the two, from -1 to 1.
    likeness: float


def rescore(clip: Frames, recording: Frames, seed_frame: int) -> Stretch:
    """Both are aligned and of one length. The stretch is the best that holds `seed_frame`."""
    strengths = np.linalg.norm(clip, axis=1)
    weights = np.minimum(1, strengths / (_FULL_STRENGTH * np.percentile(strengths, 90) + 1e-9))
    aligned, nearest = _cosines(*map(fingerprints.neighbour_vectors, (clip, recording)))
    in_step = aligned >= np.maximum(nearest - _TIE_MARGIN, _MIN_COSINE)

    totals = np.concatenate([[0], np.cumsum(weights * np.where(in_step, 1, -_MISS_COST))])
    first = int(totals[: seed_frame + 1].argmin())
    end = seed_frame + 1 + int(totals[seed_frame + 1 :].argmax())
    if weights[:first].sum() < _EDGE_FRAMES:
        first = 0
    if weights[end:].sum() < _EDGE_FRAMES:
        end = len(clip)
    weights, in_step, aligned = weights[first:end], in_step[first:end], aligned[first:end]
    count, total = float(weights @ in_step), float(weights.sum()) + 1e-9
    return Stretch(first, end, count, count / total, float(weights @ aligned) / total)


def _cosines(clip: Frames, recording: Frames) -> Frames:
    """Two rows: each frame of the recording against the one aligned with it, and its nearest."""
    tile_count = max(1, round(len(clip) / _TILE_FRAMES))
    found = []
    for ours, theirs in zip(
        *(np.array_split(x, tile_count) for x in (clip, recording)), strict=True
    ):
        cosines = theirs @ ours.T
        # Alignments one frame apart are the same one, since frames seldom fall on each other.
        aligned = cosines.diagonal().copy()
        aligned[:-1] = np.maximum(aligned[:-1], cosines.diagonal(1))
        aligned[1:] = np.maximum(aligned[1:], cosines.diagonal(-1))
        found.append(np.stack([aligned, cosines.max(axis=1)]))
    return np.hstack(found)
