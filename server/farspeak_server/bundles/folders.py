"""The folders of the store: the only place where a name from a client becomes a folder.

    models/NAME             imported, trained and adapted models
    graphs/NAME             built graphs
    builtin/STAMP/NAME      the models that come with Farspeak, set up on first use

A stamp names what a built-in model was made from. Those of earlier releases stay, so that graphs
and checkpoints, which name their model by hash, still find it after an upgrade.
"""

import os
import re
import shutil
from pathlib import Path

from farspeak_shared import system
from farspeak_shared.errors import InputError

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
SHIPPED = Path(__file__).parents[1] / "store" / "shipped"  # what the built-in models are made from


def home() -> Path:
    if chosen := os.environ.get("FARSPEAK_HOME"):
        return Path(chosen).expanduser().absolute()
    import platformdirs

    return platformdirs.user_data_path("farspeak", appauthor=False)


def model_folder(name: str) -> Path:
    return home() / "models" / _checked(name)


def graph_folder(name: str) -> Path:
    return home() / "graphs" / _checked(name)


def version(folder: Path) -> tuple[int, int]:
    """Changes when a bundle is replaced, even by one with the same hash, as in a repair."""
    status = folder.stat()
    return status.st_ino, status.st_mtime_ns


def discard(folder: Path) -> None:
    """It is renamed first, so that a running server never sees half of it."""
    shutil.rmtree(system.rename(folder, folder.with_name(f".{folder.name}.{os.getpid()}.removed")))


def _checked(name: str) -> str:
    if not NAME.fullmatch(name):
        raise InputError(f"{name[:100]!r} is not a name: use letters, digits, '.', '_' and '-'")
    return name
