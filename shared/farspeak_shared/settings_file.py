"""A TOML file whose keys are a command's flags, for the server and for the client."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import read_text


def apply_settings_file(context: typer.Context, path: Path, kinds: Mapping[str, Any]) -> None:
    """Makes its values the command's defaults, so a flag or a variable overrides them.

    `kinds` has the type of each setting that the file may hold, for this command or another.
    """
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    flags = {flag.name: flag for flag in context.command.params}
    context.default_map = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) not in kinds:
            close = difflib.get_close_matches(key, [x.replace("_", "-") for x in kinds], 1)
            raise InputError(
                f"{path}: {key} is not a setting" + "".join(f"; {x} is" for x in close)
            )
        spelt = _as_flag_value(value, kinds[name], path, key)
        if name in flags:
            try:
                flags[name].process_value(context, spelt)
            except typer.BadParameter as error:  # which would blame a flag that nobody gave
                raise InputError(f"{path}: {key}: {error.message}") from None
            context.default_map[name] = spelt


def _as_flag_value(value: object, kind: Any, path: Path, key: str) -> str | list[str]:
    if kind == list[str] | None:
        phrases = value if isinstance(value, list) else [value]
        if not all(isinstance(phrase, str) for phrase in phrases):
            raise InputError(f"{path}: {key} takes a string or a list of strings")
        return list(map(str, phrases))
    if isinstance(value, dict | list):
        raise InputError(f"{path}: {key} takes one value")
    if kind in (int, float) and not re.fullmatch(r"[-+\d._e ]+", str(value)):
        raise InputError(f"{path}: {key} takes a number, not {value!r}")
    if isinstance(value, bool) and kind not in (bool, bool | None):
        raise InputError(f"{path}: {key} takes a value, and is not a switch")
    if kind == Path | None and value != "":
        return str(path.parent / os.path.expanduser(str(value)))  # noqa: PTH111 (Path's may raise)
    return str(value)
