"""Works out what kind of model some files hold, and turns them into a bundle in the store."""

import importlib
from pathlib import Path

from farspeak_server.bundles.bundle import DESCRIPTION_FILE, Bundle, BundleWriter, sha256_of
from farspeak_server.store import store
from farspeak_shared.errors import InputError

# Each has `recognises(path) -> bool` and `convert(path, writer)`.
_IMPORTERS = {
    "sphinx": "Sphinx (mdef, means)",
    "htk": "HTK (hmmdefs)",
    "vosk": "Vosk (final.mdl)",
    "whisper": "Whisper for CTranslate2 (model.bin)",
}


def import_model(path: Path, name: str, replace: bool = False) -> Bundle:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    folder = store.free_model_folder(name, replace)
    with BundleWriter(folder, replace=replace) as writer:
        _convert(path, writer)
        if "units" in writer.description and "lexicon" not in writer.description:
            _add_english(path, writer, store.Store().english())
    return Bundle(folder)


def _convert(path: Path, writer: BundleWriter) -> None:
    if (path / DESCRIPTION_FILE).is_file():
        _copy_bundle(Bundle(path), writer)
        return
    for module in _IMPORTERS:
        importer = importlib.import_module(f"farspeak_server.importers.{module}")
        if importer.recognises(path):
            importer.convert(path, writer)
            return
    kinds = ", ".join([f"Farspeak ({DESCRIPTION_FILE})", *_IMPORTERS.values()])
    raise InputError(f"{path}: not a model of a known kind: {kinds}")


def _copy_bundle(bundle: Bundle, writer: BundleWriter) -> None:
    if bundle.kind not in ("recogniser", "refiner"):
        raise InputError(f"{bundle.folder}: holds a {bundle.kind}, not a model")
    with bundle.reading():
        for name, expected in bundle.description["files"].items():
            if sha256_of(bundle.file(name)) != expected:
                raise ValueError(f"{name} does not match its checksum")
        writer.description["kind"] = bundle.kind
        writer.include(bundle, link=False)


def _add_english(path: Path, writer: BundleWriter, english: Bundle) -> None:
    from farspeak_server.language.lexicon import Lexicon

    if not set(Lexicon.load(english).phones) <= set(writer.description["units"]["phones"]):
        raise InputError(f"{path}: has no dictionary, and its phones are not CMU's English ones")
    writer.include(english)
