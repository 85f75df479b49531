"""How each desktop types, and how it tells of a key."""

import os
import shlex
import sys
from collections.abc import Callable

from farspeak_client.commands.dictating.keyboard import Keyboard, Program, Wtype
from farspeak_shared.errors import InputError, SetupError

_USUAL_KEY = "f9"
_MODIFIERS = ("ctrl", "alt", "shift", "super")


def _desktop() -> str:
    if sys.platform in ("darwin", "win32"):
        return "pynput"
    # Wayland sets DISPLAY too, but keys sent there would reach only some of its windows.
    if os.environ.get("WAYLAND_DISPLAY"):
        return "wayland"
    return "x11" if os.environ.get("DISPLAY") else ""


def open_keyboard(command: str | None) -> Keyboard:
    if command and command.strip():
        try:
            return Program(shlex.split(command, posix=os.name == "posix"))
        except ValueError as error:
            raise InputError(f"--typer is no command: {str(error).lower()}") from None
    match _desktop():
        case "wayland":
            return Wtype()
        case "x11":
            from farspeak_client.commands.dictating.x11 import X11Keyboard

            return X11Keyboard()
        case "pynput":
            from farspeak_client.commands.dictating.mac_and_windows import PynputKeyboard

            return PynputKeyboard()
    raise SetupError("there is no desktop to type into: neither DISPLAY nor WAYLAND_DISPLAY is set")


def watch_key(key: str | None, pressed: Callable[[], object]) -> str:
    """Calls `pressed` from another thread. Returns the key's name, or nothing if there is none."""
    has_keys = _desktop() in ("x11", "pynput")
    if key is None:
        key = _USUAL_KEY if has_keys else "none"
    *modifiers, name = parts = [part.strip() for part in key.lower().split("+")]
    if parts == ["none"]:
        return ""
    if not has_keys:
        raise SetupError("--key does not work here: give `farspeak type --toggle` a shortcut")
    if not name or name in _MODIFIERS or not set(modifiers) <= set(_MODIFIERS):
        raise InputError(f"--key is a key after any of {', '.join(_MODIFIERS)}, as in ctrl+alt+d")
    if _desktop() == "x11":
        from farspeak_client.commands.dictating.x11 import watch
    else:
        from farspeak_client.commands.dictating.mac_and_windows import watch
    watch(modifiers, name, pressed)
    return "+".join(parts).title()
