"""The greedy loop of greedy.py for a whole batch, some steps to each launch.

Every search takes every step. One that has come to its end, or has chosen the blank, keeps its
state by a mask. The host only asks between launches whether any is left.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from farspeak_server.acoustic.seam import Floats
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.models.gpu.graphs import Graphs
from farspeak_server.recognisers.parakeet.greedy import MOST_TOKENS_OF_ROW, Search, Token
from farspeak_server.recognisers.parakeet.network import MOVES, Prediction
from farspeak_server.recognisers.parakeet.torch_back_end.tensors import affine
from farspeak_server.recognisers.parakeet.vocabulary import Ban

_STATE_PARTS = 5  # the output, and the hidden and cell of two layers


class Task(NamedTuple):
    """To take a search up to a row. No token of it may lie on its next row."""

    search: Search
    ban: Ban | None
    offset: int  # from its rows to those of the table
    end_row: int


class _Weights:
    def __init__(self, bundle: Bundle, gpu: Gpu, bans: Sequence[Ban]) -> None:
        self.embedding = gpu.tensor(bundle.array("embedding"), torch.float32)
        self.blank, self.width = len(self.embedding) - 1, self.embedding.shape[1]
        self.predictor, self.joint = affine(bundle, "predictor", gpu), affine(bundle, "joint", gpu)
        self.lstms = []
        for matrix, bias in (affine(bundle, f"lstm{index}", gpu) for index in range(2)):
            of_input, of_hidden = (each.contiguous() for each in matrix.chunk(2, dim=1))
            self.lstms.append((of_input, of_hidden, bias, torch.zeros_like(bias)))
        is_allowed = np.ones((len(bans) + 1, self.blank + 1), bool)
        handicaps = np.full(is_allowed.shape, -np.inf, np.float32)
        for number, ban in enumerate(bans, 1):
            is_allowed[number] = ban.is_allowed | (not len(ban.stand_ins))
            handicaps[number, ban.stand_ins] = 0
        self.is_allowed, self.handicaps = gpu.tensor(is_allowed), gpu.tensor(handicaps)


class Transducers:
    """Use it on the device's thread. It works in 32 bits, since its choices turn on small leads."""

    def __init__(self, bundle: Bundle, gpu: Gpu, bans: Sequence[Ban], row_count: int) -> None:
        self._gpu, self._weights = gpu, _Weights(bundle, gpu, bans)
        self._ban_numbers = {ban: number for number, ban in enumerate([None, *bans])}
        self.table = torch.zeros(row_count, self._weights.width, device=gpu.device)  # of rows
        self._graphs: dict[int, Graphs[tuple[Tensor, Tensor, Tensor]]] = {}

    def prepare(self, size: int, step_count: int) -> None:
        if step_count not in self._graphs:
            steps = partial(_steps, self._weights, self.table, step_count)
            self._graphs[step_count] = Graphs(self._gpu, steps)
        self._graphs[step_count].prepare(*self._inputs([], size))

    def advance(self, tasks: Sequence[Task], size: int, step_count: int) -> list[Search]:
        """It must be prepared for that size of batch, and that many steps to a launch."""
        graphs, logs = self._graphs[step_count], []
        states, places, log = graphs(*self._inputs(tasks, size))
        while True:
            logs.append(self._gpu.array(log))
            _, _, next_rows, _, is_going = logs[-1][-1]
            if not is_going.any():
                break
            states, places, log = graphs(states, places)
        return self._searches(tasks, self._gpu.array(states), np.concatenate(logs), next_rows)

    def _inputs(self, tasks: Sequence[Task], size: int) -> tuple[Floats, NDArray[np.int64]]:
        states = np.zeros((_STATE_PARTS, size, self._weights.width), np.float32)
        places = np.zeros((size, 4), np.int64)
        for index, (search, ban, offset, end_row) in enumerate(tasks):
            output, (first, second) = search.prediction
            states[:, index] = output, *first, *second
            places[index] = search.row + offset, end_row + offset, 0, self._ban_numbers[ban]
        return states, places

    def _searches(
        self, tasks: Sequence[Task], states: Floats, log: Floats, next_rows: Floats
    ) -> list[Search]:
        tokens: list[list[Token]] = [[] for _ in tasks]
        steps, owners = np.nonzero(log[:, 0] != self._weights.blank)
        for owner, (number, start, stop, log_prob, _) in zip(
            owners.tolist(), log[steps, :, owners].tolist(), strict=True
        ):
            offset = tasks[owner].offset
            rows = range(int(start) - offset, int(stop) - offset)
            tokens[owner].append(Token(int(number), rows, log_prob))
        searches, totals = [], log[:, 3].sum(axis=0).tolist()
        for index, (search, _, offset, _) in enumerate(tasks):
            output, hidden1, cell1, hidden2, cell2 = states[:, index].copy()
            searches.append(
                Search(
                    Prediction(output, ((hidden1, cell1), (hidden2, cell2))),
                    int(next_rows[index]) - offset,
                    (*search.tokens, *tokens[index]),
                    search.log_prob + totals[index],
                )
            )
        return searches


def _steps(
    weights: _Weights, table: Tensor, step_count: int, states: Tensor, places: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The states and places after them, and a log: [step, part, search].

    The log's parts are the token or else the blank, its row, the next row, the log probability of
    the choice, and whether there are rows left.
    """
    rows, end_rows, repeats, bans = places.unbind(1)
    handicaps, is_going, log = weights.handicaps[bans], rows < end_rows, []
    for _ in range(step_count):
        joined = table.index_select(0, rows * is_going) + states[0]
        logits = functional.linear(joined.relu_(), *weights.joint)
        scores, moves = logits[:, : weights.blank + 1], logits[:, weights.blank + 1 :][:, :MOVES]
        best = scores.argmax(1)
        best = torch.where(weights.is_allowed[bans, best], best, (scores + handicaps).argmax(1))
        best = torch.where(is_going, best, weights.blank)
        log_probs = torch.where(is_going, scores.log_softmax(1).gather(1, best[:, None])[:, 0], 0)
        is_token = best != weights.blank
        must_move = ~is_token | (repeats == MOST_TOKENS_OF_ROW - 1)
        move = torch.maximum(moves.argmax(1), must_move) * is_going
        states = torch.where(is_token[:, None], _predict(weights, best, states), states)
        repeats, next_rows = (repeats + 1) * (move == 0), rows + move
        is_going = next_rows < end_rows
        log += [best, rows, next_rows, log_probs, is_going]
        rows = next_rows
    parts = [torch.stack(log[part::5]).float() for part in range(5)]
    return states, torch.stack([rows, end_rows, repeats, bans], 1), torch.stack(parts, 1)


def _predict(weights: _Weights, tokens: Tensor, states: Tensor) -> Tensor:
    hidden, parts = weights.embedding.index_select(0, tokens), []
    for index, lstm in enumerate(weights.lstms):
        hidden, cell = torch.lstm_cell(
            hidden, (states[2 * index + 1], states[2 * index + 2]), *lstm
        )
        parts += [hidden, cell]
    return torch.stack([functional.linear(hidden, *weights.predictor), *parts])
