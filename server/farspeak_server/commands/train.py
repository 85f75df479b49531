"""`farspeak train`."""

import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from farspeak_shared.errors import InputError

if TYPE_CHECKING:
    from farspeak_shared.v1.front_end_pb2 import FrontEnd

app = typer.Typer()


@app.command()
def train(
    manifest: Annotated[
        Path, typer.Argument(help="A manifest of recordings. Noise has an empty text.")
    ],
    name: Annotated[
        str | None, typer.Option(help="Its name, for --model. Default: the manifest's name.")
    ] = None,
    dictionary: Annotated[
        Path | None, typer.Option(help="The pronunciation lexicon. Default: CMU's English one.")
    ] = None,
    lm: Annotated[
        Path | None,
        typer.Option(
            help="An ARPA language model. With --dictionary, the default is estimated from the "
            "transcripts."
        ),
    ] = None,
    language: Annotated[
        str, typer.Option(help="The language tag, which decides how digits are read.")
    ] = "en-US",
    noise: Annotated[
        Path | None,
        typer.Option(help="A manifest of noise, for augmentation and as examples of silence."),
    ] = None,
    front_end: Annotated[
        str,
        typer.Option(
            help="The features: log-mel, mfcc, plp, rasta-plp, or those of a named model."
        ),
    ] = "log-mel",
    stop_at: Annotated[
        Literal["check", "mixtures", "network"],
        typer.Option(help="The last stage to run; mixtures is the GMM-HMM."),
    ] = "network",
    align_with: Annotated[
        str | None, typer.Option(help="A model whose alignments replace the flat start.")
    ] = None,
    size: Annotated[
        Literal["tiny", "small", "standard"],
        typer.Option(help="The network's size. A larger one needs more speech and more time."),
    ] = "standard",
    epochs: Annotated[float, typer.Option(min=0.01, help="Passes over the corpus.")] = 20,
    minutes: Annotated[
        float | None, typer.Option(min=0.01, help="Fit the network's training into this time.")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, help="CPU threads. Default: all cores.")
    ] = None,
    work: Annotated[
        Path | None, typer.Option(help="A folder for intermediate files, kept after the run.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite a model of that name.")
    ] = False,
) -> None:
    """Train an acoustic model on transcribed speech. Run it again to resume an interrupted run."""
    from farspeak_server.bundles import folders
    from farspeak_server.bundles.bundle import BundleWriter
    from farspeak_server.store import store
    from farspeak_server.training.network.preparation import start_torch
    from farspeak_server.training.network.shapes import SHAPES
    from farspeak_server.training.pipeline import Language, Pipeline
    from farspeak_server.training.workspace import Workspace
    from farspeak_shared.manifest import Entry, read_manifest

    if align_with and stop_at == "mixtures":
        raise InputError("--align-with takes the place of the mixtures, so it cannot stop at them")
    entries = read_manifest(manifest)
    entries += [Entry(each.path, "") for each in read_manifest(noise)] if noise else []
    name = name or re.sub(r"[^A-Za-z0-9._-]+", "-", manifest.stem).strip("._-") or "trained"
    folder = store.free_model_folder(name, replace or stop_at == "check")
    aligning = store.Store().model(align_with) if align_with else None
    if stop_at == "network":
        start_torch(threads)
    workspace = Workspace(work or folders.home() / "training" / name)
    with workspace.held():
        pipeline = Pipeline(
            entries, Language(language, dictionary, lm), _front_end(front_end), workspace
        )
        if stop_at == "check":
            aligned, _ = pipeline.align(aligning)
            print(f"{len(aligned)} of {len(entries)} recordings can be trained on.")
            return
        with BundleWriter(folder, replace=replace) as writer:
            if stop_at == "mixtures":
                pipeline.write_mixtures(writer)
            else:
                pipeline.write_network(writer, aligning, SHAPES[size], epochs, minutes or 1e9)
            writer.description["description"] = f"Trained on {manifest.name}"
    if not work:
        shutil.rmtree(workspace.folder)
    print(f"Wrote {folder}. Use it with --model {name}.")


def _front_end(name: str) -> "FrontEnd":
    from farspeak_server.store.store import Store
    from farspeak_shared import front_end_design as designs

    known = {
        "log-mel": designs.LOG_MEL_40,
        "mfcc": designs.Design(pre_emphasis=0.97, band_count=26, cepstrum_count=13, lifter=22),
        "plp": designs.PLP,
        "rasta-plp": designs.RASTA_PLP,
    }
    if name in known:
        return designs.describe(known[name])
    if name not in Store().names():
        raise InputError(f"--front-end: {name} is neither a model nor one of {', '.join(known)}")
    return Store().model(name).front_end
