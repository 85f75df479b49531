"""The greedy loop of a token-and-duration transducer.

    search = Transducer(network, ban).advance(Search(network.start), rows)

At each step the joint names a token or the blank, and how many rows to move on by. A search is
immutable, so a guess at the look-ahead, or a trial of a boosted phrase, costs only its steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from farspeak_server.acoustic.seam import Floats
from farspeak_server.recognisers.parakeet.network import Network, Prediction
from farspeak_server.recognisers.parakeet.vocabulary import Ban

MOST_TOKENS_OF_ROW = 10


class Token(NamedTuple):
    number: int
    rows: range  # empty if the next token comes from the same row
    log_prob: float
    spelling: str | None = None  # where a boosted phrase gives it another case


class Search(NamedTuple):
    prediction: Prediction
    row: int = 0  # the next to be read
    tokens: tuple[Token, ...] = ()
    log_prob: float = 0.0  # of all its choices, blanks too


class Choices(NamedTuple):
    log_probs: Floats  # of the tokens, with the blank last
    best: int  # of those that are not banned
    move: int


@dataclass(frozen=True)
class Transducer:
    network: Network
    ban: Ban | None = None
    # May take a search past a phrase, or hold it where it is while the rows end too soon to tell.
    detour: Callable[["Transducer", Search, Choices, Floats, bool], Search | None] | None = None

    def advance(self, search: Search, rows: Floats, is_all: bool = True) -> Search:
        while search.row < len(rows):
            choices = self.choices(search, rows)
            further = self.detour(self, search, choices, rows, is_all) if self.detour else None
            if further is search:
                break
            search = further or self.take(search, choices, choices.best)
        return search

    def choices(self, search: Search, rows: Floats) -> Choices:
        logits, moves = self.network.joint(rows[search.row], search.prediction)
        logits = logits - logits.max()
        log_probs = logits - np.log(np.exp(np.maximum(logits, -50)).sum())
        best = self.ban.best(logits) if self.ban else int(logits.argmax())
        return Choices(log_probs, best, int(moves.argmax()))

    def take(self, search: Search, choices: Choices, number: int) -> Search:
        prediction, row, tokens, total = search
        log_prob = float(choices.log_probs[number])
        if number == self.network.blank:
            return Search(prediction, row + max(1, choices.move), tokens, total + log_prob)
        recent = tokens[1 - MOST_TOKENS_OF_ROW :]
        is_stuck = sum(token.rows.start == row for token in recent) == MOST_TOKENS_OF_ROW - 1
        token = Token(number, range(row, row + max(choices.move, is_stuck)), log_prob)
        prediction = self.network.predict(number, prediction)
        return Search(prediction, token.rows.stop, (*tokens, token), total + log_prob)
