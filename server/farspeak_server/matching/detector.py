"""Finds the clips of an index in a recording of any length.

    for match in find_matches(index, read_blocks(path, SAMPLE_RATE)): ...

Memory grows with the longest clip, not with the recording.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from farspeak_server.matching import fingerprints
from farspeak_server.matching.candidates import VOTING_FRAMES, Candidate, find_candidates
from farspeak_server.matching.fingerprints import FRAME_SECONDS, Frames
from farspeak_server.matching.index import Index
from farspeak_server.matching.rescoring import Stretch, rescore
from farspeak_shared.audio import Samples

_BLOCK_FRAMES = 2000
# For each clip in a block. A sound that repeats itself fits at endless alignments.
_MAX_TRIES = 100
# A match needs this many frames in step, times their likeness. By chance, the same speaker
# reaches about 45 in two hours. A whole clip may have fewer if it makes up for them in its score.
_MIN_EVIDENCE = 55
_WHOLE_CLIP_COUNTS_AND_SCORES = ((35, 0.7), (15, 0.9))


@dataclass(frozen=True)
class Match:
    clip: str
    # In seconds from the start of the recording.
    start: float
    end: float
    # The share of the frames in between that are in step with the clip, from 0 to 1.
    score: float
    # Where in the clip the copy starts.
    clip_start: float
    is_whole: bool


@dataclass(frozen=True)
class _Copy:
    clip: int
    # In frames of the recording.
    offset: int
    stretch: Stretch
    first: int
    end: int
    is_whole: bool

    def hides(self, other: "_Copy") -> bool:
        """Adverts that share a jingle match in part wherever one of them is played."""
        overlap = min(self.end, other.end) - max(self.first, other.first)
        return (
            2 * overlap > other.end - other.first
            and (self.clip == other.clip or not other.is_whole)
            and self._rank > other._rank
        )

    @property
    def _rank(self) -> tuple[float, ...]:
        return self.stretch.count, self.stretch.score, self.first, self.end, self.offset


def find_matches(index: Index, blocks: Iterable[Samples], min_score: float = 0) -> Iterator[Match]:
    """Yields matches in the order of their start, each once no later audio can change it."""
    reach = index.longest_frames + VOTING_FRAMES
    copies: list[_Copy] = []
    reported_to = 0
    for frames, first_frame, block, is_last in _windows(fingerprints.changes(blocks), reach):
        voters = frames[block.start - first_frame : block.stop + VOTING_FRAMES - first_frame]
        tried = defaultdict(list)
        for copy in copies:
            tried[copy.clip].append(copy)
        for candidate in find_candidates(index, voters, block.start):
            others = tried[candidate.clip]
            if len(others) < _MAX_TRIES and not any(_covers(copy, candidate) for copy in others):
                copy = _examine(index, candidate, frames, first_frame)
                others.append(copy)
                if _is_match(copy, min_score) and not any(other.hides(copy) for other in copies):
                    copies.append(copy)

        settled_to = first_frame + len(frames) if is_last else block.stop - 2 * reach
        for copy in sorted(copies, key=lambda copy: (copy.first, copy.clip)):
            is_due = reported_to <= copy.first < settled_to
            if is_due and not any(other.hides(copy) for other in copies):
                start, end = copy.first * FRAME_SECONDS, copy.end * FRAME_SECONDS
                clip_start = (copy.first - copy.offset) * FRAME_SECONDS
                name = index.names[copy.clip]
                yield Match(name, start, end, copy.stretch.score, clip_start, copy.is_whole)
        reported_to = max(0, settled_to)
        copies = [copy for copy in copies if copy.end > reported_to]


def _windows(pieces: Iterator[Frames], reach: int) -> Iterator[tuple[Frames, int, range, bool]]:
    """Each block's frames with `reach` more on both sides, the number of the first of them, the
    block's own frame numbers, and whether it is the last."""
    frames = np.zeros((0, fingerprints.BAND_COUNT), np.float32)
    first_frame = block_start = 0
    for piece in pieces:
        frames = np.concatenate([frames, piece])
        while first_frame + len(frames) >= block_start + _BLOCK_FRAMES + reach:
            yield frames, first_frame, range(block_start, block_start + _BLOCK_FRAMES), False
            block_start += _BLOCK_FRAMES
            kept_from = max(0, block_start - reach)
            frames, first_frame = frames[kept_from - first_frame :], kept_from
    yield frames, first_frame, range(block_start, first_frame + len(frames)), True


def _covers(copy: _Copy, candidate: Candidate) -> bool:
    """The thesis calls alignments synchronised if they differ by two frames at most."""
    return (
        abs(copy.offset - candidate.offset) <= 2
        and copy.first <= candidate.offset + candidate.clip_frame < copy.end
    )


def _examine(index: Index, candidate: Candidate, frames: Frames, first_frame: int) -> _Copy:
    clip, offset = index.clip(candidate.clip), candidate.offset
    # The recording may start or end in the middle of the clip.
    first, end = max(offset, 0), min(offset + len(clip), first_frame + len(frames))
    stretch = rescore(
        clip[first - offset : end - offset],
        frames[first - first_frame : end - first_frame],
        offset + candidate.clip_frame - first,
    )
    is_whole = stretch.end - stretch.first >= 0.95 * len(clip)
    return _Copy(
        candidate.clip, offset, stretch, first + stretch.first, first + stretch.end, is_whole
    )


def _is_match(copy: _Copy, min_score: float) -> bool:
    stretch = copy.stretch
    passes_as_whole = copy.is_whole and any(
        stretch.count >= count and stretch.score >= score
        for count, score in _WHOLE_CLIP_COUNTS_AND_SCORES
    )
    is_enough = passes_as_whole or stretch.count * stretch.likeness >= _MIN_EVIDENCE
    return is_enough and stretch.score >= min_score
