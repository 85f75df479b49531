"""Imports a Whisper model in CTranslate2's format, as faster-whisper uses, for --refine."""

import shutil
from pathlib import Path

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_shared.errors import InputError

_WEIGHTS = "model.bin"
_VOCABULARIES = ("vocabulary.json", "vocabulary.txt")


def recognises(path: Path) -> bool:
    return (_folder(path) / _WEIGHTS).is_file()


def convert(path: Path, writer: BundleWriter) -> None:
    from farspeak_server.whisper.decoder import WhisperDecoder

    folder = _folder(path)
    with (folder / _WEIGHTS).open("rb") as file:
        header = file.read(64)
    if header.startswith(b"version https://git-lfs"):
        raise InputError(f"{folder / _WEIGHTS}: only a Git LFS pointer; run `git lfs pull`")
    if b"WhisperSpec" not in header:
        raise InputError(f"{folder / _WEIGHTS}: not a Whisper model in CTranslate2's format")
    vocabulary = next((x for x in _VOCABULARIES if (folder / x).is_file()), _VOCABULARIES[0])
    names = [_WEIGHTS, "config.json", "tokenizer.json", vocabulary]
    if missing := [name for name in names if not (folder / name).is_file()]:
        raise InputError(f"{folder}: the Whisper model lacks {' and '.join(missing)}")
    decoder = WhisperDecoder(folder)  # so that a damaged model is refused now, not in a session
    for name in names:
        shutil.copyfile(folder / name, writer.file(name))
    writer.description |= {
        "kind": "refiner",
        "description": f"Whisper, {'multilingual' if decoder.is_multilingual else 'English'}",
        "language": "" if decoder.is_multilingual else "en",
        "sources": [f"Whisper for CTranslate2, imported from {folder.resolve().name}"],
    }


def _folder(path: Path) -> Path:
    return path.parent if path.name == _WEIGHTS and path.is_file() else path
