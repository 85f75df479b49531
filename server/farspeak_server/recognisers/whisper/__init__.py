"""Whisper: features in, words out."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.passing import PassingOn
from farspeak_server.acoustic.refining import Refiner
from farspeak_server.acoustic.whisper_features import LOG_MEL_80
from farspeak_server.bundles.bundle import Bundle
from farspeak_shared.features.front_end_design import describe


def _load_refiner(bundle: Bundle, provider: str | None) -> Refiner:
    from farspeak_server.recognisers.whisper.refiner import Whisper

    return Whisper(bundle.folder, provider)


def _sentence_seconds(bundle: Bundle) -> float:
    from farspeak_server.recognisers.whisper.onnx_back_end.cost import sentence_seconds
    from farspeak_server.recognisers.whisper.weights import Weights

    return sentence_seconds(Weights(bundle.folder / "model.bin"))


KIND = Kind(
    name="whisper",
    load=lambda bundle, provider: PassingOn(),
    live_cores=0.002,  # recognisers/whisper/onnx_back_end/cost.py measures the rest
    decoders=("wordless",),
    load_refiner=_load_refiner,
    sentence_seconds=_sentence_seconds,
    front_end=lambda: describe(LOG_MEL_80),
)
