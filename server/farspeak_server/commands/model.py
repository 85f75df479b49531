"""The commands that change or describe the store. The client supplies `farspeak model list`."""

import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from farspeak_server.store.published import REPOSITORIES
from farspeak_shared import system
from farspeak_shared.command_line import print_warning, printable
from farspeak_shared.errors import InputError
from farspeak_shared.outputs import Replace
from farspeak_shared.text.formats import json_line

if TYPE_CHECKING:
    from farspeak_shared.v1 import recognizer_pb2 as pb

app = typer.Typer(help="List, pull, import and remove models.", no_args_is_help=True)

_LANGUAGE_HELP = "Its language, such as de or pt-BR."
_PLAIN_FACTS = ("hash", "repository", "revision", "licences", "sources", "graphs")


@app.command("pull")
def pull(
    source: Annotated[
        str, typer.Argument(help=f"{', '.join(REPOSITORIES)}, or the hub id of a model like them.")
    ],
    name: Annotated[
        str, typer.Option(help="Its name in the store. The default is the last part of its id.")
    ] = "",
    revision: Annotated[str, typer.Option(help="A branch, tag or commit. Default main.")] = "",
    replace: Replace = False,
) -> None:
    """Download or repair Parakeet or Whisper, from Hugging Face. A running server follows."""
    from farspeak_server.store.listing import describe
    from farspeak_server.store.pulling import pull_model

    for number in (*system.END_SIGNALS, *system.HANG_UP_SIGNALS):  # to clean up, as Ctrl-C does
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    bundle = pull_model(source, name, revision, replace)
    print(f"Stored in {bundle.folder}. {_how_to_use(bundle.folder.name, bundle.kind)}")
    print(_abilities(describe(bundle)))


@app.command("import")
def import_(
    path: Annotated[
        Path, typer.Argument(help="A Sphinx, HTK, Vosk, Parakeet, Whisper or Farspeak model.")
    ],
    name: Annotated[str, typer.Option(help="Its name, for --model or --refine.")],
    replace: Replace = False,
    language: Annotated[
        str, typer.Option(metavar="TAG", help=f"{_LANGUAGE_HELP} The default comes from its name.")
    ] = "",
) -> None:
    """Add a model to the store. A running server offers it at once."""
    from farspeak_server.store.importing import import_model
    from farspeak_server.store.listing import describe

    bundle = import_model(path, name, replace, language)
    print(f"Imported into {bundle.folder}. {_how_to_use(name, bundle.kind)}")
    if (model := describe(bundle)).languages:
        print(_abilities(model))
    else:
        print_warning(
            "its language is unknown, so Home Assistant cannot choose it and digits are read in "
            f"English; give it with: farspeak model set {name} --language TAG"
        )


@app.command("set")
def set_(
    name: Annotated[str, typer.Argument(help="A pulled, imported, trained or adapted model.")],
    language: Annotated[
        str,
        typer.Option(
            metavar="TAG", help=f"{_LANGUAGE_HELP} For Parakeet or Whisper, also de,fr or all."
        ),
    ] = "",
    translates: Annotated[
        bool | None, typer.Option(help="Whether a Whisper model can translate.", show_default=False)
    ] = None,
) -> None:
    """Correct what a stored model is said to do. A running server follows at once."""
    from farspeak_server.store.importing import correct_card
    from farspeak_server.store.listing import describe

    if not language and translates is None:
        raise InputError("give --language, --translates or --no-translates")
    print(_abilities(describe(correct_card(name, language, translates))))


@app.command("info")
def info(
    name: Annotated[str, typer.Argument(help="A model in this machine's store.")],
    output_format: Annotated[
        Literal["text", "jsonl"], typer.Option("--format", help="The output format.")
    ] = "text",
) -> None:
    """Show a model's languages, size, origin and licences."""
    from farspeak_server.store.upkeep import model_info

    facts = model_info(name)
    if output_format == "jsonl":
        sys.stdout.write(json_line(facts))
        return
    use = _how_to_use(name, "refiner" if facts["is_refiner"] else "recogniser")
    lines = {
        "Name": name,
        "Description": facts["description"],
        "Languages": " ".join(facts["languages"]) or "unknown",
        "Translates": facts["is_refiner"] and ("yes" if facts["can_translate"] else "no"),
        "Folder": facts["folder"] or "none yet; it is set up on first use",
        "Size": facts["bytes"] and f"{facts['bytes'] / 1e6:,.1f} MB",
        **{key.title(): facts[key] for key in _PLAIN_FACTS},
    }
    for label, value in lines.items():
        for place, each in enumerate(filter(None, value if isinstance(value, list) else [value])):
            print(printable(f"{'' if place else label + ':':13}{each}"))
    print(use + " Parakeet or Whisper can be its second pass." * facts["can_be_refined"])


@app.command("remove")
def remove(
    name: Annotated[str, typer.Argument(help="A pulled, imported, trained or adapted model.")],
) -> None:
    """Delete a model from the store. A running server stops offering it at once."""
    from farspeak_server.store.upkeep import remove_model

    if graphs := remove_model(name):
        print_warning(f"graphs that were built for it stay in the store: {', '.join(graphs)}")
    print(f"Removed {name}.")


def _abilities(model: "pb.Model") -> str:
    count = len(model.languages)
    if count == 1:
        languages = f"Its language is {model.languages[0]}"
    else:
        languages = f"It knows {', '.join(model.languages) if count < 10 else f'{count} languages'}"
    translation = f", and it can{'' if model.can_translate else 'not'} translate"
    return f"{languages}{translation * model.is_refiner}."


def _how_to_use(name: str, kind: str) -> str:
    second_pass = f", or as a second pass with --refine {name}" if kind == "refiner" else ""
    return f"Use it with --model {name}{second_pass}."
