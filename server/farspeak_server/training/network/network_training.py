"""Trains the network on an aligned corpus, for so many passes or for so long."""

import itertools
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from farspeak_server.acoustic.network import stored as stored_network
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.training.corpus import Corpus, sample
from farspeak_server.training.network.batches import Batches
from farspeak_server.training.network.learner import Learner, Schedule
from farspeak_server.training.network.quantise import quantise
from farspeak_server.training.network.shapes import Shape
from farspeak_server.training.network.tdnn import Tdnn
from farspeak_server.training.network.variation import Strength, Variation
from farspeak_server.training.topology import SUBSAMPLING, Aligned, Topology
from farspeak_server.training.workspace import replacing
from farspeak_shared.network import WINDOW_ROWS, Settings
from farspeak_shared.normaliser import Normaliser
from farspeak_shared.progress import progress

_CHECKPOINT_SECONDS = 60
_BATCHES_PER_EPOCH = 40  # where the schedule's limits allow it
_CALIBRATION_ROWS, _CALIBRATION_BATCHES = 1000, 10
_NORMALISER_FRAMES = 500_000


@dataclass(frozen=True)
class Budget:
    """Training ends with whichever runs out first."""

    epochs: float
    minutes: float = float("inf")


class NetworkTraining:
    def __init__(
        self,
        network: Tdnn,
        normaliser: Normaliser,
        topology: Topology,
        batches: Batches,
        schedule: Schedule,
    ) -> None:
        self._normaliser = normaliser
        self._topology = topology
        self._batches = batches
        self._learner = Learner(network, topology, schedule)
        self._seconds = 0.0

    @classmethod
    def from_nothing(
        cls, corpus: Corpus, aligned: Sequence[Aligned], topology: Topology, shape: Shape
    ) -> "NetworkTraining":
        normaliser = _fit_normaliser(corpus)
        torch.manual_seed(0)
        network = Tdnn(
            WINDOW_ROWS * SUBSAMPLING * corpus.front_end.dimension,
            replace(shape, output_count=len(topology.priors)),
        )
        with torch.no_grad():
            network.dense[-1].bias.copy_(torch.tensor(topology.priors).log())
        variation = Variation(corpus, Strength(shape.room_share))
        batches = Batches(aligned, topology.units, normaliser, variation)
        return cls(network, normaliser, topology, batches, Schedule())

    def resume(self, checkpoint: Path) -> None:
        state = torch.load(checkpoint, weights_only=True)
        self._learner.restore(state)
        self._batches.epochs, self._seconds = state["epochs"], state["seconds"]
        print(f"Resuming after {self._batches.epochs:.2f} passes", file=sys.stderr)

    def realign(self, aligned: Sequence[Aligned]) -> None:
        self._batches.use(aligned)

    def run(self, budget: Budget, checkpoint: Path | None = None, until: float = 1) -> None:
        """Stops when that share of the budget is spent."""
        learner, batches = self._learner, self._batches
        rows = int(np.clip(batches.corpus_rows // _BATCHES_PER_EPOCH, *learner.schedule.batch_rows))
        random = np.random.default_rng(learner.step_count)
        stream = batches.endless(rows, learner.network.shape.delay_rows, random)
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

    def save(self, writer: BundleWriter) -> None:
        network = self._learner.averaged
        shape = network.shape
        random = np.random.default_rng(0)
        stream = self._batches.endless(_CALIBRATION_ROWS, shape.delay_rows, random)
        calibration = itertools.islice(stream, _CALIBRATION_BATCHES)
        layers = quantise(network, self._topology.priors, calibration)
        settings = Settings(
            self._normaliser.means.tolist(),
            self._normaliser.scales.tolist(),
            SUBSAMPLING,
            shape.delay_rows,
            max(map(abs, shape.offsets)),
        )
        stored_network.save(writer, layers.to_onnx(), settings)
        self._topology.save(writer)

    def _share_done(self, budget: Budget) -> float:
        return max(self._batches.epochs / budget.epochs, self._seconds / 60 / budget.minutes)

    def _keep(self, checkpoint: Path) -> None:
        state = {"epochs": self._batches.epochs, "seconds": self._seconds}
        with replacing(checkpoint) as file:
            torch.save(self._learner.state() | state, file)


def _fit_normaliser(corpus: Corpus) -> Normaliser:
    speech = [each for each in corpus.utterances if each.words]
    utterances = [each.frames() for each in sample(speech, _NORMALISER_FRAMES)]
    spreads = np.concatenate([frames - frames.mean(0) for frames in utterances]).std(0)
    if corpus.has_bands:
        spreads[:] = spreads.mean()
    means = np.concatenate(utterances).mean(0, dtype=np.float64).astype(np.float32)
    return Normaliser(means, 1 / np.maximum(spreads, np.float32(1e-3)))
