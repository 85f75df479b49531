"""Typing, and the key that switches it, through pynput."""

import sys
import time
from collections.abc import Callable

from pynput import keyboard

from farspeak_client.commands.dictating.keyboard import Keyboard
from farspeak_shared.errors import InputError, SetupError

_KEY_SECONDS = 0.002


class PynputKeyboard(Keyboard):
    def __init__(self) -> None:
        if sys.platform == "darwin":
            from HIServices import AXIsProcessTrusted

            if not AXIsProcessTrusted():  # macOS would drop the keys without a word
                place = "System Settings, Privacy & Security, Accessibility"
                raise SetupError(f"the program that runs farspeak must be allowed under {place}")
        self._controller = keyboard.Controller()

    def type(self, text: str) -> None:
        for character in text:
            try:
                self._controller.type(character)
            except keyboard.Controller.InvalidCharacterException:
                raise SetupError(f"cannot type {character!r}") from None
            time.sleep(_KEY_SECONDS)


def watch(modifiers: list[str], name: str, pressed: Callable[[], object]) -> None:
    """The program with the focus gets that key too."""
    names = ["cmd" if part == "super" else part for part in [*modifiers, name]]
    combination = "+".join(part if len(part) == 1 else f"<{part}>" for part in names)
    try:
        keyboard.GlobalHotKeys({combination: pressed}).start()
    except ValueError:
        raise InputError(f"--key: the keyboard has no key named {name}") from None
