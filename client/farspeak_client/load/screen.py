"""When each word of a session's finals was first on the screen.

A partial has no word times, and its last words may change. So it is aligned, as text, with those
words of the final that had begun when it came, and it holds the words that match.
"""

import functools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

from farspeak_shared.text.scoring import plain_words
from farspeak_shared.v1 import recognizer_pb2 as pb

Plain = tuple[str, ...]
_CACHE_SIZE = 2**14  # devices share their scripts, and so most of their partials


class Screen:
    """Times are seconds from the start of the session."""

    def __init__(self) -> None:
        self._results: list[tuple[float, str | pb.Final]] = []

    def show(self, arrival: float, response: pb.ControlResponse) -> None:
        """It only takes a note, since the generator has no time to spare."""
        if response.HasField("final"):
            self._results.append((arrival, response.final))
        elif (text := response.partial.text) and not self._is_shown(text):
            self._results.append((arrival, text))

    def first_showings(self) -> Iterator[tuple[pb.Word, float]]:
        """Each word, and when the first partial that holds it came, or else its final."""
        partials: list[tuple[float, Plain]] = []
        for arrival, result in self._results:
            if isinstance(result, str):
                partials.append((arrival, _plain(result)))
                continue
            accepted = (each for each in result.segments if not each.rejected)
            words = [word for each in accepted for word in each.words if _plain(word.word)]
            showings, partials = _first_showings(words, arrival, partials)
            yield from zip(words, showings, strict=True)

    def _is_shown(self, text: str) -> bool:
        return bool(self._results) and self._results[-1][1] == text


def _first_showings(
    words: Sequence[pb.Word], final_arrival: float, partials: Sequence[tuple[float, Plain]]
) -> tuple[list[float], list[tuple[float, Plain]]]:
    """Also gives what the partials held after these words, as when long speech is cut."""
    # A word such as "well-known" has several parts, and all of them must match.
    parts = tuple(part for word in words for part in _plain(word.word))
    owners = [index for index, word in enumerate(words) for _ in _plain(word.word)]
    starts = [words[index].start for index in owners]
    showings, rests = [final_arrival] * len(words), []
    for arrival, heard in partials:
        matched, heard_count = _align(parts[: bisect_left(starts, arrival)], heard)
        missed = {owner for place, owner in enumerate(owners) if place not in matched}
        for index in {owners[place] for place in matched} - missed:
            showings[index] = min(showings[index], arrival)
        if words and arrival > words[-1].end and heard[heard_count:]:
            rests.append((arrival, heard[heard_count:]))
    return showings, rests


@functools.lru_cache(_CACHE_SIZE)
def _align(said: Plain, heard: Plain) -> tuple[frozenset[int], int]:
    """The places in `said` that match, and how much of `heard` leads up to the last match."""
    blocks = SequenceMatcher(None, said, heard, autojunk=False).get_matching_blocks()[:-1]
    matched = frozenset(block.a + offset for block in blocks for offset in range(block.size))
    return matched, blocks[-1].b + blocks[-1].size if blocks else 0


@functools.lru_cache(_CACHE_SIZE)
def _plain(text: str) -> Plain:
    return tuple(plain_words(text))
