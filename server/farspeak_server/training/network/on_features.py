"""Trains a network that reads the features themselves, from nothing or from a stored one."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from farspeak_server.acoustic.network import stored
from farspeak_server.acoustic.network.layers import Layers
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.training.corpus import Corpus, sample
from farspeak_server.training.network.learner import Schedule
from farspeak_server.training.network.network_training import NetworkTraining, untrained
from farspeak_server.training.network.pieces import Pieces, normalising
from farspeak_server.training.network.quantise import dequantise
from farspeak_server.training.network.shapes import Shape
from farspeak_server.training.network.tdnn import Tdnn
from farspeak_server.training.network.variation import Strength, Variation
from farspeak_server.training.topology import SUBSAMPLING, Aligned, Topology
from farspeak_shared.features.network import WINDOW_ROWS, Settings
from farspeak_shared.features.normaliser import Normaliser

_NORMALISER_FRAMES = 500_000


class FeatureTraining(NetworkTraining):
    def __init__(
        self,
        network: Tdnn,
        normaliser: Normaliser,
        topology: Topology,
        aligned: Sequence[Aligned],
        variation: Variation,
        schedule: Schedule,
    ) -> None:
        self._normaliser = normaliser
        self.preparation = normalising(normaliser, variation)
        self.pieces = Pieces(aligned, topology.units, variation, self.preparation)
        super().__init__(network, topology, self.pieces, schedule)

    @classmethod
    def from_nothing(
        cls, corpus: Corpus, aligned: Sequence[Aligned], topology: Topology, shape: Shape
    ) -> Self:
        network = untrained(WINDOW_ROWS * SUBSAMPLING * corpus.front_end.dimension, shape, topology)
        variation = Variation(corpus, Strength(shape.room_share))
        return cls(network, _fit_normaliser(corpus), topology, aligned, variation, Schedule())

    @classmethod
    def from_stored(
        cls, bundle: Bundle, aligned: Sequence[Aligned], variation: Variation, schedule: Schedule
    ) -> Self:
        onnx_bytes, settings_json = stored.read(bundle)
        with bundle.reading():
            topology = Topology.load(bundle)
            network = dequantise(Layers.from_onnx(onnx_bytes), topology.priors)
        normaliser = Settings.from_json(settings_json).normaliser()
        return cls(network, normaliser, topology, aligned, variation, schedule)

    def realign(self, aligned: Sequence[Aligned]) -> None:
        self.pieces.use(aligned)

    def save(self, writer: BundleWriter) -> None:
        means, scales = self._normaliser.means.tolist(), self._normaliser.scales.tolist()
        shape = self.shape
        settings = Settings(means, scales, SUBSAMPLING, shape.delay_rows, shape.context_rows)
        stored.save(writer, self.to_onnx(), settings)
        self._topology.save(writer)


def _fit_normaliser(corpus: Corpus) -> Normaliser:
    speech = [each for each in corpus.utterances if each.words]
    utterances = [each.frames() for each in sample(speech, _NORMALISER_FRAMES)]
    spreads = np.concatenate([frames - frames.mean(0) for frames in utterances]).std(0)
    if corpus.has_bands:
        spreads[:] = spreads.mean()
    means = np.concatenate(utterances).mean(0, dtype=np.float64).astype(np.float32)
    return Normaliser(means, 1 / np.maximum(spreads, np.float32(1e-3)))
