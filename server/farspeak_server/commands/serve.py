"""`farspeak serve`. Its options are the fields of Settings."""

import dataclasses
import difflib
import inspect
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from farspeak_server.service.settings import Settings
from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import read_text

app = typer.Typer()

_FIELDS = {field.name: field for field in dataclasses.fields(Settings)}


def _read_config(context: typer.Context, path: Path | None) -> None:
    if path is None:
        return
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    context.default_map = {}
    for key, value in table.items():
        if (name := key.replace("-", "_")) not in _FIELDS:
            close = difflib.get_close_matches(key, [x.replace("_", "-") for x in _FIELDS], 1)
            raise InputError(
                f"{path}: {key} is not a setting" + "".join(f"; {x} is" for x in close)
            )
        if isinstance(value, dict | list):
            raise InputError(f"{path}: {key} takes one value")
        if _FIELDS[name].type in (int, float) and not re.fullmatch(r"[-+\d._e ]+", str(value)):
            raise InputError(f"{path}: {key} takes a number, not {value!r}")
        is_file = _FIELDS[name].type == Path | None
        context.default_map[name] = str(path.parent / str(value) if is_file else value)


def serve(config: None, **given: Any) -> None:
    """Run a server for many clients.

    Each option is also an environment variable (--max-sessions is FARSPEAK_MAX_SESSIONS) and a
    key of the --config file. A flag overrides the environment, which overrides the file.
    """
    settings = Settings(**given)

    from farspeak_server.service import logs
    from farspeak_server.service.hosting import processes

    logs.set_up(settings.log_format)
    processes.run(settings)


def _parameter(name: str, kind: Any, default: Any, **option: Any) -> inspect.Parameter:
    flag, variable = f"--{name.replace('_', '-')}", f"FARSPEAK_{name.upper()}"
    annotation = Annotated[kind, typer.Option(flag, envvar=variable, show_envvar=False, **option)]
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=default, annotation=annotation)


_PARAMETERS = [
    _parameter(
        "config",
        Path | None,
        None,
        help="A TOML file of settings.",
        callback=_read_config,
        is_eager=True,
    ),
    *(
        _parameter(name, it.type, it.default, help=it.metadata["help"])
        for name, it in _FIELDS.items()
    ),
]
vars(serve)["__signature__"] = inspect.Signature(_PARAMETERS)
serve.__annotations__ = {parameter.name: parameter.annotation for parameter in _PARAMETERS}
app.command()(serve)
