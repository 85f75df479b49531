"""Puts the parts of a Vosk folder together, with the settings that Vosk would use."""

import warnings
from pathlib import Path

from farspeak_server.acoustic.kaldi import scorer as kaldi
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import UnsupportedError, interpreting
from farspeak_server.importers.vosk import graph
from farspeak_server.importers.vosk.extractor import read_extractor, read_global_mean
from farspeak_server.importers.vosk.features import read_front_end
from farspeak_server.importers.vosk.kaldi_files import KaldiReader, read_options
from farspeak_server.importers.vosk.nnet3 import read_network
from farspeak_server.importers.vosk.streaming_onnx import compile_network
from farspeak_server.importers.vosk.transitions import Transitions, read_transitions
from farspeak_server.models.model import save_front_end
from farspeak_shared.errors import FarspeakWarning
from farspeak_shared.progress import progress
from farspeak_shared.text.text_files import read_bytes

# What Vosk takes for a model of its flat layout, which has no model.conf.
_FLAT_OPTIONS = {
    "max-active": "7000",
    "beam": "13",
    "lattice-beam": "6",
    "acoustic-scale": "1",
    "frame-subsampling-factor": "3",
    "endpoint.silence-phones": "1:2:3:4:5:6:7:8:9:10",
}
_KALDI_OPTIONS = {
    "max-active": "100000",
    "min-active": "200",
    "beam": "16",
    "lattice-beam": "10",
    "acoustic-scale": "0.1",
    "frame-subsampling-factor": "1",
    "frames-per-chunk": "24",
    "endpoint.silence-phones": "",
}
_GRAPH_SCALE = 0.9  # Vosk weighs the graph's costs by this before it picks the words


def convert(network: Path, writer: BundleWriter) -> None:
    is_flat = network.parent.name != "am"
    root = network.parent if is_flat else network.parent.parent
    settings = root if is_flat else root / "conf"
    options = _FLAT_OPTIONS if is_flat else read_options(settings / "model.conf")
    options = _KALDI_OPTIONS | options
    with interpreting(settings):
        if (settings / "pitch.conf").exists():
            raise UnsupportedError("pitch (pitch.conf)")
        writer.description["search"] = _search(options)
    front_end = read_front_end(settings)
    save_front_end(writer, front_end)
    transitions = _convert_network(network, root, options, front_end.dimension, writer)
    with progress("Converting the graph"):
        graph.convert(root if is_flat else root / "graph", transitions, writer)
    for name in ("rescore", "rnnlm"):
        if (root / name).is_dir():
            message = f"the folder {name} is left out: its second language model is not supported"
            warnings.warn(message, FarspeakWarning, stacklevel=2)


def _search(options: dict[str, str]) -> dict[str, object]:
    lm_weight = 1 / float(options["acoustic-scale"])
    beams = {
        "beam": float(options["beam"]),
        "lattice_beam": float(options["lattice-beam"]),
        "max_tokens": int(options["max-active"]),
        "min_tokens": int(options["min-active"]),
    }
    if lm_weight <= 0 or not all(0 <= value < 2**31 for value in (lm_weight, *beams.values())):
        raise ValueError("a beam or a scale is out of range")
    return {"lm_weight": lm_weight, "wfst": beams | {"consensus_graph_scale": _GRAPH_SCALE}}


def _convert_network(
    path: Path, root: Path, options: dict[str, str], dimension: int, writer: BundleWriter
) -> Transitions:
    with interpreting(root):
        subsampling = int(options["frame-subsampling-factor"])
        chunk_frames = -(-int(options["frames-per-chunk"]) // subsampling) * subsampling
        if not 0 < subsampling <= chunk_frames <= 1000:
            raise ValueError("its chunk size or its subsampling is out of range")
    with interpreting(path):
        reader = KaldiReader(read_bytes(path))
        transitions = read_transitions(reader)
        compiled = compile_network(read_network(reader), chunk_frames, subsampling)
        if (
            not 0
            <= transitions.columns[1:].min()
            <= transitions.columns.max()
            < compiled.output_width
        ):
            raise ValueError("its transitions refer to outputs that its network lacks")
    widths = {"input": dimension}
    extractor = read_extractor(root / "ivector") if "ivector" in compiled.input_widths else None
    statistics = path.with_name("global_cmvn.stats")
    mean = read_global_mean(statistics) if statistics.is_file() else None
    with interpreting(root):
        if extractor:
            widths["ivector"] = extractor.width
        if widths != compiled.input_widths:
            raise ValueError(f"its network takes {compiled.input_widths}, but is given {widths}")
        weighs_silence = bool(options["endpoint.silence-phones"])
        steps = kaldi.Steps(
            chunk_frames, subsampling, compiled.warm_up_steps, compiled.first_frames, weighs_silence
        )
        kaldi.save(writer, compiled.onnx, steps, extractor, mean)
    return transitions
