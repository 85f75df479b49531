"""Works out which letters of a dictionary's words make which of their phones.

Each letter makes no phone, one or two; such a pair is a graphone. Their probabilities are learnt
by expectation maximisation. Entries with as many letters and phones are handled as one array.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_ITERATIONS = 6
_SAMPLE_ENTRIES = 12_000
_MAX_TABLE_SIZE = 1 << 23
_MAX_LETTERS = 40
# Without a handicap for none and for two, EM would rather give "ph" and "x" arbitrary readings.
_WEIGHT_BY_PHONE_COUNT = np.array([0.5, 1.0, 0.2])


@dataclass(frozen=True)
class Aligned:
    alphabet: str
    # [entry, letter] for each length of word. A graphone is the number with the digits (letter,
    # first phone + 1, second phone + 1) in base phone count + 1; a zero digit means no phone.
    graphones: list[NDArray[np.int64]]


@dataclass(frozen=True)
class _Group:
    letters: NDArray[np.int64]  # [entry, letter], already shifted into a graphone's top digit
    sounds: NDArray[np.int64]  # [phones taken, entry, phones before]: a graphone's other digits

    def graphones_at(self, position: int) -> NDArray[np.int64]:
        return self.letters[:, position, None] + self.sounds


def align(entries: list[tuple[str, list[int]]], phone_count: int) -> Aligned:
    """Entries are spellings with phone ids. Those that cannot be aligned are left out."""
    base = phone_count + 1
    frequencies = Counter("".join(spelling for spelling, _ in entries))
    alphabet = "".join(sorted(dict(frequencies.most_common(_MAX_TABLE_SIZE // base**2))))
    sample = list(_groups(entries[:: 1 + len(entries) // _SAMPLE_ENTRIES], alphabet, base))
    probs = np.ones(len(alphabet) * base**2)
    for _ in range(_ITERATIONS):
        counts = np.full(len(probs), 1e-6)
        for group in sample:
            _add_expected_counts(group, probs, counts)
        by_letter = counts.reshape(-1, base**2)
        probs = (by_letter / by_letter.sum(axis=1, keepdims=True)).ravel()
    log_probs = np.log(probs).astype(np.float32)
    return Aligned(alphabet, [_best(each, log_probs) for each in _groups(entries, alphabet, base)])


def _groups(entries: list[tuple[str, list[int]]], alphabet: str, base: int) -> Iterator[_Group]:
    by_size = defaultdict(list)
    known = set(alphabet)
    for entry in entries:
        spelling, phones = entry
        if len(phones) <= 2 * len(spelling) <= 2 * _MAX_LETTERS and known.issuperset(spelling):
            by_size[len(spelling), len(phones)].append(entry)
    for members in by_size.values():
        spelt = _code_points("".join(spelling for spelling, _ in members))
        letters = np.searchsorted(_code_points(alphabet), spelt).reshape(len(members), -1)
        digits = np.pad(np.array([phones for _, phones in members]) + 1, ((0, 0), (0, 2)))
        one = digits[:, :-1] * base
        yield _Group(letters * base**2, np.stack([0 * one, one, one + digits[:, 1:]]))


def _code_points(text: str) -> NDArray[np.uint32]:
    return np.frombuffer(text.encode("utf-32-le"), "<u4")


def _add_expected_counts(
    group: _Group, probs: NDArray[np.float64], counts: NDArray[np.float64]
) -> None:
    length, width = group.letters.shape[1], group.sounds.shape[2]
    graphones = np.stack([group.graphones_at(position) for position in range(length)])
    weights = probs[graphones] * _WEIGHT_BY_PHONE_COUNT[:, None, None]
    forward, backward = np.zeros((2, length + 1, len(group.letters), width + 2))
    forward[0, :, 0] = backward[length, :, width - 1] = 1
    for position in range(length):
        for taken in range(3):
            reached = forward[position + 1, :, taken : taken + width]
            reached += forward[position, :, :width] * weights[position, taken]
    for position in reversed(range(length)):
        for taken in range(3):
            weights[position, taken] *= backward[position + 1, :, taken : taken + width]
        backward[position, :, :width] = weights[position].sum(axis=0)
    weights *= forward[:-1, None, :, :width] / np.maximum(backward[0, :, :1], 1e-300)
    np.add.at(counts, graphones.ravel(), weights.ravel())


def _best(group: _Group, log_probs: NDArray[np.float32]) -> NDArray[np.int64]:
    (count, length), width = group.letters.shape, group.sounds.shape[2]
    scores = np.full((count, width), -np.inf, np.float32)
    scores[:, 0] = 0
    choices = np.zeros((length, count, width), np.int8)
    for position in range(length):
        leaving = scores + log_probs[group.graphones_at(position)]
        scores = leaving[0]
        for taken in (1, 2):
            # The margin settles ties, as in a doubled letter, the same way in every word.
            arriving = leaving[taken, :, :-taken] + np.log(_WEIGHT_BY_PHONE_COUNT[taken] / 0.5)
            better = arriving > scores[:, taken:] + 1e-3
            np.copyto(scores[:, taken:], arriving, where=better)
            np.copyto(choices[position, :, taken:], taken, where=better)
    entries, before = np.arange(count), np.full(count, width - 1)
    graphones = group.letters.copy()
    for position in reversed(range(length)):
        chosen = choices[position, entries, before]
        before -= chosen
        graphones[:, position] += group.sounds[chosen, entries, before]
    return graphones
