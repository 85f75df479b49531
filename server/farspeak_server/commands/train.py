"""`farspeak train`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from farspeak_shared import system
from farspeak_shared.errors import InputError
from farspeak_shared.outputs import Replace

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
    rooms: Annotated[
        Path | None, typer.Option(help="A manifest of room impulse responses, for reverberation.")
    ] = None,
    encoder: Annotated[
        str | None,
        typer.Option(
            help="Build on Whisper's encoder: whisper-base, a hub id or a folder. It needs far "
            "less speech, and takes several times the CPU to run."
        ),
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(help="A neural model to fine-tune. With --encoder it is kept for partials."),
    ] = None,
    teacher: Annotated[
        str | None,
        typer.Option(help="With --start-from: a model with an encoder, to distil knowledge from."),
    ] = None,
    keep_base: Annotated[
        float,
        typer.Option(
            min=0,
            max=1,
            help="With --start-from: that model's share in an average of the old and new weights.",
        ),
    ] = 0,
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
    replace: Replace = False,
) -> None:
    """Train an acoustic model on transcribed speech. Run it again to resume an interrupted run."""
    from farspeak_server.bundles import folders
    from farspeak_server.bundles.bundle import BundleWriter
    from farspeak_server.store import store
    from farspeak_server.training.network.preparation import start_torch
    from farspeak_server.training.network.shapes import SHAPES
    from farspeak_server.training.pipeline import Language, Pipeline
    from farspeak_server.training.workspace import Workspace
    from farspeak_shared.text.manifest import Entry, read_manifest

    if align_with and stop_at == "mixtures":
        raise InputError("--align-with takes the place of the mixtures, so it cannot stop at them")
    if (encoder or start_from) and stop_at == "mixtures":
        raise InputError("--encoder and --start-from need a network, so it cannot stop at mixtures")
    if (teacher or keep_base) and (encoder or not start_from):
        option = "--teacher" if teacher else "--keep-base"
        raise InputError(f"{option} goes with --start-from, and not with --encoder")
    entries = read_manifest(manifest)
    entries += [Entry(each.path, "") for each in read_manifest(noise)] if noise else []
    name = name or re.sub(r"[^A-Za-z0-9._-]+", "-", manifest.stem).strip("._-") or "trained"
    folder = store.free_model_folder(name, replace or stop_at == "check")
    aligning = store.Store().model(align_with) if align_with else None
    base = store.Store().model(start_from) if start_from else None
    if base and base.kind.adapted_as != "network":
        raise base.cannot("be trained further")
    features = base.front_end if base else _front_end(front_end)
    responses = [each.path for each in read_manifest(rooms)] if rooms else []
    if stop_at == "network":
        start_torch(threads)
        from farspeak_server.training import network_stages
        from farspeak_server.training.network.network_training import Budget

        budget = Budget(epochs, minutes or float("inf"))
        plan = network_stages.Plan(SHAPES[size], budget, base_share=keep_base)
        if encoder:
            plan = network_stages.with_encoder(plan, encoder, features)
        if teacher and base:
            plan = network_stages.with_teacher(plan, store.Store().model(teacher), base)
    workspace = Workspace(work or folders.home() / "training" / name)
    with workspace.held():
        spoken = Language(language, dictionary, lm)
        pipeline = Pipeline(entries, spoken, features, workspace, responses)
        if stop_at == "check":
            aligned, _ = pipeline.align(aligning or base)
            print(f"{len(aligned)} of {len(entries)} recordings can be trained on.")
            return
        with BundleWriter(folder, replace=replace) as writer:
            if stop_at == "mixtures":
                pipeline.write_mixtures(writer)
            else:
                network_stages.write_model(writer, pipeline, plan, aligning, base)
            writer.description["description"] = f"Trained on {manifest.name}"
    if not work:
        del pipeline
        system.remove_folder(workspace.folder)
    print(f"Wrote {folder}. Use it with --model {name}.")


def _front_end(name: str) -> "FrontEnd":
    from farspeak_server.store.store import Store
    from farspeak_shared.features import front_end_design as designs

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
