"""How much memory is left, asked before taking much: a container that overdraws is killed whole."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from farspeak_shared import system
from farspeak_shared.shortages import TooLittleMemoryError

_MB = 1_000_000
# By the controller's name in /proc/self/cgroup, which is empty in version 2: where it is mounted,
# the files of its limit and its use, and the prefix of the totals in memory.stat.
_CGROUPS = {
    "": ("/sys/fs/cgroup", "memory.max", "memory.current", ""),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}

_promised: list[int] = []
_lock = threading.Lock()


class Need(NamedTuple):
    """Of memory, for work on files of a given size."""

    per_byte: float
    further_mb: int

    def bytes_for(self, file_bytes: int) -> int:
        return round(self.per_byte * file_bytes) + self.further_mb * _MB


@contextmanager
def room_for(what: str, size: int) -> Iterator[None]:
    """While the block runs, other threads are not promised the same bytes."""
    with _lock:
        if size > (free := max(0, free_bytes() - sum(_promised))):
            needs = f"{what} needs about {size / _MB:,.0f} MB"
            raise TooLittleMemoryError(f"{needs}, and {free / _MB:,.0f} MB are free")
        _promised.append(size)
    try:
        yield
    finally:
        with _lock:
            _promised.remove(size)


def free_bytes() -> int:
    """The least that the machine, this process's cgroups and its own limits leave."""
    import psutil

    rooms, used = (
        [psutil.virtual_memory().available, *_cgroup_rooms()],
        psutil.Process().memory_info(),
    )
    rooms += [limit - getattr(used, name) for name, limit in system.memory_limits().items()]
    return int(min(rooms))


def _cgroup_rooms() -> Iterator[int]:
    """A limit may be on any ancestor. The kernel drops cached files before it kills anybody."""
    for folder, limit_file, use_file, prefix in _cgroups():
        with suppress(OSError, ValueError, KeyError):  # no such files, or the limit is "max"
            limit, use = (int((folder / name).read_text()) for name in (limit_file, use_file))
            totals = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
            yield (
                limit - use + sum(int(totals[f"{prefix}{x}_file"]) for x in ("active", "inactive"))
            )


def _cgroups() -> Iterator[tuple[Path, str, str, str]]:
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, path = line.split(":", 2)
            if controller in _CGROUPS:
                root, *files = _CGROUPS[controller]
                for group in (own := PurePosixPath(path), *own.parents):
                    yield Path(f"{root}{group}"), files[0], files[1], files[2]
