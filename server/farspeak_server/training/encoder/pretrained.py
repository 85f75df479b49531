"""Finds a Whisper model's weights, on disk or on the Hugging Face hub, and stores its encoder."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from torch import Tensor

from farspeak_server.acoustic.encoder.stored import ENCODER_FILE
from farspeak_server.acoustic.log_mel import suitable_design
from farspeak_server.acoustic.units import Units
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.training.encoder.conversion import convert
from farspeak_server.training.encoder.encoded import plain_pieces
from farspeak_server.training.network.variation import Variation
from farspeak_server.training.topology import Aligned
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.progress import progress

_WEIGHTS_FILE = "model.safetensors"
_CALIBRATION_WINDOWS = 56


def find_weights(source: str) -> Path:
    """`source` is a folder in Transformers' form, a hub id, or a name such as whisper-base."""
    if Path(source).exists():
        return Path(source, _WEIGHTS_FILE)
    import huggingface_hub

    repository = source if "/" in source else f"openai/{source}"
    try:
        return Path(huggingface_hub.hf_hub_download(repository, _WEIGHTS_FILE))
    except Exception as error:  # those of its HTTP client pass through
        reason = str(error).partition("\n")[0]
        message = f"--encoder: {source} is no folder, and {repository} cannot be fetched"
        raise SetupError(f"{message} ({reason})") from None


def read_encoder(path: Path) -> dict[str, Tensor]:
    import safetensors.torch

    try:
        named = safetensors.torch.load_file(path).items()
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    weights = {name.split("encoder.")[1]: x.float() for name, x in named if "encoder." in name}
    if not {"conv1.weight", "conv2.weight", "embed_positions.weight"} <= weights.keys():
        raise InputError(f"{path}: it holds no Whisper encoder")
    return weights


def write_encoder(
    writer: BundleWriter,
    weights: dict[str, Tensor],
    aligned: Sequence[Aligned],
    units: Units,
    variation: Variation,
) -> None:
    """Its 8-bit scales are set on pieces like those that the head will learn from."""
    pieces = plain_pieces(aligned, units, variation)
    chosen = itertools.islice(pieces.endless(np.random.default_rng(0)), _CALIBRATION_WINDOWS)
    design = suitable_design(aligned[0][0].front_end, "--encoder")
    with progress("Converting the encoder"):
        converted = convert(weights, design, [piece.rows for piece in chosen])
    writer.file(ENCODER_FILE).write_bytes(converted)
    writer.description["sources"].append("Whisper's encoder (OpenAI: Radford and others)")
    writer.description["licences"].append("MIT (Whisper)")
