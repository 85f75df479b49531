"""Videos and recordings with several tracks, late starts and gaps."""

from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

RATE = 16000
_CODECS = {".mp4": "aac", ".mkv": "flac", ".webm": "libopus", ".ts": "aac", ".flv": "aac"}


@dataclass
class Track:
    stretches: dict[float, np.ndarray]  # int16 samples, by the timestamp of the first
    language: str = "und"
    is_default: bool = False


def write_container(path, *tracks, picture=range(0), kind=None):
    """`picture` has the timestamps of a video's frames, in seconds."""
    with av.open(str(path), "w", format=kind) as file:
        codec = "flv" if path.suffix == ".flv" else "mpeg4"
        video = file.add_stream(codec, rate=1, width=16, height=16) if picture else None
        streams = [file.add_stream(_CODECS[path.suffix], RATE, layout="mono") for _ in tracks]
        packets = []
        for stream, track in zip(streams, tracks, strict=True):
            stream.metadata["language"] = track.language
            stream.disposition = av.stream.Disposition.default.value * track.is_default
        file.start_encoding()
        for stream, track in zip(streams, tracks, strict=True):
            packets += _encode(stream, track.stretches)
        for second in picture:
            frame = av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))
            frame.pts, frame.time_base = second, Fraction(1)
            packets += video.encode(frame)
        file.mux(sorted(packets, key=lambda packet: packet.pts * packet.time_base))
    return path


def _encode(stream, stretches):
    packets, size = [], stream.codec_context.frame_size
    for start, samples in stretches.items():
        padded = np.pad(samples, (0, -len(samples) % size))
        for at in range(0, len(padded), size):
            frame = av.AudioFrame.from_ndarray(padded[None, at : at + size], "s16", "mono")
            frame.sample_rate, frame.time_base = RATE, Fraction(1, RATE)
            frame.pts = round(start * RATE) + at
            packets += stream.encode(frame)
    return [packet for packet in packets + stream.encode(None) if packet.size]
