"""Chooses how many processes a server has, and starts it."""

import fcntl
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from farspeak_server.cores import usable_cores
from farspeak_server.service.hosting import metric_files
from farspeak_server.service.hosting.default_model import default_model
from farspeak_server.service.hosting.gateways import Gateways
from farspeak_server.service.settings import Settings
from farspeak_server.store.kinds import family_of
from farspeak_server.store.store import Store
from farspeak_shared.errors import InputError, SetupError

_CORES_EACH = 2  # about half of the work holds the GIL
_HUNG_SECONDS = 60
_FOLDER_PREFIX = "farspeak-serve-"


def process_count(settings: Settings) -> int:
    if settings.processes > 1 and sys.platform != "linux":
        raise InputError("--processes needs Linux, whose kernel spreads the connections")
    if settings.processes:
        return settings.processes
    count = min(settings.worker_count, usable_cores()) // _CORES_EACH
    if count < 2 or sys.platform != "linux":
        return 1
    # A copy of a large model for every two cores could take all the memory.
    return count if _can_share_model(settings) and not settings.further_models else 1


def run(settings: Settings, gateways_of: Callable[[Settings], Gateways]) -> None:
    if (count := process_count(settings)) == 1:
        import uvloop

        from farspeak_server.service.hosting.serve import serve

        uvloop.run(serve(settings, gateways_of(settings)))
        return
    with _private_folder() as folder:
        metric_files.create(folder, count)
        from farspeak_server.service.hosting.supervisor import supervise

        settings = replace(settings, processes=count)
        supervise(
            settings, gateways_of(settings), folder, _can_share_model(settings), _HUNG_SECONDS
        )


def _can_share_model(settings: Settings) -> bool:
    """Neither a GPU's state nor the threads of some recognisers survive a fork."""
    return not settings.gpu and family_of(default_model(settings, Store())).survives_fork


@contextmanager
def _private_folder() -> Iterator[Path]:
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
