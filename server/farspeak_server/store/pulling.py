"""Fetches Parakeet or Whisper from the hub into the store, and leaves nothing else behind."""

import os
import shutil
import signal
import sys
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
from farspeak_server.store import cards, hub, store
from farspeak_server.store.published import REPOSITORIES, name_of
from farspeak_shared.child_process import when_parent_ends
from farspeak_shared.errors import FarspeakError, InputError, NotFoundError, SetupError
from farspeak_shared.progress import progress


def pull_model(source: str, name: str = "", revision: str = "", replace: bool = False) -> Bundle:
    """`source` is a known name or a hub id. What is stored already is not fetched again."""
    repository_name = REPOSITORIES.get(source, source)
    if "/" not in repository_name:
        raise NotFoundError(
            f"no model is known as {source[:100]!r}: give one of "
            f"{', '.join(REPOSITORIES)}, or a hub id such as openai/whisper-base.en"
        )
    name = name or name_of(repository_name)
    if not replace and (bundle := _stored(name, repository_name, revision)):
        return bundle
    store.free_model_folder(name, replace)
    repository = hub.Repository(repository_name, revision)
    with _scratch_folder() as scratch:
        if not replace and (bundle := _stored(name, repository_name, revision)):
            return bundle  # another process pulled it meanwhile
        folder, download = store.free_model_folder(name, replace), scratch / "download"
        try:
            importer = _importer(repository, download)
            _download(
                repository, importer.needed_files(repository_name, repository.file_names), download
            )
            with (
                progress(f"Converting {name}"),
                BundleWriter(folder, replace=replace, scratch=scratch) as writer,
            ):
                importer.convert(download, writer)
                cards.record_languages(writer, download, repository.languages)
                writer.description |= {
                    "sources": [f"{importer.NAME}, pulled from {repository_name}"],
                    "licences": [repository.licence] if repository.licence else [],
                    "hub": {"repository": repository_name, "revision": repository.commit},
                }
        except InputError as error:
            raise InputError(str(error).replace(str(download), repository_name)) from None
    return Bundle(folder)


def _stored(name: str, repository_name: str, revision: str) -> Bundle | None:
    if not model_folder(name).is_dir():
        return None
    try:
        bundle = Bundle(model_folder(name))
    except InputError:
        return None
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


def _download(repository: hub.Repository, names: list[str], folder: Path) -> None:
    if checkpoint.INDEX in names:
        repository.download([checkpoint.INDEX], folder)
        names = names + checkpoint.shard_names(folder / checkpoint.INDEX)
    size = repository.size_bytes(names)
    with hub.showing_growth(f"Downloading {repository.name} ({size / 1e6:,.0f} MB)", folder, size):
        repository.download(names, folder)


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """One pull at a time has it, so whatever it holds at the start was left by a killed one."""
    scratch = home() / "models" / ".pulling"
    lock = FileLock(scratch.with_name(".lock"))
    try:
        scratch.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            with progress("Waiting for another pull to end"):
                lock.acquire()
        try:
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            lock.release()
    except OSError as error:
        raise SetupError(f"cannot store a model in {home()}: {error.strerror or error}") from None


if __name__ == "__main__":  # the child of `first_use`
    try:
        # As an exception, the end of the parent lets the scratch folder be removed.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        when_parent_ends(lambda: os.kill(os.getpid(), signal.SIGTERM))
        pull_model(sys.argv[1])
    except FarspeakError as error:
        print(error)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(1)
