"""Imports HTK models: definitions with their macros, a tied list, a dictionary, a configuration."""

from pathlib import Path

from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import only_file

_DEFINITIONS = ("hmmdefs", "hmmdefs*", "MMF", "*.mmf", "*.MMF")


def recognises(path: Path) -> bool:
    """`path` is the folder, or the file of definitions in it."""
    return any(path.match(name) or any(path.glob(name)) for name in _DEFINITIONS)


def convert(path: Path, writer: BundleWriter) -> None:
    from farspeak_server.importers.htk import parts

    definitions = only_file(path, "file of HMM definitions", *_DEFINITIONS) or path
    parts.convert(definitions, writer)
    writer.description["description"] = f"HTK model {definitions.resolve().parent.name}"
