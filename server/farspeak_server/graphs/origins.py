"""What a stored graph was made from, and whether that has changed since."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from farspeak_server.bundles import folders
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.models.model import Model
from farspeak_shared.errors import InputError
from farspeak_shared.stamps import Stamp, has_changed, stamp_of

Stamps = dict[str, Stamp]  # by absolute path


def stamps_of(paths: Iterable[Path | None]) -> Stamps:
    """A pipe or standard input cannot be looked at again, so it gets none."""
    files = (path.absolute() for path in paths if path and path.is_file())
    return {
        str(path): stamp_of(path)
        for path in files
        if path.parent not in (Path("/dev"), Path("/dev/fd"))
    }


def record(writer: BundleWriter, files: Stamps, language: list[str] | None = None) -> None:
    """`language` is what a graph took from its model, as `language_hashes` gives it."""
    writer.description["made_from"] = {"files": files, "language": language}


def source_files(graph: Bundle) -> Stamps:
    with graph.reading():
        return dict(graph.description.get("made_from", {}).get("files", {}))


def language_hashes(model: Bundle, with_ngrams: bool = True) -> list[str]:
    parts = ("lexicon.", "ngrams.") if with_ngrams else ("lexicon.",)
    with model.reading():
        files = sorted(model.description["files"].items())
    return [digest for name, digest in files if name.startswith(parts)]


def english_versions() -> list[list[str]]:
    """The `language_hashes` of the built-in English of each release that has used this store."""
    versions = []
    for path in folders.home().glob("builtin/*/english"):
        with contextlib.suppress(InputError):
            versions.append(language_hashes(Bundle(path)))
    return versions


def changed_files(graph: Bundle) -> list[str]:
    """Their names alone, since a server's clients are told."""
    with graph.reading():
        files = source_files(graph).items()
        return [Path(path).name for path, stamp in files if has_changed(Path(path), stamp)]


def version(name: str) -> tuple[int, ...]:
    """Changes when the graph or a file that it was made from does. No name stands for any graph."""
    graphs = [folders.graph_folder(name)] if name else folders.home().glob("graphs/[!.]*")
    times = []
    for folder in sorted(graphs):
        with contextlib.suppress(InputError, OSError):
            times.append(folder.stat().st_mtime_ns)
            graph = Bundle(folder)
            times += [(folder / each).stat().st_ctime_ns for each in graph.file_names]
            files = filter(Path.exists, map(Path, source_files(graph)))
            times += [file.stat().st_mtime_ns for file in files]
    return tuple(times)


def has_older_words(graph: Bundle, model: Model) -> bool:
    """Whether the model has replaced the one whose lexicon or language model is in the graph."""
    with graph.reading():
        if graph.description["graph"]["kind"] != "phones":
            return False
        owner = graph.description["model"]
        is_namesake = bool(owner["name"] == model.name)
        if "made_from" not in graph.description:
            return is_namesake and owner["hash"] != model.bundle.hash
        then, now = set(graph.description["made_from"]["language"]), language_hashes(model.bundle)
    if then.issubset(now):
        return False
    # The English models share their words, so a graph of one is as old for the others.
    versions = english_versions()
    return is_namesake or (now in versions and any(map(then.issubset, versions)))
