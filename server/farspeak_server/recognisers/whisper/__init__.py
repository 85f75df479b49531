"""Whisper: features in, words out."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.memory import Need
from farspeak_server.models.model import Model
from farspeak_server.recognisers.seam import Cost, Family, Recogniser, check_dictation
from farspeak_shared.features.front_end_design import describe

_WITH_THE_REST = 1.6  # live speech against the networks' products for one plain reading
_HOST_SECONDS = 0.015  # of CPU time for a sentence on a GPU, by bench/gpu_whisper_host.py


def _load(model: Model) -> Recogniser:
    from farspeak_server.recognisers.whisper.recogniser import Whisper

    return Whisper(model.bundle.folder, model.gpu)


def _sentence_seconds(model: Model) -> float:
    from farspeak_server.recognisers.whisper.onnx_back_end.cost import sentence_seconds
    from farspeak_server.recognisers.whisper.weights import Weights

    return sentence_seconds(Weights(model.bundle.folder / "model.bin"))


def _live_cost(model: Model, sentence_seconds: float, rereads: bool) -> Cost:
    """Every sentence is padded to the same window, so a long one costs not much more."""
    return Cost(model.kind.live_cores, _WITH_THE_REST * sentence_seconds, long_factor=1.5)


KIND = Kind(
    name="whisper",
    live_cores=0.002,
    memory=Need(2.4, 170),  # onnxruntime copies the weights
    front_end=lambda: describe(LOG_MEL_80),
)
_ON_GPU = Family(_load, check_dictation, lambda _: _HOST_SECONDS, survives_fork=False)
FAMILY = Family(
    _load, check_dictation, _sentence_seconds, _live_cost, survives_fork=False, on_gpu=_ON_GPU
)
