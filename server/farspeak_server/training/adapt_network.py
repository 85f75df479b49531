"""Moves a network towards a speaker: a short, gentle run of its own training."""

from collections.abc import Sequence

from farspeak_server.acoustic.network import stored
from farspeak_server.acoustic.network.layers import Layers
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.models.model import Model
from farspeak_server.training.corpus import Corpus
from farspeak_server.training.network.batches import Batches
from farspeak_server.training.network.learner import Schedule
from farspeak_server.training.network.network_training import Budget, NetworkTraining
from farspeak_server.training.network.quantise import dequantise
from farspeak_server.training.network.variation import Strength, Variation
from farspeak_server.training.topology import Aligned, Topology
from farspeak_shared.network import Settings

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
_STRENGTH = Strength(room_share=0.1, voices=False, band_masks=3, masked_time_share=0.2)


def adapt_network(
    model: Model, corpus: Corpus, aligned: Sequence[Aligned], writer: BundleWriter
) -> None:
    onnx_bytes, settings_json = stored.read(model.bundle)
    normaliser = Settings.from_json(settings_json).normaliser()
    with model.bundle.reading():
        topology = Topology.load(model.bundle)
        network = dequantise(Layers.from_onnx(onnx_bytes), topology.priors)
    batches = Batches(aligned, topology.units, normaliser, Variation(corpus, _STRENGTH))
    training = NetworkTraining(network, normaliser, topology, batches, _SCHEDULE)
    training.run(Budget(max(min(_EPOCHS, _MOST_ROWS / batches.corpus_rows), 1)))
    training.save(writer)
