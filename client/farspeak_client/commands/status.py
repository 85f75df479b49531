"""`farspeak status`."""

import sys
from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from farspeak_client.commands.flags import Flags, with_shared_server_flags
from farspeak_shared.command_line import print_error, printable
from farspeak_shared.errors import FarspeakError, SetupError
from farspeak_shared.text.formats import json_line

if TYPE_CHECKING:
    from farspeak_shared.v1 import recognizer_pb2 as pb

app = typer.Typer()


@app.command()
@with_shared_server_flags
def status(
    flags: Flags,
    output_format: Annotated[
        Literal["text", "json"],
        typer.Option("--format", help="The output format. JSON is one line for each server."),
    ] = "text",
) -> None:
    """Show a server's models, load and open sessions."""
    import asyncio

    async def show(server: str) -> bool:
        try:
            found = _as_json(server, await _fetch(flags.connection | {"server": server}))
        except FarspeakError as error:
            print_error(error if server in str(error) else f"{server}: {error}")
            if output_format == "json":
                sys.stdout.write(json_line({"server": server, "error": str(error)}))
            return False
        sys.stdout.write(json_line(found) if output_format == "json" else _as_text(found))
        return True

    async def show_all() -> list[bool]:
        return [await show(server.strip()) for server in flags.connection["server"].split(",")]

    if not all(asyncio.run(show_all())):
        raise typer.Exit(1)


async def _fetch(arguments: dict[str, Any]) -> "pb.GetStatusResponse":
    from farspeak_client.transport.connection import Connection
    from farspeak_client.transport.retry import call_with_retries
    from farspeak_shared.v1 import recognizer_pb2 as pb

    if not arguments["server"]:
        raise SetupError("name a server with --server HOST:PORT")
    connection = Connection(**arguments)
    try:
        response: pb.GetStatusResponse = await call_with_retries(
            connection,
            lambda stub, metadata: stub.GetStatus(pb.GetStatusRequest(), metadata=metadata),
        )
        return response
    finally:
        await connection.aclose()


def _as_json(server: str, response: "pb.GetStatusResponse") -> dict[str, Any]:
    def picked(message: Any, keys: str) -> dict[str, Any]:
        values = {key: getattr(message, key) for key in keys.split()}
        return {key: round(x, 3) if isinstance(x, float) else x for key, x in values.items()}

    model_keys = "name description language hash is_default is_refiner"
    session_keys = "number name address model bulk open_seconds audio_seconds pid"
    return {
        "server": server,
        **picked(response, "version uptime_seconds stopping load max_sessions"),
        **picked(response, "reserved late_seconds refused_count"),
        "gpu": picked(response.gpu, "name free_bytes total_bytes") if response.gpu.name else None,
        "models": [picked(model, model_keys) for model in response.models],
        "processes": [picked(process, "pid busy_cores") for process in response.processes],
        "sessions": [picked(session, session_keys) for session in response.sessions],
    }


def _as_text(found: dict[str, Any]) -> str:
    sessions = found["sessions"]
    state = f"up {_clock(found['uptime_seconds'])}" + ", stopping" * found["stopping"]
    models = (model["name"] + " (default)" * model["is_default"] for model in found["models"])
    lines = _columns(
        [
            ("Server", f"{found['server']}, Farspeak {found['version']}, {state}"),
            ("Models", ", ".join(models)),
            ("Processes", str(len(found["processes"]))),
            *([("GPU", _gpu_text(**found["gpu"]))] if found["gpu"] else []),
            ("Load", f"{found['load']:.0%} busy, {found['reserved']:.0%} reserved"),
            ("Lateness", f"{1000 * found['late_seconds']:.0f} ms"),
            ("Sessions", f"{len(sessions)} of {found['max_sessions']}"),
            ("Refused", str(found["refused_count"])),
        ]
    )
    if sessions:
        heads = ("NUMBER", "NAME", "ADDRESS", "MODEL", "KIND", "OPEN", "AUDIO", "PID")
        lines += ["", *_columns([heads, *map(_session_cells, sessions)])]
    return "".join(f"{line}\n" for line in lines)


def _gpu_text(name: str, free_bytes: int, total_bytes: int) -> str:
    return f"{name}; {free_bytes / 1e9:.1f} of {total_bytes / 1e9:.1f} GB free"


def _session_cells(session: dict[str, Any]) -> list[str]:
    return [
        *(str(session[key] or "-") for key in ("number", "name", "address", "model")),
        ("bulk" if session["model"] else "upload") if session["bulk"] else "live",
        _clock(session["open_seconds"]),
        _clock(session["audio_seconds"]),
        str(session["pid"]),
    ]


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _columns(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
