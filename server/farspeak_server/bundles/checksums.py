"""The SHA-256 of a bundle's files, each of which is read once and then only if it has been touched.

What was found is kept with the file's inode, size and times, of which no program can put the change
time back. For a bundle in the store it is kept in cache/checksums too, so that a start reads none.
"""

import hashlib
import json
import os
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from farspeak_server.bundles.folders import home

_Record = dict[str, str]  # digests by `_identity`

_records: dict[Path, _Record] = {}


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def known(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """It reads none of the files. "" stands for one that must be read."""
    return {name: digest for name, _, digest in _looked_up(folder, names)}


def measured(folder: Path, names: Iterable[str], afresh: bool = False) -> dict[str, str]:
    """`afresh` also finds what a failing disk has changed, which leaves no trace in the times."""
    digests, record = {}, {}
    for name, identity, digest in _looked_up(folder, names):
        must_read = afresh or not digest
        digests[name] = record[identity] = sha256_of(folder / name) if must_read else digest
    if not record.items() <= _records.get(folder, {}).items():
        _keep(folder, record)
    return digests


def note(folder: Path, digests: Mapping[str, str]) -> None:
    """For the writer of these files."""
    _keep(folder, {_identity(folder, name): digest for name, digest in digests.items()})


def forget(folder: Path) -> None:
    _records.pop(folder, None)
    if path := _record_file(folder):
        with suppress(OSError):
            path.unlink()


def _looked_up(folder: Path, names: Iterable[str]) -> list[tuple[str, str, str]]:
    identities = {name: _identity(folder, name) for name in names}
    if not set(identities.values()) <= (record := _records.get(folder, {})).keys():
        record = _records[folder] = record | _stored(folder)
    return [(name, identity, record.get(identity, "")) for name, identity in identities.items()]


def _identity(folder: Path, name: str) -> str:
    status = os.stat(f"{folder}/{name}")  # noqa: PTH116 - each session asks, and paths are slow
    return f"{name} {status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _record_file(folder: Path) -> Path | None:
    if not folder.is_relative_to(store := home()) or ".." in folder.relative_to(store).parts:
        return None
    return store / "cache" / "checksums" / f"{folder.relative_to(store)}.json"


def _stored(folder: Path) -> _Record:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes())) if (path := _record_file(folder)) else {}
    return {}


def _keep(folder: Path, record: _Record) -> None:
    _records[folder] = record
    if path := _record_file(folder):
        draft = path.with_name(f".{os.getpid()}.{threading.get_ident()}")
        with suppress(OSError):  # where the store is read-only or full, each start reads the files
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_text(json.dumps(record))
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
