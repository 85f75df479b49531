"""Where clips come from: a recording, a folder of them, or an index that was saved from either."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from farspeak_server.bundles.bundle import DESCRIPTION_FILE
from farspeak_server.matching import fingerprints
from farspeak_server.matching.index import Index, Origin, leave_out
from farspeak_shared.audio import Samples, read_samples
from farspeak_shared.errors import FarspeakError, FarspeakWarning, InputError
from farspeak_shared.media.selection import Selection
from farspeak_shared.progress import progress
from farspeak_shared.stamps import has_changed, stamp_of


def open_clips(path: Path) -> Index:
    """A saved index whose clips have changed since gives way to the clips themselves."""
    if not (path / DESCRIPTION_FILE).is_file():
        return _read(path)
    index = Index.load(path)
    if not index.origin or not (changes := _changes(index.origin)):
        return index
    what = changes[0] + (f", and {len(changes) - 1} more" if len(changes) > 1 else "")
    warnings.warn(
        f"{path} is older than its clips ({what}), so they are read from {index.origin.path}; "
        f"--save-index {path} --overwrite renews it",
        FarspeakWarning,
        stacklevel=2,
    )
    return _read(index.origin.path)


def _read(path: Path) -> Index:
    files = _files(path)
    stamps = {}

    def clips() -> Iterator[tuple[str, Samples]]:
        with progress("Reading the clips", len(files)) as advance:
            for name, file in files.items():
                try:
                    stamps[name] = stamp_of(file)
                    yield name, _read_clip(file)
                except InputError as error:
                    leave_out(str(error))
                except OSError as error:
                    leave_out(f"{file}: {error.strerror}")
                advance(1)

    if path.is_dir():
        index = Index.build(clips())
    else:
        stamps = {name: stamp_of(file) for name, file in files.items()}
        index = Index.build([(path.name, _read_clip(path))])
    if not files:  # a pipe
        return index
    kept = {name: stamps[name] for name in index.names}
    return replace(index, origin=Origin(Path(os.path.abspath(path)), kept))  # noqa: PTH100


def _files(path: Path) -> dict[str, Path]:
    """By the names that their clips get. Hidden files and saved indexes are left out."""
    if not path.is_dir():
        return {path.name: path} if path.is_file() else {}
    names = [
        file.relative_to(path)
        for file in sorted(path.rglob("*"))
        if file.is_file() and not (file.parent / DESCRIPTION_FILE).exists()
    ]
    shown = (name for name in names if not any(part.startswith(".") for part in name.parts))
    return {name.as_posix(): path / name for name in shown}


def _changes(origin: Origin) -> list[str]:
    """None if all the clips are gone, since an index is also kept in their place."""
    files, stamps = _files(origin.path), origin.stamps
    added = [name for name, file in files.items() if name not in stamps and _is_clip(file)]
    if not added and files.keys().isdisjoint(stamps):
        return []
    changes = [f"{name} is new" for name in added]
    for name, stamp in stamps.items():
        if name not in files:
            changes.append(f"{name} is gone")
        elif has_changed(files[name], stamp):
            changes.append(f"{name} has changed")
    return changes


def _is_clip(path: Path) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            Index.build([(path.name, _read_clip(path))])
    except FarspeakError:
        return False
    return True


def _read_clip(path: Path) -> Samples:
    return read_samples(path, fingerprints.SAMPLE_RATE, Selection(favours_centre=False))
