"""Whisper: features in, words out."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.passing import PassingOn
from farspeak_server.acoustic.refining import Refiner
from farspeak_server.acoustic.whisper_features import LOG_MEL_80
from farspeak_server.bundles.bundle import Bundle
from farspeak_shared.front_end_design import describe


def _load_refiner(bundle: Bundle, provider: str | None) -> Refiner:
    from farspeak_server.whisper.refiner import Whisper

    return Whisper(bundle.folder, provider)


KIND = Kind(
    name="whisper",
    load=lambda bundle, provider: PassingOn(),
    live_cores=0.002,  # the refiner knows the rest
    decoders=("wordless",),
    load_refiner=_load_refiner,
    front_end=lambda: describe(LOG_MEL_80),
)
