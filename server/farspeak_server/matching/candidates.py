"""The first pass: alignments at which several energy-difference keys of a clip agree."""

from typing import NamedTuple

import numpy as np

from farspeak_server.matching import fingerprints
from farspeak_server.matching.fingerprints import Frames
from farspeak_server.matching.index import Index

_FLIPPED_BITS = 2
_MIN_VOTES = 3
VOTING_FRAMES = 200
# Most alignments that get the votes by chance are unlike the clip a few frames further on.
_PROBE_OFFSETS = np.arange(-30, 31, 4)
_MIN_SIMILARITY = 0.6
_SEED_SPACING_FRAMES = 32
_PROBES_AT_ONCE = 2048


class Candidate(NamedTuple):
    clip: int
    # The recording's frame at which the clip's first frame would lie.
    offset: int
    # A frame of the clip at which the two agree.
    clip_frame: int


def find_candidates(index: Index, frames: Frames, first_frame: int) -> list[Candidate]:
    """`frames` are the recording's from `first_frame` on. The likeliest candidate comes first."""
    keys, key_frames = fingerprints.keys(frames, _FLIPPED_BITS)
    which, rows = index.look_up(keys)
    at = key_frames[which]

    # Sorted this way, the votes for one alignment lie together in the order of time, and far from
    # the votes for any other.
    stride = len(frames) + VOTING_FRAMES + 1
    votes = np.sort((rows - at + len(frames)) * stride + at)
    later = _MIN_VOTES - 1
    votes = votes[1:-1][votes[later:] - votes[:-later] <= VOTING_FRAMES]
    # A seed every half second will do: a steady tone votes at every frame.
    votes = votes[np.diff(votes // _SEED_SPACING_FRAMES, prepend=-1) > 0]
    at = votes % stride
    rows = votes // stride - len(frames) + at

    clips = np.searchsorted(index.starts, rows, side="right") - 1
    clip_frames = rows - index.starts[clips]
    similarity = np.zeros(len(votes), np.float32)
    for first in range(0, len(votes), _PROBES_AT_ONCE):
        some = np.s_[first : first + _PROBES_AT_ONCE, None]
        bounds = index.starts[clips[some]], index.starts[clips[some] + 1] - 1
        probed_rows = np.clip(rows[some] + _PROBE_OFFSETS, *bounds)
        probed_frames = np.clip(probed_rows + at[some] - rows[some], 0, len(frames) - 1)
        ours = index.frames[probed_rows].astype(np.float32)
        similarity[some[0]] = _similarity(ours, frames[probed_frames])

    best = np.argsort(-similarity, kind="stable")[: np.count_nonzero(similarity >= _MIN_SIMILARITY)]
    columns = clips[best], (first_frame + at - clip_frames)[best], clip_frames[best]
    return list(map(Candidate._make, np.column_stack(columns).tolist()))


def _similarity(ours: Frames, theirs: Frames) -> Frames:
    """For each pair of [pair, frame, band] stretches, the mean cosine, by the clip's strength."""
    a, b = fingerprints.cepstra(ours), fingerprints.unit_length(fingerprints.cepstra(theirs))
    mean: Frames = np.einsum("pfc,pfc->p", a, b) / (np.linalg.norm(a, axis=2).sum(axis=1) + 1e-9)
    return mean
