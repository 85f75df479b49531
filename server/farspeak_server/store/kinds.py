"""The kinds of model that this release knows."""

from farspeak_server.acoustic import encoder, kaldi, mixtures, network
from farspeak_server.acoustic.kind import Kind
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.recognisers import whisper
from farspeak_shared.errors import InputError

KINDS = [
    encoder.KIND,
    kaldi.KIND,
    mixtures.KIND,
    network.KIND,
    whisper.KIND,
]


def kind_of(bundle: Bundle) -> Kind:
    if bundle.kind == "refiner" and "acoustic" not in bundle.description:
        return whisper.KIND  # format 1 stores it with no type
    with bundle.reading():
        name = bundle.description["acoustic"]["type"]
    for kind in KINDS:
        if kind.name == name:
            return kind
    raise InputError(f"{bundle.folder}: a model of the kind {name!r:.100} needs a newer Farspeak")
