"""Moves a network towards a speaker: a short, gentle run of its own training."""

from collections.abc import Sequence
from dataclasses import replace

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.models.model import Model
from farspeak_server.training.corpus import Corpus
from farspeak_server.training.encoder.head import HeadTraining, encode_corpus
from farspeak_server.training.network.learner import Schedule
from farspeak_server.training.network.network_training import Budget
from farspeak_server.training.network.on_features import FeatureTraining
from farspeak_server.training.network.variation import Strength, Variation
from farspeak_server.training.topology import Aligned
from farspeak_server.training.workspace import Workspace

_EPOCHS = 8
_MOST_ROWS = 200_000  # in all passes together
# A few minutes are soon learnt by heart. Small steps, little cross-entropy and heavy masking keep
# that off: with twice the rate and five times the cross-entropy, adapting adds errors.
_SCHEDULE = Schedule(
    matrix_rate=0.001,
    other_rate=0.00015,
    decay=0,
    warm_up_steps=3,
    batch_rows=(1200, 3600),
    cross_entropy=(0.1, 0.1),
)
# The voice and the microphone are what is to be learnt, so they vary little.
_STRENGTH = Strength(
    room_share=0.1, voices=False, tempo=(-0.15, 0.15), band_masks=3, masked_time_share=0.2
)


def adapt_network(
    model: Model, corpus: Corpus, aligned: Sequence[Aligned], writer: BundleWriter
) -> None:
    variation = Variation(corpus, _STRENGTH)
    _run(FeatureTraining.from_stored(model.bundle, aligned, variation, _SCHEDULE), writer)


def adapt_head(
    model: Model,
    corpus: Corpus,
    aligned: Sequence[Aligned],
    workspace: Workspace,
    writer: BundleWriter,
) -> None:
    """The encoder stays as it is, and so does the quick network, which gives no final words."""
    variation = Variation(corpus, replace(_STRENGTH, tempo=(-0.05, 0.05)))
    paths = [utterance.path for utterance, _ in aligned]
    pieces = encode_corpus(model.bundle, aligned, variation, 1, workspace, paths)
    _run(HeadTraining(model.bundle, pieces, _SCHEDULE), writer)


def _run(training: FeatureTraining | HeadTraining, writer: BundleWriter) -> None:
    training.run(Budget(max(min(_EPOCHS, _MOST_ROWS / training.corpus_rows), 1)))
    training.save(writer)
