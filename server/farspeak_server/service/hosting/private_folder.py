"""The temporary folder of a server with several processes."""

import fcntl
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from farspeak_shared.errors import SetupError

assert sys.platform == "linux"

_FOLDER_PREFIX = "farspeak-serve-"


@contextmanager
def private_folder() -> Iterator[Path]:
    """Its lock tells the next server, and systemd-tmpfiles, that it is still in use."""
    try:
        _remove_abandoned_folders()
        folder = tempfile.mkdtemp(prefix=_FOLDER_PREFIX)
    except OSError as error:
        advice = "set TMPDIR, or give --processes 1"
        raise SetupError(f"cannot make a temporary folder ({error.strerror}): {advice}") from None
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        # The path of a socket must be short, however long that of TMPDIR is.
        yield Path(f"/proc/self/fd/{descriptor}")
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os.close(descriptor)


def _remove_abandoned_folders() -> None:
    """Those of servers that were killed. A new one may not be locked yet."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_FOLDER_PREFIX}*"):
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                status = os.fstat(descriptor)
                if status.st_uid == os.getuid() and status.st_mtime < time.time() - 60:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)
            finally:
                os.close(descriptor)
