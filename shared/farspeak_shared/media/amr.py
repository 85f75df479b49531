"""AMR with its silence, which most releases of FFmpeg refuse to decode.

In a pause, a telephone sends a short description of the noise now and then, and otherwise frames
with no data. Each frame stands for 20 ms (RFC 4867, section 5.3).
"""

import errno
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import av
import numpy as np

_FRAMES_PER_SECOND = 50


@dataclass(frozen=True)
class Variant:
    rate: int
    # By the type in a frame's first byte, which is counted too.
    speech_bytes: tuple[int, ...]
    silence_bytes: dict[int, int]

    def decode(
        self, packet: "av.Packet[Any]", decoder: av.AudioCodecContext
    ) -> Iterator[av.AudioFrame]:
        """In 3GP a packet may hold several frames. The first one's timestamp places them all."""
        data, at = bytes(packet), 0
        while at < len(data):
            kind = data[at] >> 3 & 15
            if size := self.silence_bytes.get(kind):
                frames = [self._silence()]
            elif kind < len(self.speech_bytes):
                size = self.speech_bytes[kind]
                frames = decoder.decode(av.Packet(data[at : at + size]))
            else:
                raise av.InvalidDataError(errno.EINVAL, f"AMR has no frame of type {kind}")
            for frame in frames:
                frame.pts = None if at else packet.pts
                yield frame
            at += size

    def _silence(self) -> av.AudioFrame:
        samples = np.zeros((1, self.rate // _FRAMES_PER_SECOND), np.float32)
        frame = av.AudioFrame.from_ndarray(samples, "fltp", "mono")
        frame.sample_rate = self.rate
        return frame


# By FFmpeg's name for the decoder.
VARIANTS = {
    "amrnb": Variant(8000, (13, 14, 16, 18, 20, 21, 27, 32), {8: 6, 15: 1}),
    "amrwb": Variant(16000, (18, 24, 33, 37, 41, 47, 51, 59, 61), {9: 6, 14: 1, 15: 1}),
}
