"""Measures what a Whisper model costs on this machine, without loading all of it."""

from typing import Any

import numpy as np

from farspeak_server.recognisers.utterances import SHORT_WINDOW_FRAMES
from farspeak_server.recognisers.whisper.onnx_back_end import network
from farspeak_server.recognisers.whisper.onnx_back_end.encoder import BLOCK_ROWS
from farspeak_server.recognisers.whisper.onnx_back_end.operators import Operators
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared import system
from farspeak_shared.features.network import open_session

_TOKEN_COUNT = 25  # in a sentence, with the steps that begin it
_TRIALS = 3


def sentence_seconds(weights: Weights) -> float:
    """One sentence's CPU time, from a part of the encoder and the decoder's largest product."""
    position_count, width = SHORT_WINDOW_FRAMES // 2, weights.shape("encoder/conv2/weight")[0]
    rows = np.random.default_rng(0).standard_normal((position_count, width), np.float32)
    arrays = (rows[:BLOCK_ROWS], rows[:BLOCK_ROWS], rows, rows)
    inputs = dict(zip(network.LAYER_INPUTS, arrays, strict=True)) | {"index": np.array([0])}
    block_seconds = _seconds(network.encoder_layers(weights, layer_count=1), inputs)
    block_count = len(weights.layer_names("encoder")) * position_count / BLOCK_ROWS

    net = Operators(weights)
    net.output(net.linear(net.input("row"), "decoder/projection"))
    product_seconds = _seconds(net.finished(), {"row": rows[:1]})
    # A step's time goes into fetching weights, of which the product has this share.
    share = np.prod(weights.shape("decoder/projection/weight")) / weights.count("decoder/")
    return float(block_count * block_seconds + _TOKEN_COUNT * product_seconds / share)


def _seconds(graph: bytes, inputs: dict[str, Any]) -> float:
    session, times = open_session(graph), []
    for _ in range(_TRIALS):
        started = system.fine_thread_seconds()
        session.run(None, inputs)
        times.append(system.fine_thread_seconds() - started)
    return min(times)
