"""`farspeak adapt`."""

import tempfile
import warnings
from pathlib import Path
from typing import Annotated

import typer

from farspeak_shared import system
from farspeak_shared.errors import FarspeakWarning
from farspeak_shared.outputs import Replace

app = typer.Typer()


@app.command()
def adapt(
    manifest: Annotated[
        Path, typer.Argument(help="A manifest of a few minutes of one speaker or microphone.")
    ],
    name: Annotated[str, typer.Option(help="The new model's name, for --model.")],
    model: Annotated[
        str, typer.Option(help="The base model. en-us adapts and runs faster.")
    ] = "en-us-large",
    threads: Annotated[
        int | None, typer.Option(min=1, help="CPU threads. Default: all cores.")
    ] = None,
    replace: Replace = False,
) -> None:
    """Adapt an acoustic model to one speaker or microphone."""
    from farspeak_server.bundles.bundle import BundleWriter
    from farspeak_server.store.store import Store, free_model_folder
    from farspeak_server.training.adaptation import Adaptation
    from farspeak_server.training.network.preparation import start_torch
    from farspeak_server.training.workspace import Workspace
    from farspeak_shared.text.manifest import read_manifest

    entries = read_manifest(manifest)
    folder = free_model_folder(name, replace)
    base = Store().model(model)
    if base.kind.adapted_as is None:
        raise base.cannot("be adapted")
    if base.kind.adapted_as != "mixtures":
        start_torch(threads)
    folder.parent.mkdir(parents=True, exist_ok=True)
    # Beside the store, so that the trial model can link to its base's files.
    work = Path(tempfile.mkdtemp(prefix=".adapting.", dir=folder.parent))
    try:
        adaptation = Adaptation(base, entries, Workspace(work))
        outcome = adaptation.try_out()
        print(
            f"WER on {outcome.held_back_count} sentences held back ({outcome.before.words} words): "
            f"{outcome.before.wer:.1f} % before, {outcome.after.wer:.1f} % after."
        )
        with BundleWriter(folder, replace=replace) as writer:
            adaptation.write(writer)
            writer.description["description"] = f"{base.name}, adapted to {manifest.name}"
            writer.description["adapted_from"] = {"name": base.name, "hash": base.bundle.hash}
        del adaptation
    finally:
        system.remove_folder(work)
    if outcome.after.errors >= outcome.before.errors:
        advice = f"check the text, record more, or keep to {base.name}"
        warnings.warn(f"adapting did not help: {advice}", FarspeakWarning, stacklevel=1)
    print(f"Wrote {folder}. Use it with --model {name}.")
