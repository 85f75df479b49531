"""The feature codec: frames to packets that decode on their own, and back.

Packets are whole blocks of BLOCK_FRAMES, counted from the start of speech; only the last of a
speech segment may end in a short block. The decoded values then never depend on the packets' sizes.
"""

from typing import Literal

import numpy as np

from farspeak_shared.errors import InputError
from farspeak_shared.features.front_end import IntegerFrames
from farspeak_shared.features.front_end_design import design_of
from farspeak_shared.native import Handle, core
from farspeak_shared.v1 import front_end_pb2 as pb

BLOCK_FRAMES = 8
MAX_PACKET_FRAMES = 4096

# The quantiser's finest step, as an error in the natural logarithm of a band, for frames of
# these sizes. Fewer values can each have more bits.
_DIMENSIONS = (13, 20, 40, 80)
_STEPS = {"standard": (0.1, 0.29, 0.7, 1.2), "low": (0.3, 0.55, 1.15, 1.6)}
_ROUNDING = 0.42  # below a half, since a zero is cheaper than its error is harmful
_WORST_BYTES_PER_VALUE = 20


def settings(description: pb.FrontEnd, quality: Literal["standard", "low"]) -> pb.Codec:
    design = design_of(description)
    dimension = description.dimension
    step = np.interp(dimension, _DIMENSIONS, _STEPS[quality])
    # Each row's place in an orthonormal cosine transform of the log bands, and its size against
    # that coefficient's: a lifter must not change what is lost.
    places, sizes = np.arange(dimension), np.ones(dimension)
    if design.cepstrum_count:
        places = np.array(design.order) if design.order else places
        sizes = np.linalg.norm(np.reshape(description.transform, (dimension, -1)), axis=1) / 2**16
        is_energy = places == design.cepstrum_count
        if design.plp_order:
            sizes[~is_energy] /= 3 * np.sqrt(2 * design.band_count)
        sizes[is_energy] /= np.sqrt(design.band_count)
        places = np.where(is_energy, 0, places)
    if design.magnitude:
        sizes /= 2

    # Mean magnitudes in speech: a power law along both axes, over a bed of estimation noise.
    rows, columns = places[:, None], np.arange(BLOCK_FRAMES)
    spreads = 32 / (1 + rows) ** 1.1 / (1 + columns) ** 1.55 + 0.36 - 0.17 * rows / max(1, *places)
    # Words lie mostly in broad shapes that change slowly, so those are kept more finely.
    steps = step * (1 + 0.06 * columns) * (1 + 0.01 * rows)
    scale = sizes[:, None] * 16 * 2**description.fraction_bits
    return pb.Codec(
        across_bands=not design.cepstrum_count,
        steps=np.maximum(np.rint(steps * scale), 16).astype(int).ravel().tolist(),
        rounding=round(_ROUNDING * 256),
        spreads=np.clip(np.rint(spreads / steps * 64), 1, 2**14).astype(int).ravel().tolist(),
    )


class Codec:
    """Holds scratch space, so it serves one thread at a time."""

    def __init__(self, description: pb.FrontEnd, settings: pb.Codec) -> None:
        messages = description.SerializeToString(), settings.SerializeToString()
        self._handle = Handle("codec", "codec settings", *messages)
        self._dimension = description.dimension

    def encode(self, frames: IntegerFrames) -> bytes:
        frames = self._copy(frames)
        room = (frames.size + BLOCK_FRAMES * self._dimension) * _WORST_BYTES_PER_VALUE
        packet = np.empty(room, np.uint8)
        arguments = frames.ctypes.data, len(frames), packet.ctypes.data, room
        size = core().fs_codec_encode(self._handle, *arguments)
        if not size:
            raise ValueError(f"a packet holds 1 to {MAX_PACKET_FRAMES} frames, not {len(frames)}")
        return packet[:size].tobytes()

    def decode(self, packet: bytes) -> IntegerFrames:
        count = core().fs_codec_frame_count(packet, len(packet))
        frames = np.empty((count, self._dimension), np.int16)
        if not core().fs_codec_decode(self._handle, packet, len(packet), frames.ctypes.data):
            raise InputError("a packet of features is malformed")
        return frames

    def round_trip(self, frames: IntegerFrames) -> IntegerFrames:
        """What the server would decode, for any number of frames, without making the packets."""
        frames = self._copy(frames)
        core().fs_codec_round_trip(self._handle, frames.ctypes.data, len(frames))
        return frames

    def _copy(self, frames: IntegerFrames) -> IntegerFrames:
        if frames.dtype != np.int16 or frames.shape[1:] != (self._dimension,):
            raise TypeError(f"frames must be rows of {self._dimension} int16 values")
        return frames.copy()
