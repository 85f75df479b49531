"""Parakeet, a transducer: features in, punctuated words out, live too."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.models.model import Model
from farspeak_server.recognisers.seam import Family, Recogniser, check_dictation
from farspeak_shared.features.front_end_design import describe


def _load(model: Model) -> Recogniser:
    from farspeak_server.recognisers.parakeet.recogniser import Parakeet

    return Parakeet(model.bundle)


def _sentence_seconds(model: Model) -> float:
    from farspeak_server.recognisers.parakeet.cost import sentence_seconds

    return sentence_seconds(model.bundle)


KIND = Kind(
    name="parakeet", live_cores=0.1, is_calibrated=True, front_end=lambda: describe(LOG_MEL_80)
)
FAMILY = Family(_load, check_dictation, _sentence_seconds)
