"""Imports Vosk models: a Kaldi nnet3 network with its i-vector extractor and its graph."""

from pathlib import Path

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import only_file
from farspeak_server.importers.vosk.archive import member_names, unpacked
from farspeak_shared.errors import InputError

_NETWORK = "final.mdl"
_PLACES = [f"{'*/' * depth}{_NETWORK}" for depth in range(5)]


def recognises(path: Path) -> bool:
    if path.is_dir():
        return any(next(path.glob(place), None) for place in _PLACES[:3])
    return any(name.endswith(_NETWORK) for name in member_names(path))


def convert(path: Path, writer: BundleWriter) -> None:
    if path.is_dir():
        _convert_folder(path, writer)
    else:
        # Beside the store, since the system's temporary folder may be too small for a model.
        with unpacked(path, writer.folder.parent) as folder:
            _convert_folder(folder, writer)
    writer.description["description"] = f"Vosk model {path.resolve().name.removesuffix('.zip')}"


def _convert_folder(folder: Path, writer: BundleWriter) -> None:
    from farspeak_server.importers.vosk import parts

    if (network := only_file(folder, "acoustic model", *_PLACES)) is None:
        raise InputError(f"{folder}: has no {_NETWORK}")
    parts.convert(network, writer)
