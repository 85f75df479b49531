"""`farspeak serve`. Its options are the fields of Settings."""

import dataclasses
import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

from farspeak_server.service.settings import Settings
from farspeak_shared.settings_file import apply_settings_file

app = typer.Typer()

_FIELDS = {field.name: field for field in dataclasses.fields(Settings)}


def _read_config(context: typer.Context, path: Path | None) -> None:
    if path:
        apply_settings_file(context, path, {name: it.type for name, it in _FIELDS.items()})


def serve(config: None, **given: Any) -> None:
    """Run a server for many clients.

    Each option is also an environment variable (--max-sessions is FARSPEAK_MAX_SESSIONS) and a
    key of the --config file. A flag overrides the environment, which overrides the file.
    """
    settings = Settings(**given)

    from farspeak_server.gateways.table import gateways_of
    from farspeak_server.service import logs
    from farspeak_server.service.hosting import processes

    logs.set_up(settings.log_format)
    processes.run(settings, gateways_of)


def _parameter(name: str, kind: Any, default: Any, **option: Any) -> inspect.Parameter:
    flag, variable = f"--{name.replace('_', '-')}", f"FARSPEAK_{name.upper()}"
    flag += f"/--no-{flag[2:]}" * (default is True)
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
