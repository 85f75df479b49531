"""`farspeak model import` and `set`. The client supplies `farspeak model list`."""

from pathlib import Path
from typing import Annotated

import typer

from farspeak_shared.command_line import print_warning

app = typer.Typer(help="List, import and label models.", no_args_is_help=True)

_LANGUAGE_HELP = "Its language, such as de or pt-BR."


@app.command("import")
def import_(
    path: Annotated[Path, typer.Argument(help="A Sphinx, HTK, Vosk, Whisper or Farspeak model.")],
    name: Annotated[str, typer.Option(help="Its name, for --model or --refine.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite a model of that name.")
    ] = False,
    language: Annotated[
        str, typer.Option(metavar="TAG", help=f"{_LANGUAGE_HELP} The default comes from its name.")
    ] = "",
) -> None:
    """Add a model to the store. A running server offers it at once."""
    from farspeak_server.store.importing import import_model

    bundle = import_model(path, name, replace, language)
    option = "--refine" if bundle.kind == "refiner" else "--model"
    print(f"Imported into {bundle.folder}. Use it with {option} {name}.")
    if language := bundle.description.get("language", ""):
        print(f"Its language is {language}.")
    elif bundle.kind == "recogniser":
        print_warning(
            "its language is unknown, so Home Assistant cannot choose it and digits are read in "
            f"English; give it with: farspeak model set {name} --language TAG"
        )


@app.command("set")
def set_(
    name: Annotated[str, typer.Argument(help="An imported, trained or adapted model.")],
    language: Annotated[str, typer.Option(metavar="TAG", help=_LANGUAGE_HELP)],
) -> None:
    """Set the language of a stored model. A running server uses it at once."""
    from farspeak_server.store.importing import set_language

    print(f"The language of {name} is {set_language(name, language).description['language']}.")
