"""The nnet3 networks of Vosk models, with their i-vectors."""

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.bundles.bundle import Bundle


def _load(bundle: Bundle) -> AcousticModel:
    from farspeak_server.acoustic.kaldi.scorer import load

    return load(bundle)


KIND = Kind(name="kaldi", load=_load, live_cores=0.1, decoders=("wfst",))
