"""How `farspeak type --toggle` reaches the `farspeak type` of the same user."""

import getpass
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Client, Listener
from pathlib import Path

import platformdirs

from farspeak_shared.errors import SetupError

_TOGGLE, _GREETING = b"toggle", b"hello"


def _address() -> str:
    if sys.platform == "win32":  # only its owner may write to a named pipe
        return rf"\\.\pipe\farspeak-type-{getpass.getuser()}"
    parent = os.environ.get("XDG_RUNTIME_DIR") or platformdirs.user_cache_path()
    folder = Path(parent, "farspeak-type")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return str(folder / "switch")


def _send(message: bytes) -> bool:
    try:
        with Client(_address()) as connection:
            connection.send_bytes(message)
    except ConnectionRefusedError:  # one that was killed has left this behind
        Path(_address()).unlink(missing_ok=True)
        return False
    except FileNotFoundError:
        return False
    return True


def toggle() -> bool:
    """Whether one was running."""
    return _send(_TOGGLE)


@contextmanager
def listening(toggled: Callable[[], object]) -> Iterator[None]:
    """Calls `toggled` from another thread."""
    if _send(_GREETING):
        raise SetupError("farspeak type is running already; --toggle starts and stops it")

    def listen() -> None:
        with suppress(OSError):
            while True:
                with listener.accept() as connection, suppress(EOFError, OSError):
                    if connection.recv_bytes(len(_TOGGLE)) == _TOGGLE:
                        toggled()

    with Listener(_address()) as listener:
        threading.Thread(target=listen, daemon=True).start()
        yield
