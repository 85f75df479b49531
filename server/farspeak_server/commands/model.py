"""`farspeak model import`. The client supplies `farspeak model list`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="List and import models.", no_args_is_help=True)


@app.command("import")
def import_(
    path: Annotated[Path, typer.Argument(help="A Sphinx, HTK, Vosk, Whisper or Farspeak model.")],
    name: Annotated[str, typer.Option(help="What --model or --refine will call it.")],
    replace: Annotated[bool, typer.Option("--replace", help="Replace one of that name.")] = False,
) -> None:
    """Add a model to the store. A running server offers it at once."""
    from farspeak_server.store.importing import import_model

    bundle = import_model(path, name, replace)
    option = "--refine" if bundle.kind == "refiner" else "--model"
    print(f"Imported into {bundle.folder}. Use it with {option} {name}.")
