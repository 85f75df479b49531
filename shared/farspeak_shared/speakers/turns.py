"""Where one speaker's turn ends and another's begins."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.speakers.voiceprints import Floats, Prints
from farspeak_shared.text.breaks import ends_clause, ends_sentence
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

# The chance of another speaker after so long a pause: at the end of a sentence, within one, and in
# a text that does not show its sentences.
_PAUSE_SECONDS = (0.0, 0.1, 0.2, 0.45)
_AT_END, _WITHIN = (0.15, 0.2, 0.3, 0.45), (0.002, 0.005, 0.02, 0.15)
_UNMARKED = (0.004, 0.04, 0.1, 0.35)
_AFTER_CLAUSE, _LIKELY, EVEN = 0.03, 0.1, 0.5
_PIECE_SECONDS = 2.0


class Timed(Protocol):
    @property
    def word(self) -> str: ...

    @property
    def start(self) -> float: ...

    @property
    def end(self) -> float: ...


def words_in(segments: Sequence[pb.Segment]) -> list[pb.Word]:
    return [word for segment in segments if not segment.rejected for word in segment.words]


def chances_of_change(words: Sequence[Timed]) -> list[float]:
    """Before each word."""
    ends = [ends_sentence(word.word) for word in words]
    usual, chances = _WITHIN if any(ends) else _UNMARKED, [EVEN] if words else []
    for is_end, (before, after) in zip(ends, itertools.pairwise(words), strict=False):
        pause = round(after.start - before.end, 2)
        chance = float(np.interp(pause, _PAUSE_SECONDS, _AT_END if is_end else usual))
        chances.append(max(chance, _AFTER_CLAUSE * ends_clause(before.word)))
    return chances


def pieces(words: Sequence[Timed]) -> Iterator[range]:
    """Short runs of words, each of which is most likely one person's."""
    chances = chances_of_change(words)
    starts = [at for at, chance in enumerate(chances) if chance >= _LIKELY]
    waiting = list(map(range, starts, [*starts[1:], len(words)]))[::-1]
    while waiting:
        run = waiting.pop()
        start, end = words[run[0]].start, words[run[-1]].end
        if len(run) == 1 or end - start <= _PIECE_SECONDS:
            yield run
            continue
        merits = {
            at: chances[at] * min(words[at].start - start, end - words[at].start) for at in run[1:]
        }
        cut = max(merits, key=merits.__getitem__)
        waiting += [range(cut, run.stop), range(run.start, cut)]


def in_pieces(words: Sequence[Timed], prints: Prints) -> tuple[Prints, NDArray[np.intp], Floats]:
    """The pieces' prints, each word's piece, and the chance of a change before each word."""
    lengths = list(map(len, pieces(words)))
    owners = np.repeat(np.arange(len(lengths)), lengths)
    return prints.summed(owners), owners, np.array(chances_of_change(words))


def best_path(scores: Floats, chances: Sequence[float]) -> NDArray[np.intp]:
    """Viterbi over [step, speaker] log-likelihoods. `chances` are of a change before each step."""
    totals, leaders, stays = np.zeros(scores.shape[1]), [], []
    for row, chance in zip(scores, chances, strict=True):
        leaders.append(leader := int(totals.argmax()))
        changed = totals[leader] + math.log(chance / (1 - chance))
        stays.append(totals >= changed)
        totals = np.maximum(totals, changed) + row
    path, speaker = np.zeros(len(scores), np.intp), int(totals.argmax())
    for step in reversed(range(len(scores))):
        path[step] = speaker
        speaker = speaker if stays[step][speaker] else leaders[step]
    return path


def split(segments: Sequence[pb.Segment], names: Sequence[str]) -> Iterator[pb.Segment]:
    """`names` has the speaker of each word. A command stays whole, since its tags are for all."""
    remaining = iter(names)
    for segment in segments:
        if not (own := list(itertools.islice(remaining, len(words_in([segment]))))):
            yield segment
        elif len(set(own)) == 1 or segment.mode in (pb.MODE_GRAMMAR, pb.MODE_KEYWORD):
            segment.speaker = max(own, key=own.count)
            yield segment
        else:
            yield from _turns_of(segment, own)


def _turns_of(segment: pb.Segment, names: list[str]) -> Iterator[pb.Segment]:
    """They have no alternatives, which were for the whole."""
    for name, run in itertools.groupby(range(len(names)), names.__getitem__):
        places = list(run)
        words, is_last = [segment.words[at] for at in places], places[-1] == len(names) - 1
        yield pb.Segment(
            start=words[0].start,
            end=words[-1].end,
            text=joined(word.word for word in words),
            confidence=math.prod(word.confidence for word in words),
            words=words,
            refined=segment.refined if segment.HasField("refined") else None,
            mode=segment.mode,
            language=segment.language,
            speaker=name,
            ended_by=segment.ended_by if is_last else pb.ENDING_CUT,
        )
