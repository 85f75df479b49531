"""Tells when a failure comes from a machine that has run out of something."""

import errno
import re

from farspeak_shared.errors import FarspeakError, InputError

MEMORY, DISK = "memory", "disk space"

_BY_NUMBER = {
    errno.ENOMEM: MEMORY,
    errno.ENOSPC: DISK,
    errno.EDQUOT: DISK,
    errno.EMFILE: "file descriptors",
    errno.ENFILE: "file descriptors",
}
# onnxruntime, the loader of libraries and Python's threads say it in words alone.
_NO_MEMORY = re.compile(
    "bad_alloc|Failed to allocate memory|out of memory|failed to map segment|can't start new thread"
)


class TooLittleMemoryError(MemoryError):
    """Raised before any is taken. Its message has the figures."""


def short_of(error: BaseException, who: str = "this machine") -> str:
    """A message, or "" if nothing has run out."""
    return (what := shortage_behind(error)) and f"{who} is short of {what}"


def shortage_behind(error: BaseException | None) -> str:
    """What has run out, or "". Readers blame their input for any failure, so it looks past that."""
    while isinstance(error, InputError):
        error = error.__cause__ or error.__context__
    if error is None or isinstance(error, FarspeakError):
        return ""
    if isinstance(error, TooLittleMemoryError):
        return f"{MEMORY}: {error}"
    if isinstance(error, OSError) and error.errno:
        return _BY_NUMBER.get(error.errno, "")
    return MEMORY if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)) else ""
