"""`farspeak model list`. The server's package adds the other `model` commands."""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from farspeak_client.commands.flags import Flags, with_connection_flags
from farspeak_shared.command_line import printable
from farspeak_shared.text.formats import json_line

if TYPE_CHECKING:
    from farspeak_client.client import ModelInfo

app = typer.Typer(help="List, pull, import and remove models.", no_args_is_help=True)


@app.command("list")
@with_connection_flags
def list_(
    flags: Flags,
    output_format: Annotated[
        Literal["text", "jsonl"], typer.Option("--format", help="The output format.")
    ] = "text",
) -> None:
    """List the models of this machine, or of a server."""
    import asyncio

    async def fetch() -> "list[ModelInfo]":
        async with flags.client() as client:
            return await client.models()

    models = asyncio.run(fetch())
    width = max((len(model.name) for model in models), default=0)
    for model in models:
        if output_format == "jsonl":
            sys.stdout.write(json_line(asdict(model)))
        else:
            role = " (for --model or --refine)" * model.is_refiner + " (default)" * model.is_default
            print(printable(f"{model.name:{width}}  {model.description}{role}"))
