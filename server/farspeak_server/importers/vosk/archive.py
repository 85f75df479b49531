"""Unpacks a zipped model, into a temporary folder and nowhere else."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath, PureWindowsPath

from farspeak_shared.errors import InputError
from farspeak_shared.limits import Limit

_BROKEN = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)
_UNPACKED = Limit("max-archive-mb", 8192)
_RATIO = Limit("max-archive-ratio", 100)  # models shrink about threefold
_SMALL_BYTES = 1 << 24


def member_names(path: Path) -> list[str]:
    """Empty for what is not a zip file."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except _BROKEN:
        return []


@contextmanager
def unpacked(path: Path, parent: Path) -> Iterator[Path]:
    """Errors that name a file in the temporary folder come to name it within the archive."""
    with tempfile.TemporaryDirectory(prefix=".unpacked.", dir=parent) as folder:
        try:
            _unpack(path, Path(folder))
        except _BROKEN as error:
            raise InputError(f"{path}: cannot be unpacked ({error})") from None
        try:
            yield Path(folder)
        except InputError as error:
            raise InputError(str(error).replace(folder, str(path))) from None


def _unpack(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        size = sum(member.file_size for member in members)
        _UNPACKED.check(size, f"{path}, unpacked")
        if size > max(_RATIO.most * path.stat().st_size, _SMALL_BYTES):
            raise _RATIO.refusal(f"{path}: it claims to hold {size} bytes, past", "times its size")
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            if PureWindowsPath(name).anchor or ".." in name.parts:
                raise ValueError(f"{member.filename!r} would lie outside the model")
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as source, (folder / name).open("wb") as target:
                shutil.copyfileobj(source, target)
