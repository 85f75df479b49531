"""Whisper: features in, words out."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.models.model import Model
from farspeak_server.recognisers.seam import Family, Recogniser
from farspeak_shared.errors import SetupError
from farspeak_shared.features.front_end_design import describe
from farspeak_shared.v1 import recognizer_pb2 as pb


def _load(model: Model) -> Recogniser:
    from farspeak_server.recognisers.whisper.recogniser import Whisper

    return Whisper(model.bundle.folder, model.provider)


def _check(model: Model, options: pb.Options, mode: pb.Mode) -> None:
    refusal: SetupError | None = None
    if mode != pb.MODE_DICTATION:
        refusal = model.cannot("listen for a grammar or keywords; use it with --refine instead")
    elif options.decoder or options.graph:
        refusal = model.cannot("take --decoder or --graph; use it with --refine instead")
    elif options.HasField("lm") or options.HasField("words"):
        refusal = model.cannot("take --lm, --words or --graph; --boost and --prompt can guide it")
    if refusal:
        raise refusal


def _sentence_seconds(model: Model) -> float:
    from farspeak_server.recognisers.whisper.onnx_back_end.cost import sentence_seconds
    from farspeak_server.recognisers.whisper.weights import Weights

    return sentence_seconds(Weights(model.bundle.folder / "model.bin"))


KIND = Kind(name="whisper", live_cores=0.002, front_end=lambda: describe(LOG_MEL_80))
FAMILY = Family(_load, _check, _sentence_seconds, survives_fork=False)
