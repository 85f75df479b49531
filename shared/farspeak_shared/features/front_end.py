"""Samples in, static features out, as a model's description says.

front_end = FrontEnd(description)
frames = front_end.push(samples)      # any number of times
frames = front_end.flush()            # n samples give ceil(n / frame_step) frames in all
"""

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.native import Handle, core
from farspeak_shared.v1 import front_end_pb2 as pb

Samples = NDArray[np.int16]
IntegerFrames = NDArray[np.int16]  # [frame, dimension], with `fraction_bits` binary places
Marks = NDArray[np.uint8]  # for each frame, the FS_SPEECH bits of farspeak_core.h


class MarkedFrontEnd:
    """The core's capture: every frame, with the VAD's mark on it."""

    def __init__(self, description: pb.FrontEnd, vad: pb.Vad) -> None:
        messages = description.SerializeToString(), vad.SerializeToString()
        self.handle = Handle("capture", "front end", *messages)
        self._dimension = description.dimension

    def push(self, samples: Samples) -> tuple[IntegerFrames, Marks]:
        if samples.dtype != np.int16 or samples.ndim != 1:
            raise TypeError("samples must be a one-dimensional array of int16")
        samples = np.require(samples, requirements=["C", "A"])
        frames, marks = self._room(len(samples))
        count = core().fs_capture_push(
            self.handle, samples.ctypes.data, len(samples), frames.ctypes.data, marks.ctypes.data
        )
        return frames[:count], marks[:count]

    def cut(self) -> tuple[IntegerFrames, Marks]:
        frames, marks = self._room(0)
        count = core().fs_capture_cut(self.handle, frames.ctypes.data, marks.ctypes.data)
        return frames[:count], marks[:count]

    def _room(self, sample_count: int) -> tuple[IntegerFrames, Marks]:
        room = core().fs_capture_room(self.handle, sample_count)
        return np.empty((room, self._dimension), np.int16), np.empty(room, np.uint8)


class FrontEnd:
    def __init__(self, description: pb.FrontEnd) -> None:
        self._marked = MarkedFrontEnd(description, pb.Vad(enabled=False))

    def push(self, samples: Samples) -> IntegerFrames:
        return self._marked.push(samples)[0]

    def flush(self) -> IntegerFrames:
        return self._marked.cut()[0]


def frames_of(description: pb.FrontEnd, samples: Samples) -> IntegerFrames:
    """All frames of a whole recording."""
    front_end = FrontEnd(description)
    return np.concatenate([front_end.push(samples), front_end.flush()])


def to_float(description: pb.FrontEnd, frames: IntegerFrames) -> NDArray[np.float32]:
    return np.multiply(frames, np.float32(2.0**-description.fraction_bits), dtype=np.float32)


def gives_bands(description: pb.FrontEnd) -> bool:
    """Whether its features are plain logarithms of band energies."""
    is_cepstral = description.transform or description.HasField("linear_prediction")
    return not (is_cepstral or description.rasta_pole)
