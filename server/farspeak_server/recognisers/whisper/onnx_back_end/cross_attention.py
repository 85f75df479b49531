"""How the encoder keeps a window's keys and values, and how the decoder attends to them.

Every token reads them all, so they are bytes: a quarter as much to fetch. Queries
go row by row, since for two rows onnxruntime would first repack all keys and values.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import TensorProto

from farspeak_server.recognisers.whisper.back_end import HEAD_WIDTH
from farspeak_server.recognisers.whisper.onnx_back_end.operators import Operators

# One side of each product has 7 bits, so that no processor's sums saturate.
_LARGEST_QUERY, _LARGEST_KEY = 63, 127
_LARGEST_SHARE, _LARGEST_VALUE = 255, 63
_QUERY_ZERO = 64
_POSITION_AXES = (3, 2, 3)  # of a layer's first outputs


class CrossAttention:
    """Each channel is kept less its mean, and in steps of its own.

    No softmax notices the keys' mean. That of the values is added again afterwards.
    """

    def __init__(self, net: Operators) -> None:
        self._net = net

    def keep(self, keys: str, values: str) -> None:
        """Makes the encoder's outputs for one layer, from two tensors [position, channel]."""
        net = self._net
        keys, key_steps, _ = self._centred(keys, _LARGEST_KEY)
        values, value_steps, value_means = self._centred(values, _LARGEST_VALUE)
        keys = net.with_axis(net.heads(keys, order=(1, 2, 0)), 1)
        zero_query = net.value(np.full((1, HEAD_WIDTH), _QUERY_ZERO, np.uint8))
        net.output(keys, element=TensorProto.INT8)
        net.output(net.with_axis(net.heads(values), 1), element=TensorProto.INT8)
        net.output(net.add("MatMulInteger", [zero_query, keys]), element=TensorProto.INT32)
        channels = net.add("Concat", [key_steps, value_steps, value_means], axis=1)
        net.output(net.with_axis(channels, 1))

    def attend(self, queries: str, layer: int) -> str:
        """From [row, channel] to the same. The weights become the outputs `s.attention.layer`."""
        net, mixed = self._net, []
        elements = (TensorProto.INT8, TensorProto.INT8, TensorProto.INT32, TensorProto.FLOAT)
        keys, values, zero_scores, channels = (
            net.slot_inputs(f"sound.{4 * layer + at}", each) for at, each in enumerate(elements)
        )
        by_row = net.add("Gather", [net.add("Concat", channels, axis=1), "owners"], axis=1)
        by_row = net.add("Squeeze", [by_row, net.numbers(0)])
        key_steps, value_steps, value_means = net.split(by_row, 3, axis=1)
        queries = net.with_axis(net.heads(net.add("Mul", [queries, key_steps])), 2)
        steps = net.steps(queries, _LARGEST_QUERY, axis=3)
        asking = net.by_slot(net.rounded(queries, steps, np.uint8(_QUERY_ZERO)))
        for slot, step in enumerate(net.by_slot(steps)):
            # Given the queries' zero point, onnxruntime would repack the keys.
            sums = net.add("MatMulInteger", [asking[slot], keys[slot]])
            sums = net.floated(net.add("Sub", [sums, zero_scores[slot]]))
            attention = net.add("Softmax", [net.add("Mul", [sums, step])])
            net.output(attention, f"{slot}.attention.{layer}")
            peaks = net.add("ReduceMax", [attention, net.numbers(3)])
            share_steps = net.add("Mul", [peaks, net.value(np.float32(1 / _LARGEST_SHARE))])
            shares = net.rounded(attention, share_steps, np.uint8(0))
            sums = net.floated(net.add("MatMulInteger", [shares, values[slot]]))
            mixed.append(net.add("Mul", [sums, share_steps]))
        return net.add("Add", [net.add("Mul", [net.merged(mixed), value_steps]), value_means])

    def _centred(self, x: str, largest: int) -> tuple[str, str, str]:
        net = self._net
        means = net.add("ReduceMean", [x, net.numbers(0)])
        x = net.add("Sub", [x, means])
        steps = net.steps(x, largest, axis=0)
        return net.rounded(x, steps, np.int8(0)), steps, means


def excerpt(sound: list[NDArray[Any]], layer_count: int, positions: slice) -> list[NDArray[Any]]:
    """The encoder's outputs for some of its positions."""
    kept = list(sound)
    for index, array in enumerate(sound):
        if (place := index % (len(sound) // layer_count)) < len(_POSITION_AXES):
            kept[index] = array[(*[slice(None)] * _POSITION_AXES[place], positions)].copy()
    return kept
