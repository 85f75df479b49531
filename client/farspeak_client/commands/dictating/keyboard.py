"""What types, and the programs that can. They get the text on standard input, with no shell."""

import os
import subprocess
from abc import ABC, abstractmethod

from farspeak_shared.errors import SetupError

# wtype 0.4 numbers its keys in the order of their first use. Number 1 is where Escape lies, 14
# Backspace and 28 Enter, and Chromium may go by that. So 1 is used up, and 14 is never reached.
_WTYPE, _WTYPE_CHARACTERS = ["wtype", "-p", "VoidSymbol", "-"], 12


class Keyboard(ABC):
    @abstractmethod
    def type(self, text: str) -> None:
        """Blocks until it is typed. A line feed is Enter."""

    def rest(self) -> None:  # noqa: B027 (most have nothing to undo)
        """A dictation is over."""


class Program(Keyboard):
    def __init__(self, command: list[str]) -> None:
        self._command = command
        self._run("")  # so that it fails before anybody speaks

    def type(self, text: str) -> None:
        self._run(text)

    def _run(self, text: str) -> None:
        name = self._command[0]
        try:
            done = subprocess.run(
                self._command,
                input=text.encode(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                env=os.environ | {"LC_ALL": "C.UTF-8"},
            )
        except OSError as error:
            raise SetupError(f"cannot run {name}: {error.strerror}") from None
        if done.returncode:
            reason = done.stderr.decode(errors="replace").strip() or f"status {done.returncode}"
            raise SetupError(f"{name} cannot type: {reason}")


class Wtype(Program):
    def __init__(self) -> None:
        try:
            super().__init__(_WTYPE)
        except SetupError as error:
            need = "Wayland needs wtype, or on GNOME and KDE another program as --typer"
            raise SetupError(f"{error}; {need}") from None

    def type(self, text: str) -> None:
        for start in range(0, len(text), _WTYPE_CHARACTERS):
            self._run(text[start : start + _WTYPE_CHARACTERS])
