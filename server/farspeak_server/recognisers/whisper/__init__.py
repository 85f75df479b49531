"""Whisper: features in, words out."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.memory import Need
from farspeak_server.models.model import Model
from farspeak_server.recognisers.seam import Family, Recogniser, check_dictation
from farspeak_shared.features.front_end_design import describe


def _load(model: Model) -> Recogniser:
    from farspeak_server.recognisers.whisper.recogniser import Whisper

    return Whisper(model.bundle.folder, model.provider)


def _sentence_seconds(model: Model) -> float:
    from farspeak_server.recognisers.whisper.onnx_back_end.cost import sentence_seconds
    from farspeak_server.recognisers.whisper.weights import Weights

    return sentence_seconds(Weights(model.bundle.folder / "model.bin"))


KIND = Kind(
    name="whisper",
    live_cores=0.002,
    memory=Need(2.4, 170),  # onnxruntime copies the weights
    front_end=lambda: describe(LOG_MEL_80),
)
FAMILY = Family(_load, check_dictation, _sentence_seconds, survives_fork=False)
