"""Lets a boosted phrase take the place of what sounds like it, within the greedy loop.

Adding a bonus to a phrase's tokens would leave words half written, and make up others. So wherever
a phrase could start, the loop tries it to its end, in any case and any tokens. Its regret is how
far those choices fall behind the best. It is taken if that is small for its length, and if the loop
would have written similar letters for the same rows.
"""

import bisect
import functools
import heapq
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from farspeak_server.acoustic.seam import Floats
from farspeak_server.recognisers.likeness import are_alike
from farspeak_server.recognisers.parakeet.greedy import Choices, Search, Transducer
from farspeak_server.recognisers.parakeet.vocabulary import Vocabulary
from farspeak_shared.text.spacing import bare

# In natural logarithms.
_REGRET_PER_LETTER, _MOST_REGRET, _MOST_REGRET_OF_TOKEN = 1.6, 18.0, 11.0
_BRANCHES, _MOST_TRIALS = 3, 40
_MOST_TOKEN_LETTERS = 16
_MOST_ROWS = 60  # for which a phrase may keep live words waiting
_PROMPT_CHARACTERS = 2000
_KEPT_PREFIXES = 4096


@dataclass(order=True)
class _Trial:
    regret: float
    letters: str = field(compare=False)
    search: Search = field(compare=False)


class Boosting:
    def __init__(self, vocabulary: Vocabulary, phrases: Sequence[str]) -> None:
        self._vocabulary = vocabulary
        spaced = (f" {' '.join(phrase.replace('’', chr(39)).split())}" for phrase in phrases)
        self._typed = {phrase.lower(): phrase for phrase in spaced if bare(phrase)}
        self._sorted = sorted(self._typed)
        self._sequels = functools.lru_cache(_KEPT_PREFIXES)(self._find_sequels)

    def __call__(
        self, loop: Transducer, start: Search, first: Choices, rows: Floats, is_all: bool
    ) -> Search | None:
        """A `Transducer.detour`."""
        if first.best == loop.network.blank or self._continues_word(first.best):
            return None
        trials, found = sorted(self._branches(loop, _Trial(0, "", start), first)), []
        for _ in range(_MOST_TRIALS):
            if not trials:
                break
            trial = heapq.heappop(trials)
            is_at_end = trial.search.row >= len(rows)
            if is_at_end and not is_all and len(rows) - start.row < _MOST_ROWS:
                return start
            choices = None if is_at_end else loop.choices(trial.search, rows)
            if self._is_whole(trial, choices):
                found.append(trial)
            for branch in self._branches(loop, trial, choices) if choices else ():
                heapq.heappush(trials, branch)
        for trial in sorted(found, key=lambda each: (-len(each.letters), each.regret)):
            if not trial.regret or self._was_heard(loop, start, trial, rows):
                return self._spelt(start, trial)
        return None

    def _branches(self, loop: Transducer, trial: _Trial, choices: Choices) -> Iterator[_Trial]:
        sequels, most_regret = self._sequels(trial.letters)
        regrets = np.maximum(0, choices.log_probs[choices.best] - choices.log_probs)
        numbers = [*sequels[regrets[sequels].argsort(kind="stable")[:_BRANCHES]]]
        for number in numbers + [loop.network.blank] * bool(trial.letters and numbers):
            regret = trial.regret + float(regrets[number])
            if regrets[number] <= _MOST_REGRET_OF_TOKEN and regret <= most_regret:
                text = "" if number == loop.network.blank else self._vocabulary.texts[number]
                search = loop.take(trial.search, choices, int(number))
                yield _Trial(regret, trial.letters + text.lower(), search)

    def _find_sequels(self, letters: str) -> tuple[NDArray[np.int64], float]:
        """The tokens that lead on towards a phrase, and the most regret that any allows."""
        later = itertools.islice(self._sorted, bisect.bisect_left(self._sorted, letters), None)
        phrases = list(itertools.takewhile(lambda phrase: phrase.startswith(letters), later))
        rests = {phrase[len(letters) :][:_MOST_TOKEN_LETTERS] for phrase in phrases}
        pieces = {rest[: size + 1] for rest in rests for size in range(len(rest))}
        numbers = sorted(x for piece in pieces for x in self._vocabulary.spellings.get(piece, ()))
        return np.array(numbers, np.int64), max(map(_allowance, phrases), default=0)

    def _is_whole(self, trial: _Trial, following: Choices | None) -> bool:
        is_affordable = trial.letters in self._typed and trial.regret <= _allowance(trial.letters)
        return is_affordable and not (following and self._continues_word(following.best))

    def _continues_word(self, number: int) -> bool:
        texts = self._vocabulary.texts
        return number < len(texts) and texts[number][:1].isalnum()

    def _was_heard(self, loop: Transducer, start: Search, trial: _Trial, rows: Floats) -> bool:
        plain = Transducer(loop.network, loop.ban).advance(start, rows[: trial.search.row])
        text = "".join(self._vocabulary.texts[x.number] for x in plain.tokens[len(start.tokens) :])
        return are_alike(bare(text), bare(trial.letters))

    def _spelt(self, start: Search, trial: _Trial) -> Search:
        """In the case that it was typed in, unless that says nothing."""
        typed, tokens = self._typed[trial.letters], list(start.tokens)
        has_inner_capital = not typed.isupper() and typed[2:] != typed[2:].lower()
        is_telling = has_inner_capital or (trial.regret and typed.istitle())
        if not is_telling or len(typed) != len(trial.letters):
            return trial.search
        for token in trial.search.tokens[len(tokens) :]:
            size = len(self._vocabulary.texts[token.number])
            tokens.append(token._replace(spelling=typed[:size]))
            typed = typed[size:]
        return trial.search._replace(tokens=tuple(tokens))


def names_in(prompt: str, vocabulary: Vocabulary) -> list[str]:
    """It cannot continue a prompt, so it takes the rare words with a capital from one."""
    words = re.findall(r"\w[\w'-]{2,40}\w", prompt[-_PROMPT_CHARACTERS:])
    return [x for x in words if x != x.lower() and f" {x.lower()}" not in vocabulary.spellings]


def _allowance(phrase: str) -> float:
    """A short phrase is like too many words, so its first letters count for nothing."""
    return min(_MOST_REGRET, _REGRET_PER_LETTER * max(1, len(bare(phrase)) - 2))
