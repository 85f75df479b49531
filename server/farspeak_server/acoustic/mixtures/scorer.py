"""The acoustic model of Gaussian mixtures: tied, semi-continuous or continuous."""

from collections.abc import Sequence

import numpy as np

from farspeak_server import _mixtures
from farspeak_server.acoustic.mixtures.channel import Channel, ChannelStream
from farspeak_server.acoustic.mixtures.features import Windows
from farspeak_server.acoustic.mixtures.tables import Floats, MixtureTables
from farspeak_server.acoustic.seam import Chunk, Features, NormaliserState, Scores
from farspeak_server.bundles.bundle import Bundle


class Stream:
    def __init__(self, channel: ChannelStream | None, windows: Windows) -> None:
        self._channel = channel
        self._windows = windows

    def push(self, features: Features, last: bool) -> Floats:
        if self._channel:
            features = self._channel.push(features, last)
        return self._windows.push(features, last)


class Mixtures:
    subsampling = 1

    def __init__(self, tables: MixtureTables) -> None:
        self.tables = tables
        self._channel = Channel(tables) if tables.normalised else None
        indexes = tables.codebook_starts, tables.codebook_of
        self._score = _mixtures.Scorer(tables.coefficients(), tables.weights, *indexes).score

    def initial_state(self) -> NormaliserState:
        return self._channel.initial_state() if self._channel else np.zeros(0, np.float32)

    def state_after(self, normaliser_state: NormaliserState, features: Features) -> NormaliserState:
        return (
            self._channel.track(normaliser_state, features)[0]
            if self._channel
            else normaliser_state
        )

    def open(self, normaliser_state: NormaliserState) -> Stream:
        channel = ChannelStream(self._channel, normaliser_state) if self._channel else None
        return Stream(channel, Windows(self.tables.projection))

    def score(self, batch: Sequence[Chunk]) -> list[Scores]:
        if not batch:
            return []
        observations = [chunk.stream.push(chunk.features, chunk.last) for chunk in batch]
        scores = self.score_observations(np.concatenate(observations))
        return np.split(scores, np.cumsum([len(each) for each in observations[:-1]], dtype=int))

    def observations(
        self, features: Features, normaliser_state: NormaliserState | None = None
    ) -> Floats:
        """[frame, stream, width]: what the Gaussians see of a whole utterance."""
        return self.open(
            self.initial_state() if normaliser_state is None else normaliser_state
        ).push(features, True)

    def score_observations(self, observations: Floats) -> Scores:
        scores = np.empty((len(observations), len(self.tables.codebook_of)), np.float32)
        self._score(observations, scores)
        return scores


def load(bundle: Bundle) -> Mixtures:
    return Mixtures(MixtureTables.load(bundle))
