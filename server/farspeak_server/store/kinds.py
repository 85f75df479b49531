"""The kinds of model that this release knows, each with the recogniser that runs it."""

from typing import TYPE_CHECKING

from farspeak_server.acoustic import encoder, kaldi, mixtures, network
from farspeak_server.acoustic.kind import Kind
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.memory import room_for
from farspeak_server.models.model import Model
from farspeak_server.recognisers import hybrid, parakeet, whisper
from farspeak_server.recognisers.seam import Family, Recogniser
from farspeak_shared.errors import InputError

if TYPE_CHECKING:
    from farspeak_server.models.gpu.device import Gpu

KINDS: dict[Kind, Family] = {
    encoder.KIND: hybrid.FAMILY,
    kaldi.KIND: hybrid.FAMILY,
    mixtures.KIND: hybrid.FAMILY,
    network.KIND: hybrid.FAMILY,
    parakeet.KIND: parakeet.FAMILY,
    whisper.KIND: whisper.FAMILY,
}


def kind_of(bundle: Bundle) -> Kind:
    if bundle.kind == "refiner" and "acoustic" not in bundle.description:
        return whisper.KIND  # format 1 stores it with no type
    with bundle.reading():
        name = bundle.description["acoustic"]["type"]
    for kind in KINDS:
        if kind.name == name:
            return kind
    raise InputError(f"{bundle.folder}: a model of the kind {name!r:.100} needs a newer Farspeak")


def model_of(bundle: Bundle, gpu: "Gpu | None" = None) -> Model:
    return Model(bundle, kind_of, gpu)


def family_of(model: Model) -> Family:
    family = KINDS[model.kind]
    return family.on_gpu if model.gpu and family.on_gpu else family


def has_idle_gpu(model: Model) -> bool:
    return bool(model.gpu) and not KINDS[model.kind].on_gpu


def idle_gpu_warning(model: Model) -> str:
    return f"{model.name} runs on the CPU: --gpu is for Parakeet and Whisper"


def recogniser_of(model: Model) -> Recogniser:
    """The first call for a model is slow."""

    def load() -> Recogniser:
        with room_for(f"model {model.name}", model.kind.memory.bytes_for(model.bundle.size_bytes)):
            return family_of(model).load(model)

    return model.part("recogniser", load)
