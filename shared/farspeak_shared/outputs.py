"""The files that commands write. None takes the place of another unless the user says so.

claim([path], overwrite)                     # before the work starts
with writing(path, overwrite) as draft:      # when it is done
    draft.write_text(text)
"""

import itertools
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from farspeak_shared import system
from farspeak_shared.errors import InputError

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there already.")]
# For what has a name in the store, in place of a path.
Replace = Annotated[
    bool, typer.Option("--overwrite", "--replace", help="Replace the one that has that name.")
]

_ADVICE = "give --overwrite to replace it"


def claim(
    paths: Sequence[Path],
    overwrite: bool,
    *,
    inputs: Iterable[Path] = (),
    makes_folders: bool = False,
    advice: str = _ADVICE,
) -> None:
    """Refuses files that may not or cannot be written. The command's `inputs` never may."""
    files = [path for path in paths if not is_stream(path)]
    taken = {_identity(path): path for path in files if path.exists()}
    for source in inputs if taken else ():
        if path := taken.get(_identity(source)):
            raise InputError(f"{path}: the result would overwrite its own input")
    for path in files:
        if path.is_dir():
            raise InputError(f"{path}: cannot be written, since it is a folder")
        check_place(path, makes_folders)
    refuse_existing(files, overwrite, advice)


def refuse_existing(paths: Sequence[Path], overwrite: bool, advice: str = _ADVICE) -> None:
    if not overwrite and (taken := [path for path in paths if os.path.lexists(path)]):
        others = f" (and {len(taken) - 1} more)" if len(taken) > 1 else ""
        raise InputError(f"{taken[0]} exists already{others}; {advice}")


def check_place(path: Path, makes_folders: bool) -> None:
    """Refuses a file or a folder that could not be made where it is to be."""
    parents = Path(os.path.realpath(path)).parents
    folder = next(filter(Path.exists, parents), path) if makes_folders else parents[0]
    if not folder.is_dir():
        raise InputError(f"{path}: cannot be written, since there is no folder {folder}")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path}: cannot be written, since {folder} is read-only")


@contextmanager
def writing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yields where to write, under the same name. The file appears whole or not at all."""
    if is_stream(path):
        yield path
        return
    folder = Path(os.path.realpath(path)).parent
    with tempfile.TemporaryDirectory(prefix=".farspeak-", dir=folder) as drafts:
        yield (draft := Path(drafts, path.name))
        publish(draft, path, overwrite)


def publish(draft: Path, path: Path, overwrite: bool) -> None:
    """Gives a finished file its name. If that was taken meanwhile, both files are kept."""
    if overwrite:
        real = Path(os.path.realpath(path))
        with suppress(FileNotFoundError):
            shutil.copymode(real, draft)  # a private file stays private
        try:
            system.rename(draft, real)
        except OSError:  # as when it lies on another disk
            shutil.move(draft, real)
        return
    system.rename(draft, free := reserve(path))
    if free != path:
        raise InputError(f"{path} appeared meanwhile and was kept; the result is in {free}")


def reserve(path: Path) -> Path:
    """Makes an empty file under the first of the `numbered` names that is free."""
    names = numbered(path)
    while True:
        with suppress(FileExistsError):
            (name := next(names)).touch(exist_ok=False)
            return name


def numbered(path: Path) -> Iterator[Path]:
    """a.html, a-2.html, a-3.html and so on."""
    yield path
    for number in itertools.count(2):
        yield path.with_stem(f"{path.stem}-{number}")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def is_stream(path: Path) -> bool:
    """A pipe or a device holds nothing to lose, and /dev/stdout is the shell's to guard."""
    try:
        mode = path.stat().st_mode
    except OSError:
        return False
    is_descriptor = path.parent == Path("/dev/fd") or path == Path("/dev/stdout")
    return is_descriptor or stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)
