"""Guesses pronunciations, from an n-gram model over the graphones of a dictionary.

Words are read from their last letter, since an ending says much about the vowels before it. The
model is kept as a state machine in flat arrays, so that it opens at once.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.language import graphones
from farspeak_server.language.lexicon import Lexicon, Pronunciation
from farspeak_server.language.ngrams import kneser_ney
from farspeak_server.language.ngrams.kneser_ney import END_ID, START_ID
from farspeak_server.language.ngrams.table import find_keys

_ORDER = 6
_BEAM = 7.0
_MAX_PATHS = 12
_VARIANT_BEAM = 1.0  # a second guess is kept if it is this near the first
_WORDS_AT_ONCE = 500
_ARRAYS = ("first_graphone", "sounds", "keys", "log_probs", "backoffs", "shorter")


@dataclass(frozen=True)
class LetterToSound:
    phones: list[str]
    alphabet: str
    # [letter + 1] -> the first of its graphones. Before the first letter's comes END_ID.
    first_graphone: NDArray[np.int64]
    sounds: NDArray[np.int64]  # [graphone, 2] -> phone + 1, or 0 for none
    # A state is an n-gram. Its key is (its history's state + 1) * graphone count + its last one.
    keys: NDArray[np.int64]
    log_probs: NDArray[np.float32]
    backoffs: NDArray[np.float32]
    shorter: NDArray[np.int32]  # the state without its first graphone; -1 for the empty history

    def __post_init__(self) -> None:
        count, state_count = len(self.sounds), len(self.keys)
        if not (
            len(self.first_graphone) == len(self.alphabet) + 2
            and END_ID <= self.first_graphone.min() <= self.first_graphone.max() <= count
            and 0 <= self.sounds.min() <= self.sounds.max() <= len(self.phones)
            and state_count == len(self.log_probs) == len(self.backoffs) == len(self.shorter)
            and -1 <= self.shorter.min() <= self.shorter.max() < state_count
        ):
            raise ValueError("the tables of the letter-to-sound model do not fit together")

    @classmethod
    def learn(cls, lexicon: Lexicon) -> Self:
        base = len(lexicon.phones) + 1
        aligned = graphones.align(_entries(lexicon), len(lexicon.phones))
        flat = np.concatenate([np.zeros(0, np.int64), *(x.ravel() for x in aligned.graphones)])
        used = np.unique(flat)
        tokens = [np.array([START_ID, END_ID])]
        for words in aligned.graphones:
            ids = np.searchsorted(used, words[:, ::-1]) + 2
            tokens.append(np.pad(ids, ((0, 0), (1, 1)), constant_values=(START_ID, END_ID)).ravel())
        count = len(used) + 2
        table = kneser_ney.estimate([""] * count, np.concatenate(tokens, dtype=np.int32), _ORDER)
        keys, shorter, first_state = [np.arange(count)], [np.full(count, -1)], 0
        for below, ngrams in zip(table.orders, table.orders[1:], strict=False):
            histories = first_state + table.find(ngrams.words[:, :-1])
            keys.append((histories + 1) * count + ngrams.words[:, -1])
            shorter.append(first_state + table.find(ngrams.words[:, 1:]))
            first_state += len(below)
        letter_starts = np.searchsorted(used, np.arange(len(aligned.alphabet) + 1) * base**2)
        return cls(
            lexicon.phones,
            aligned.alphabet,
            np.append(END_ID, letter_starts + 2),
            np.pad(np.column_stack([used // base % base, used % base]), ((2, 0), (0, 0))),
            np.concatenate(keys),
            np.concatenate([ngrams.log_probs for ngrams in table.orders]),
            np.concatenate([ngrams.backoffs for ngrams in table.orders]),
            np.concatenate(shorter, dtype=np.int32),
        )

    @classmethod
    def load(cls, bundle: Bundle) -> Self:
        described = bundle.description["letter_to_sound"]
        arrays = [bundle.array(f"letter_to_sound.{name}") for name in _ARRAYS]
        return cls(described["phones"], described["alphabet"], *arrays)

    def save(self, writer: BundleWriter) -> None:
        writer.description["letter_to_sound"] = {"phones": self.phones, "alphabet": self.alphabet}
        for name in _ARRAYS:
            writer.add_array(f"letter_to_sound.{name}", getattr(self, name))

    def guess(self, words: Sequence[str]) -> list[list[Pronunciation]]:
        """One or two for each word, the likelier first; none if its letters are unknown."""
        has_graphones = np.diff(self.first_graphone)[1:] > 0
        id_of = {each: n for n, each in enumerate(self.alphabet, 1) if has_graphones[n - 1]}
        spelt = [[id_of[x] for x in reversed(_letters(word)) if x in id_of] for word in words]
        guesses = []
        for start in range(0, len(words), _WORDS_AT_ONCE):
            guesses += self._search([[*each, 0] for each in spelt[start : start + _WORDS_AT_ONCE]])
        return guesses

    def _search(self, spelt: list[list[int]]) -> list[list[Pronunciation]]:
        """A beam search over all the words at once; each array holds a row for each live path."""
        lengths = np.array(list(map(len, spelt)))
        letters = np.array([each + [0] * (lengths.max() - len(each)) for each in spelt])
        words, states = np.arange(len(spelt)), np.full(len(spelt), START_ID)
        scores, paths = np.zeros(len(spelt), np.float32), np.zeros((len(spelt), 0), np.int64)
        ended: list[list[tuple[float, list[int]]]] = [[] for _ in spelt]
        for position, column in enumerate(letters.T):
            first = self.first_graphone[column[words]]
            sizes = self.first_graphone[column[words] + 1] - first
            parents = np.repeat(np.arange(len(words)), sizes)
            taken = np.arange(len(parents)) + np.repeat(first - (np.cumsum(sizes) - sizes), sizes)
            log_probs, states = self._step(states[parents], taken)
            words, scores = words[parents], scores[parents] + log_probs
            kept = _best_paths(words, scores)
            paths = np.column_stack([paths[parents[kept]], taken[kept]])
            done = lengths[words[kept]] == position + 1
            for row, path in zip(kept[done], paths[done], strict=True):
                ended[words[row]].append((scores[row], self.sounds[path[::-1]].ravel().tolist()))
            live = kept[~done]
            words, states, scores, paths = words[live], states[live], scores[live], paths[~done]
        return [self._pronunciations(each) for each in ended]

    def _step(
        self, states: NDArray[np.int64], taken: NDArray[np.int64]
    ) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
        log_probs, reached = np.zeros(len(states), np.float32), taken.copy()
        rows = np.arange(len(states))
        for _ in range(_ORDER + 1):
            found = find_keys(self.keys, (states + 1) * len(self.sounds) + taken[rows])
            reached[rows] = found
            rows, states = rows[found < 0], states[found < 0]
            log_probs[rows] += self.backoffs[states]
            states = self.shorter[states].astype(np.int64)
        return log_probs + self.log_probs[reached], reached

    def _pronunciations(self, ended: list[tuple[float, list[int]]]) -> list[Pronunciation]:
        totals: dict[Pronunciation, float] = {}
        for score, sounds in ended:
            if phones := tuple(self.phones[sound - 1] for sound in sounds if sound):
                totals[phones] = np.logaddexp(totals.get(phones, -np.inf), score)
        best = sorted(totals, key=lambda phones: -totals[phones])[:2]
        return [phones for phones in best if totals[phones] > totals[best[0]] - _VARIANT_BEAM]


def _letters(word: str) -> str:
    """Accents and the parts of Korean syllables count as letters of their own."""
    return unicodedata.normalize("NFKD", word.casefold())


def _entries(lexicon: Lexicon) -> list[tuple[str, list[int]]]:
    phone_ids, starts = lexicon.phone_ids.tolist(), lexicon.first_phone.tolist()
    firsts = lexicon.first_pronunciation.tolist()
    return [
        (_letters(word), phone_ids[starts[each] : starts[each + 1]])
        for index, word in enumerate(lexicon.words())
        for each in range(firsts[index], firsts[index + 1])
    ]


def _best_paths(words: NDArray[np.int64], scores: NDArray[np.float32]) -> NDArray[np.intp]:
    """The rows that survive the beam, by word and then best first."""
    best = np.full(words.max(initial=0) + 1, -np.inf, np.float32)
    np.maximum.at(best, words, scores)
    rows = np.flatnonzero(scores > best[words] - _BEAM)
    rows = rows[np.lexsort((-scores[rows], words[rows]))]
    return rows[np.arange(len(rows)) - np.searchsorted(words[rows], words[rows]) < _MAX_PATHS]
