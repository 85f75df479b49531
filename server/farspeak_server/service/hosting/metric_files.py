"""The files in which several processes keep their metrics.

prometheus_client maps them, and on a full disk a write to such a page kills the process with
SIGBUS. So its folder holds only links, to files that live in memory. They are named by a process's
place, and a replacement counts on from where the dead process stopped.
"""

import os
import sys
from pathlib import Path

assert sys.platform == "linux"

_GAUGES = ("gauge_livesum", "gauge_livemax")  # every mode that a gauge of ours has
_KINDS = ("counter", "histogram", *_GAUGES)
_FILE_BYTES = 1 << 16
_HEADER_BYTES = 8  # it says how much of the file is used

_owner = "supervisor"


def create(folder: Path, process_count: int) -> None:
    """Call it before the first metric is made."""
    assert "farspeak_server.service.metrics" not in sys.modules
    for name in (f"{kind}_{x}.db" for x in [_owner, *range(process_count)] for kind in _KINDS):
        descriptor = os.memfd_create(name)
        os.ftruncate(descriptor, _FILE_BYTES)
        (folder / name).symlink_to(f"/proc/self/fd/{descriptor}")
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)
    from prometheus_client import values

    values.ValueClass = values.MultiProcessValue(lambda: _owner)  # type: ignore[no-untyped-call]


def join(place: int) -> None:
    global _owner
    _owner = str(place)


def clear_gauges(place: int) -> None:
    """Those of a dead process. Its counts stay in the totals."""
    for kind in _GAUGES:
        with Path(os.environ["PROMETHEUS_MULTIPROC_DIR"], f"{kind}_{place}.db").open("r+b") as file:
            file.write(bytes(_HEADER_BYTES))
