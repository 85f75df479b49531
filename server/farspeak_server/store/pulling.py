"""Fetches Parakeet or Whisper from the hub into the store, or repairs one that is there."""

import hashlib
import shutil
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from filelock import FileLock, Timeout

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.bundles.folders import home, model_folder
from farspeak_server.importers import checkpoint, parakeet, whisper
from farspeak_server.importers.whisper_files import published
from farspeak_server.importers.whisper_files.stored import WEIGHTS
from farspeak_server.memory import room_for
from farspeak_server.store import cards, damage, hub, store
from farspeak_server.store.published import REPOSITORIES, name_of
from farspeak_shared import system
from farspeak_shared.child_process import when_parent_ends
from farspeak_shared.errors import (
    FarspeakError,
    FarspeakWarning,
    InputError,
    NotFoundError,
    SetupError,
)
from farspeak_shared.progress import progress
from farspeak_shared.shortages import short_of

_HOSTS_OWN = (
    "language",
    "languages",
    "translates",
)  # `model set` changes them, so a repair may not


def pull_model(source: str, name: str = "", revision: str = "", replace: bool = False) -> Bundle:
    """`source` is a known name or a hub id. What is stored is fetched again only if damaged."""
    repository_name = REPOSITORIES.get(source, source)
    if "/" not in repository_name:
        raise NotFoundError(
            f"no model is known as {source[:100]!r}: give one of "
            f"{', '.join(REPOSITORIES)}, or a hub id such as openai/whisper-base.en"
        )
    name, labels = name or name_of(repository_name), {}
    if not replace and (stored := _stored(name, repository_name, revision)):
        if not damage.is_damaged(stored.folder, afresh=True):
            return stored
        warnings.warn(f"{name} is damaged, and is pulled again", FarspeakWarning, stacklevel=1)
        replace, revision = True, stored.description["hub"]["revision"]
        labels = {key: stored.description[key] for key in _HOSTS_OWN if key in stored.description}
    store.free_model_folder(name, replace)
    repository = hub.Repository(repository_name, revision)
    with _scratch_folder(repository.commit) as download:
        if not replace and (stored := _stored(name, repository_name, revision)):
            return stored  # another process pulled it meanwhile
        try:
            _pull(repository, download, store.free_model_folder(name, replace), replace)
        except InputError as error:
            error.args = (str(error).replace(str(download), repository_name),)
            raise
    bundle = Bundle(model_folder(name))
    return bundle.relabel(**labels) if labels else bundle


def _pull(repository: hub.Repository, download: Path, folder: Path, replace: bool) -> None:
    importer = _importer(repository, download)
    names = importer.needed_files(repository.name, repository.file_names)
    if checkpoint.INDEX in names:
        repository.download([checkpoint.INDEX], download)
        names += checkpoint.shard_names(download / checkpoint.INDEX)
    size = repository.size_bytes(names)
    with room_for(f"converting {folder.name}", importer.need(download).bytes_for(size)):
        pass  # so that a download which cannot be used does not begin
    with hub.showing_growth(
        f"Downloading {repository.name} ({size / 1e6:,.0f} MB)", download, size
    ):
        repository.download(names, download)
    with (
        progress(f"Converting {folder.name}"),
        BundleWriter(folder, replace=replace, scratch=download.parent) as writer,
    ):
        importer.convert(download, writer)
        cards.record_languages(writer, download, repository.languages)
        writer.description |= {
            "sources": [f"{importer.NAME}, pulled from {repository.name}"],
            "licences": [repository.licence] if repository.licence else [],
            "hub": {"repository": repository.name, "revision": repository.commit},
        }


def _stored(name: str, repository_name: str, revision: str) -> Bundle | None:
    if not model_folder(name).is_dir():
        return None
    with damage.advising(name):
        bundle = Bundle(model_folder(name))
    origin = bundle.description.get("hub", {})
    is_same = origin.get("repository") == repository_name
    return bundle if is_same and revision in ("", origin.get("revision")) else None


def _importer(repository: hub.Repository, folder: Path) -> ModuleType:
    """It refuses any other kind of model before gigabytes of that are fetched."""
    if checkpoint.CONFIG not in repository.file_names or WEIGHTS in repository.file_names:
        return whisper
    repository.download([checkpoint.CONFIG], folder)
    if parakeet.recognises(folder):
        parakeet.check_config(folder)
        return parakeet
    published.read_config(folder)
    return whisper


@contextmanager
def _scratch_folder(commit: str) -> Iterator[Path]:
    """For one pull at a time. It outlasts a failure of the network or of memory, and a kill."""
    scratch, is_kept = home() / "models" / ".pulling", False
    download = scratch / hashlib.sha256(commit.encode()).hexdigest()[:12]
    lock = FileLock(scratch.with_name(".lock"))
    try:
        scratch.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            with progress("Waiting for another pull to end"):
                lock.acquire()
        try:
            download.mkdir(parents=True, exist_ok=True)
            for other in set(scratch.iterdir()) - {download}:
                shutil.rmtree(other, ignore_errors=True)
            yield download
        except (hub.NetworkError, MemoryError):
            is_kept = True
            raise
        finally:
            if not is_kept:
                shutil.rmtree(scratch, ignore_errors=True)
            lock.release()
    except OSError as error:
        raise SetupError(f"cannot store a model in {home()}: {error.strerror or error}") from None


if __name__ == "__main__":  # the child of `first_use`
    try:
        # As an exception, the end of the parent lets the scratch folder be removed.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        when_parent_ends(lambda: system.signal_main_thread(signal.SIGTERM))
        pull_model(sys.argv[1])
    except (FarspeakError, MemoryError) as error:
        sys.stdout.buffer.write(str(short_of(error) or error).encode(errors="replace"))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(1)
