"""Imports a Whisper model in Transformers' form, or in CTranslate2's as faster-whisper uses."""

import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.importers import checkpoint
from farspeak_server.importers.whisper_files import published
from farspeak_server.importers.whisper_files.stored import VOCABULARIES, WEIGHTS
from farspeak_server.memory import Need, room_for
from farspeak_server.recognisers.whisper import KIND
from farspeak_server.recognisers.whisper.back_end import HEAD_WIDTH
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.errors import InputError

NAME = "Whisper"

_PICKLES = ("pytorch_model.bin", "pytorch_model.bin.index.json")
_TELLING = (WEIGHTS, checkpoint.WEIGHTS, checkpoint.INDEX, *_PICKLES)


def recognises(path: Path) -> bool:
    return any((_folder(path) / name).is_file() for name in _TELLING)


def needed_files(source: Path | str, present: Collection[str]) -> list[str]:
    """Those that `convert` reads, but for the shards that an index names."""
    if WEIGHTS in present:
        vocabulary = next((x for x in VOCABULARIES if x in present), VOCABULARIES[0])
        names = ["config.json", "tokenizer.json", vocabulary, WEIGHTS]
    elif checkpoint.WEIGHTS in present or checkpoint.INDEX in present:
        names = published.needed_files(present)
    elif any(name in present for name in _PICKLES):
        raise InputError(
            f"{source}: its weights are pickled ({_PICKLES[0]}), which is not safe to read; "
            "save them as safetensors, or convert them with ct2-transformers-converter"
        )
    elif any(name.endswith(".nemo") for name in present):
        raise InputError(
            f"{source}: its weights are in NeMo's archive, which is pickled and not safe to read; "
            "convert them to safetensors with Transformers"
        )
    else:
        raise InputError(f"{source}: has neither {checkpoint.WEIGHTS} nor {WEIGHTS}")
    if missing := [name for name in names if name not in present]:
        raise InputError(f"{source}: the Whisper model lacks {' and '.join(missing)}")
    return names


def need(folder: Path) -> Need:
    """To convert it, by the size of its files."""
    return Need(1.8 if checkpoint.has_halves(folder) else 1.3, 270)


def convert(path: Path, writer: BundleWriter) -> None:
    from farspeak_server.recognisers.whisper.decoder import WhisperDecoder

    folder, draft = _folder(path), writer.file(WEIGHTS).parent
    present = {each.name for each in folder.iterdir() if each.is_file()}
    for name in sorted(name for name in present if name.startswith("model")):
        if _header(folder / name).startswith(b"version https://git-lfs"):
            raise InputError(f"{folder / name}: only a Git LFS pointer; run `git lfs pull`")
    if WEIGHTS in present and b"WhisperSpec" not in _header(folder / WEIGHTS):
        raise InputError(f"{folder / WEIGHTS}: not a Whisper model in CTranslate2's format")
    names = needed_files(folder, present)
    if WEIGHTS in names:
        for name in names:
            shutil.copyfile(folder / name, writer.file(name))
    else:
        from farspeak_server.importers.whisper_files import conversion

        size = sum(path.stat().st_size for path in folder.glob("model*.safetensors"))
        with room_for("converting the model", need(folder).bytes_for(size)):
            conversion.convert(folder, draft)
    _check_heads(folder, draft / WEIGHTS)
    try:  # so that a damaged model is refused now, not in a session
        with room_for("trying the model out", KIND.memory.bytes_for(writer.so_far().size_bytes)):
            decoder = WhisperDecoder(draft)
    except InputError as error:
        raise InputError(str(error).replace(str(draft), str(folder))) from None
    writer.description |= {
        "kind": "refiner",
        "description": f"Whisper, {'multilingual' if decoder.is_multilingual else 'English'}",
        "language": "" if decoder.is_multilingual else "en",
        "sources": [f"Whisper, imported from {folder.resolve().name}"],
    }


def _check_heads(source: Path, path: Path) -> None:
    """Every Whisper of OpenAI's has heads of one width, which the decoder takes for granted."""

    with suppress(ValueError, IndexError, KeyError):  # the decoder names any damage
        weights = Weights(path)
        for part in ("encoder", "decoder"):
            width = weights.shape("encoder/conv2/weight")[0]
            if weights.floats(f"{part}/num_heads") * HEAD_WIDTH != width:
                raise InputError(f"{source}: only attention heads {HEAD_WIDTH} wide are supported")


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64)


def _folder(path: Path) -> Path:
    return path.parent if path.name in _TELLING and path.is_file() else path
