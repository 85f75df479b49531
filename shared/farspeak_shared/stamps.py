"""What a file held when something was made from it, to tell later whether that is out of date."""

import hashlib
from pathlib import Path
from typing import TypedDict


class Stamp(TypedDict):
    size: int
    modified_ns: int
    sha256: str


def stamp_of(path: Path) -> Stamp:
    """Take it before reading the file, so that a change in between counts as one."""
    status = path.stat()
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return {"size": status.st_size, "modified_ns": status.st_mtime_ns, "sha256": digest}


def has_changed(path: Path, stamp: Stamp) -> bool:
    """A file that was only copied or touched has not, nor has one that cannot be looked at."""
    try:
        status = path.stat()
        if not path.is_file():
            return False
        if status.st_size != stamp["size"]:
            return True
        is_touched = status.st_mtime_ns != stamp["modified_ns"]
        return is_touched and stamp_of(path)["sha256"] != stamp["sha256"]
    except OSError:
        return False
