"""Quick, soft speech made from ordinary speech."""

import contextlib
from fractions import Fraction

import av
import numpy as np

RATE = 16000


def hurry(samples):
    """1.7 times as fast at the same pitch, and 15 dB softer."""
    graph = av.filter.Graph()
    source = graph.add_abuffer(
        format="flt", sample_rate=RATE, layout="mono", time_base=Fraction(1, RATE)
    )
    graph.link_nodes(source, graph.add("atempo", "1.7"), graph.add("abuffersink"))
    frame = av.AudioFrame.from_ndarray(samples[None], format="flt", layout="mono")
    frame.sample_rate = RATE
    graph.push(frame)
    graph.push(None)
    pieces = []
    with contextlib.suppress(av.EOFError):
        while True:
            pieces.append(graph.pull().to_ndarray()[0])
    return np.concatenate(pieces) * 10 ** (-15 / 20)
