"""Trains the head of an encoder, from nothing or from a stored one."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from farspeak_server.acoustic.encoder import stored
from farspeak_server.acoustic.encoder.window import Encoder
from farspeak_server.acoustic.network.layers import Layers
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.bundles.checksums import sha256_of
from farspeak_server.training.encoder.encoded import EncodedPieces, write_encoded
from farspeak_server.training.network.learner import Schedule
from farspeak_server.training.network.network_training import NetworkTraining, untrained
from farspeak_server.training.network.quantise import dequantise
from farspeak_server.training.network.shapes import HEAD
from farspeak_server.training.network.variation import Variation
from farspeak_server.training.topology import Aligned, Topology
from farspeak_server.training.workspace import Workspace
from farspeak_shared.progress import progress

_UTTERANCES_PER_PART = 250  # a kill loses at most one part


class HeadTraining(NetworkTraining):
    def __init__(self, bundle: Bundle, pieces: EncodedPieces, schedule: Schedule) -> None:
        """Goes on from the bundle's head, if it has one."""
        with bundle.reading():
            topology = Topology.load(bundle)
            if stored.HEAD_FILE in bundle.file_names:
                layers = Layers.from_onnx(bundle.file(stored.HEAD_FILE).read_bytes())
                network = dequantise(layers, topology.priors, HEAD.window_rows)
            else:
                network = untrained(pieces.width, HEAD, topology)
        super().__init__(network, topology, pieces, schedule)

    def save(self, writer: BundleWriter) -> None:
        stored.save_head(writer, self.to_onnx(), self.shape.delay_rows, self.shape.context_rows)


def encode_corpus(
    bundle: Bundle,
    aligned: Sequence[Aligned],
    variation: Variation,
    rendering_count: int,
    workspace: Workspace,
    identity: object,
) -> EncodedPieces:
    """With the bundle's encoder and units. `identity` names the alignments and the variation."""
    path = bundle.file(stored.ENCODER_FILE)
    encoder, made_by = Encoder(path.read_bytes()), sha256_of(path)
    units = Topology.load(bundle).units
    order = np.tile(np.random.default_rng(0).permutation(len(aligned)), rendering_count)
    parts = []
    with progress("Encoding", len(order)) as advance:
        for seed, start in enumerate(range(0, len(order), _UTTERANCES_PER_PART)):
            indexes = order[start : start + _UTTERANCES_PER_PART].tolist()
            some = [aligned[index] for index in indexes]
            write = partial(write_encoded, some, units, variation, encoder, seed)
            parts.append(workspace.bundle("encoded", (made_by, identity, seed, indexes), write))
            advance(len(indexes))
    return EncodedPieces(parts, rendering_count)
