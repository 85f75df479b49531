"""The folder in which a run keeps what it has finished, so that it can go on after a kill."""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from filelock import FileLock, Timeout

from farspeak_server.bundles.bundle import DESCRIPTION_FILE, Bundle, BundleWriter
from farspeak_shared.errors import InputError

_REVISION = 1  # of what the stages store
_DIGITS = 16


class Workspace:
    """A stage's name holds a hash of all that it was made from, so none is ever stale."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Keeps a second run out, and clears away what a killed one had half written."""
        try:
            lock = FileLock(self.folder / "lock").acquire(blocking=False)
        except Timeout:
            raise InputError(f"{self.folder}: another run is using this folder") from None
        with lock:
            for draft in self.folder.glob(f".*-{'[0-9a-f]' * _DIGITS}.*/"):
                shutil.rmtree(draft)
            yield

    def place(self, stage: str, *made_from: object) -> Path:
        digest = hashlib.sha256(repr((_REVISION, made_from)).encode()).hexdigest()
        return self.folder / f"{stage}-{digest[:_DIGITS]}"

    def bundle(self, stage: str, made_from: object, make: Callable[[BundleWriter], None]) -> Bundle:
        folder = self.place(stage, made_from)
        if not (folder / DESCRIPTION_FILE).is_file():
            with BundleWriter(folder, kind=stage) as writer:
                make(writer)
        return Bundle(folder)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A kill leaves the old content or the new, never a part."""
    draft = path.with_suffix(".draft")
    with draft.open("wb") as file:
        yield file
    draft.replace(path)
