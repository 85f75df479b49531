"""Measures what Parakeet costs on this machine, by one of its products."""

import numpy as np

from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.weights import LINEARS, Linear, Packed
from farspeak_server.recognisers.utterances import SECONDS_PER_SENTENCE
from farspeak_shared import system

_TRIALS = 8
_WITH_THE_REST = 1.5  # the whole of a reading against its products


def sentence_seconds(bundle: Bundle) -> float:
    panels, terms = (stack[0] for stack in Packed.stored(bundle, LINEARS[0]))
    row_count = SECONDS_PER_SENTENCE * FRAMES_PER_SECOND // ROW_FRAMES
    linear, times = Linear(Packed(panels, terms)), []
    rows = np.ones((row_count, 4 * panels.shape[1]), np.float32)
    for _ in range(_TRIALS):
        started = system.fine_thread_seconds()
        linear(rows)
        times.append(system.fine_thread_seconds() - started)
    weight_count = sum(bundle.array(f"{name}.panels").size for name in LINEARS)
    return float(_WITH_THE_REST * min(times) * weight_count / panels.size)
