"""Parakeet, a transducer: features in, punctuated words out, live too."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.models.model import Model
from farspeak_server.recognisers.seam import Cost, Family, Recogniser, check_dictation
from farspeak_server.recognisers.utterances import SECONDS_PER_SENTENCE
from farspeak_shared.features.front_end_design import describe

_BLOCKS_TO_WHOLE = 1.7  # in CPU time: the look-ahead is read twice, and the products are smaller
# What is left to the host of a GPU, by `bench/gpu.py host`.
_HOST_CORES, _HOST_BLOCK_CORES, _HOST_SENTENCE_SECONDS = 0.001, 0.001, 0.01


def _load(model: Model) -> Recogniser:
    from farspeak_server.recognisers.parakeet.recogniser import Parakeet

    return Parakeet(model.bundle, model.gpu)


def _sentence_seconds(model: Model) -> float:
    from farspeak_server.recognisers.parakeet.cost import sentence_seconds

    return sentence_seconds(model.bundle)


def _live_cost(model: Model, sentence_seconds: float, rereads: bool) -> Cost:
    streams = model.bundle.description["abilities"]["streams"]
    block_cores = _BLOCKS_TO_WHOLE * sentence_seconds / SECONDS_PER_SENTENCE * streams
    if rereads or not streams:
        return Cost(model.kind.live_cores, sentence_seconds, block_cores)
    return Cost(block_cores)


def _live_cost_on_gpu(model: Model, sentence_seconds: float, rereads: bool) -> Cost:
    streams = model.bundle.description["abilities"]["streams"]
    if rereads or not streams:
        return Cost(_HOST_CORES, sentence_seconds, _HOST_BLOCK_CORES * streams)
    return Cost(_HOST_CORES + _HOST_BLOCK_CORES)


KIND = Kind(
    name="parakeet", live_cores=0.002, is_calibrated=True, front_end=lambda: describe(LOG_MEL_80)
)
_ON_GPU = Family(
    _load, check_dictation, lambda _: _HOST_SENTENCE_SECONDS, _live_cost_on_gpu, survives_fork=False
)
FAMILY = Family(_load, check_dictation, _sentence_seconds, _live_cost, on_gpu=_ON_GPU)
