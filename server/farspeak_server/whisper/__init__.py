"""Whisper: features in, words out."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.refining import Refiner
from farspeak_server.bundles.bundle import Bundle
from farspeak_shared.v1.front_end_pb2 import FrontEnd


def _load_refiner(bundle: Bundle, front_end: FrontEnd, language: str) -> Refiner:
    from farspeak_server.whisper.refiner import load

    return load(bundle, front_end, language)


KIND = Kind(name="whisper", load_refiner=_load_refiner)
