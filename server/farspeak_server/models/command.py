"""`farspeak model`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

app = typer.Typer(help="List and import models.", no_args_is_help=True)


@app.command("list")
def list_(
    output_format: Annotated[Literal["text", "jsonl"], typer.Option("--format")] = "text",
) -> None:
    """List the models in this machine's store."""
    from farspeak_server.models.listing import list_models
    from farspeak_server.models.store import Store

    models = list_models(Store())
    width = max(len(model.name) for model in models)
    for model in models:
        if output_format == "jsonl":
            fields = model.DESCRIPTOR.fields_by_name
            print(json.dumps({field: getattr(model, field) for field in fields}))
        else:
            role = " (default)" if model.is_default else " (for --refine)" * model.is_refiner
            print(f"{model.name:{width}}  {model.description}{role}")


@app.command("import")
def import_(
    path: Annotated[Path, typer.Argument(help="A Sphinx, HTK, Vosk, Whisper or Farspeak model.")],
    name: Annotated[str, typer.Option(help="What --model or --refine will call it.")],
    replace: Annotated[bool, typer.Option("--replace", help="Replace one of that name.")] = False,
) -> None:
    """Add a model to the store. A running server offers it at once."""
    from farspeak_server.models.importers import import_model

    bundle = import_model(path, name, replace)
    option = "--refine" if bundle.kind == "refiner" else "--model"
    print(f"Imported into {bundle.folder}. Use it with {option} {name}.")
