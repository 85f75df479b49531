"""A model's network for devices with no floating point: an IntegerNetwork of front_end.proto.

The weights are those of the ONNX file. Only the scales between the layers, the residual sums and
the normaliser change from floating to fixed point.
"""

from collections.abc import Sequence

import numpy as np

from farspeak_server.acoustic.network.layers import Dense, Layers
from farspeak_shared.features import normaliser
from farspeak_shared.features.front_end import IntegerFrames
from farspeak_shared.features.network import WINDOW_ROWS, Settings
from farspeak_shared.native import Handle, core
from farspeak_shared.v1 import front_end_pb2 as pb

_ONE = 2**16
_SCORE_UNITS_PER_NAT = 256


def blob(onnx_bytes: bytes, settings_json: str, fraction_bits: int) -> bytes:
    """Raises if the integer core cannot run the network."""
    message = convert(
        Layers.from_onnx(onnx_bytes), Settings.from_json(settings_json), fraction_bits
    )
    IntegerNetwork(message)
    return message.SerializeToString()


def convert(layers: Layers, settings: Settings, fraction_bits: int) -> pb.IntegerNetwork:
    prior_frames = normaliser.PRIOR_FRAMES
    return pb.IntegerNetwork(
        version=1,
        dimension=len(settings.means),
        fraction_bits=fraction_bits,
        prior_frames=prior_frames,
        prior_sums=_fixed(settings.means, prior_frames * 2**fraction_bits),
        memory_frames=normaliser.MEMORY_FRAMES,
        scales=_fixed(settings.scales, _ONE),
        subsampling=settings.subsampling,
        window_rows=WINDOW_ROWS,
        delay_rows=settings.delay_rows,
        offset_count=len(layers.offsets),
        offsets=layers.offsets,
        layers=map(integer_layer, layers.dense()),
    )


class IntegerNetwork:
    """Runs one as a device would, to measure it against floating point."""

    def __init__(self, message: pb.IntegerNetwork) -> None:
        self._handle = Handle("network", "integer network", message.SerializeToString())
        self._message = message

    def score(self, frames: IntegerFrames) -> normaliser.Floats:
        """One whole speech segment. The normaliser carries over to the next."""
        frames = np.ascontiguousarray(frames, np.int16).reshape(-1, self._message.dimension)
        row_count = -(-len(frames) // self._message.subsampling)
        units = np.empty((row_count, self._message.layers[-1].output_count), np.int32)
        core().fs_network_score(self._handle, frames.ctypes.data, len(frames), units.ctypes.data)
        scores: normaliser.Floats = np.divide(units, _SCORE_UNITS_PER_NAT, dtype=np.float32)
        return scores


def integer_layer(dense: Dense) -> pb.IntegerLayer:
    input_scale = float(dense.input_scale)
    factors = dense.scales.astype(np.float64) * input_scale * _ONE
    shift = min(24 - int(np.frexp(factors.max())[1]), 60)
    return pb.IntegerLayer(
        output_count=len(dense.biases),
        input_gain=round(_ONE / input_scale),
        weights=dense.weights.T.tobytes(),
        biases=dense.biases.tolist(),
        multipliers=_fixed(factors.tolist(), 2**shift),
        shift=shift,
    )


def _fixed(values: Sequence[float], one: float) -> list[int]:
    return [round(value * one) for value in values]
