"""Trains the network on an aligned corpus, for so many passes or for so long."""

import copy
import itertools
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from farspeak_server.training.network.batches import Batches
from farspeak_server.training.network.learner import Learner, Schedule
from farspeak_server.training.network.pieces import Source
from farspeak_server.training.network.quantise import quantise
from farspeak_server.training.network.shapes import Shape
from farspeak_server.training.network.tdnn import Tdnn
from farspeak_server.training.topology import Topology
from farspeak_server.training.workspace import replacing
from farspeak_shared.progress import progress

_CHECKPOINT_SECONDS = 60
_BATCHES_PER_EPOCH = 40  # where the schedule's limits allow it
_CALIBRATION_ROWS, _CALIBRATION_BATCHES = 1000, 10


@dataclass(frozen=True)
class Budget:
    """Training ends with whichever runs out first."""

    epochs: float
    minutes: float = float("inf")


class NetworkTraining:
    def __init__(
        self, network: Tdnn, topology: Topology, source: Source, schedule: Schedule
    ) -> None:
        self.shape = network.shape
        self.corpus_rows = source.corpus_rows
        self._topology = topology
        self._batches = Batches(source, network.shape)
        self._learner = Learner(network, topology, schedule)
        self._start = copy.deepcopy(network)
        self._seconds = 0.0

    def learn_from(self, source: Source) -> None:
        """In place of the source that it was made with."""
        self._batches = Batches(source, self.shape)

    def resume(self, checkpoint: Path) -> None:
        """If there is one."""
        if checkpoint.exists():
            state = torch.load(checkpoint, weights_only=True)
            self._learner.restore(state)
            self._batches.epochs, self._seconds = state["epochs"], state["seconds"]
            print(f"Resuming after {self._batches.epochs:.2f} passes", file=sys.stderr)

    def run(self, budget: Budget, checkpoint: Path | None = None, until: float = 1) -> None:
        """Stops when that share of the budget is spent."""
        learner, batches = self._learner, self._batches
        rows = int(np.clip(batches.corpus_rows // _BATCHES_PER_EPOCH, *learner.schedule.batch_rows))
        random = np.random.default_rng(learner.step_count)
        stream = batches.endless(rows, random)
        started = time.monotonic() - self._seconds
        saved_at, shown, objectives = self._seconds, 0.0, []
        torch.set_flush_denormal(True)
        with progress("Training the network", 1) as advance:
            while (done := self._share_done(budget)) < until:
                advance(done - shown)
                shown = done
                objectives.append(learner.learn(next(stream), done))
                self._seconds = time.monotonic() - started
                if checkpoint and self._seconds - saved_at > _CHECKPOINT_SECONDS:
                    self._keep(checkpoint)
                    report = f"{batches.epochs:.2f} passes, objective {np.mean(objectives):.3f}"
                    print(f"Step {learner.step_count}: {report}", file=sys.stderr)
                    saved_at, objectives = self._seconds, []
        torch.set_flush_denormal(False)
        if checkpoint:
            self._keep(checkpoint)

    @torch.no_grad()
    def move_back(self, share: float) -> None:
        """Towards the weights that it began with, which regains what fine-tuning forgot.

        This is the weight-space ensemble of Wortsman and others (2022).
        """
        pairs = zip(self._learner.averaged.parameters(), self._start.parameters(), strict=True)
        for parameter, start in pairs:
            parameter.lerp_(start, share)

    def to_onnx(self) -> bytes:
        stream = self._batches.endless(_CALIBRATION_ROWS, np.random.default_rng(0))
        calibration = itertools.islice(stream, _CALIBRATION_BATCHES)
        return quantise(self._learner.averaged, self._topology.priors, calibration).to_onnx()

    def _share_done(self, budget: Budget) -> float:
        return max(self._batches.epochs / budget.epochs, self._seconds / 60 / budget.minutes)

    def _keep(self, checkpoint: Path) -> None:
        state = {"epochs": self._batches.epochs, "seconds": self._seconds}
        with replacing(checkpoint) as file:
            torch.save(self._learner.state() | state, file)


def untrained(input_size: int, shape: Shape, topology: Topology) -> Tdnn:
    torch.manual_seed(0)
    network = Tdnn(input_size, replace(shape, output_count=len(topology.priors)))
    with torch.no_grad():
        network.dense[-1].bias.copy_(torch.tensor(topology.priors).log())
    return network
