"""The two matrix products of the mixtures as an ONNX graph, for an execution provider to run."""

from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from farspeak_server.acoustic.mixtures.tables import Floats, MixtureTables
from farspeak_server.acoustic.seam import Scores
from farspeak_shared.features.network import open_session

# A provider picks its kernels by shape, so one shape keeps scores the same in any batch.
_BLOCK_FRAMES = 32
_NODES: list[tuple[str, list[str], str, dict[str, Any]]] = [
    ("MatMul", ["terms", "coefficients"], "densities", {}),  # [stream, codebook, frame, gaussian]
    ("ReduceMax", ["densities"], "best", {"axes": [3]}),
    ("Sub", ["densities", "best"], "relative", {}),
    ("Max", ["relative", "floor"], "floored", {}),
    ("Exp", ["floored"], "likelihoods", {}),
    ("MatMul", ["likelihoods", "weights"], "sums", {}),  # [stream, codebook, frame, its outputs]
    ("Log", ["sums"], "logs", {}),
    ("Add", ["logs", "best"], "streams", {}),
    ("ReduceSum", ["streams", "stream_axis"], "totals", {"keepdims": 0}),
    ("Transpose", ["totals"], "by_frame", {"perm": [1, 0, 2]}),
    ("Flatten", ["by_frame"], "rows", {}),
    ("Gather", ["rows", "places"], "scores", {"axis": 1}),
]


class ProviderScorer:
    def __init__(self, tables: MixtureTables, provider: str) -> None:
        self._session = open_session(_graph(tables), provider)

    def score(self, observations: Floats, scores: Scores) -> None:
        terms = np.dstack([observations, observations**2, np.ones_like(observations[:, :, :1])])
        for first in range(0, len(terms), _BLOCK_FRAMES):
            block = terms[first : first + _BLOCK_FRAMES]
            padded = np.pad(block, [(0, _BLOCK_FRAMES - len(block)), (0, 0), (0, 0)])
            [rows] = self._session.run(None, {"terms": padded.transpose(1, 0, 2)[:, None]})
            scores[first : first + len(block)] = rows[: len(block)]


def _graph(tables: MixtureTables) -> bytes:
    """Codebooks are padded to one size and one number of outputs."""
    stream_count, output_count, largest = tables.weights.shape
    starts, books = tables.codebook_starts, tables.codebook_of
    gaussians = np.minimum(starts[:-1, None] + np.arange(largest), starts[1:, None] - 1)
    order = np.argsort(books, kind="stable")
    ranks = np.empty(output_count, np.int64)
    ranks[order] = np.arange(output_count) - np.searchsorted(books[order], books[order])
    weights = np.ones((stream_count, len(gaussians), ranks.max() + 1, largest), np.float32)
    weights[:, books, ranks] = tables.weights
    constants: dict[str, Any] = {
        "coefficients": tables.coefficients()[:, gaussians].swapaxes(2, 3),
        "weights": weights.swapaxes(2, 3),
        "floor": np.array(-50, np.float32),  # as in the native scorer
        "stream_axis": np.array([0]),
        "places": books * weights.shape[2] + ranks,
    }
    shape = [stream_count, 1, _BLOCK_FRAMES, 2 * tables.means.shape[2] + 1]
    graph = helper.make_graph(
        [helper.make_node(kind, inputs, [name], **more) for kind, inputs, name, more in _NODES],
        "mixtures",
        [helper.make_tensor_value_info("terms", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("scores", TensorProto.FLOAT, [_BLOCK_FRAMES, output_count])],
        [numpy_helper.from_array(array, name) for name, array in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    return bytes(model.SerializeToString())
