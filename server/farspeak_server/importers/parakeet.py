"""Imports a Parakeet TDT model as Transformers saves it. One matrix at a time is in memory."""

import shutil
from collections import ChainMap
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np

from farspeak_server.acoustic.seam import Floats
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.bundles.foreign_files import UnsupportedError, interpreting
from farspeak_server.importers import checkpoint
from farspeak_server.memory import Need, room_for
from farspeak_server.recognisers.parakeet import KIND, adapter, weights
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.network import MOVES, Block, Network
from farspeak_server.recognisers.parakeet.vocabulary import Vocabulary
from farspeak_shared.errors import InputError

NAME = "Parakeet"

_TYPE = "parakeet_tdt"
_REQUIRED = {"durations": list(range(MOVES)), "hidden_act": "relu", "num_decoder_layers": 2}
_REQUIRED_OF_ENCODER = {
    "attention_bias": False,
    "convolution_bias": False,
    "conv_kernel_size": 9,
    "hidden_act": "silu",
    "scale_input": False,
    "subsampling_factor": 8,
}
_LANGUAGES = "bg cs da de el en es et fi fr hr hu it lt lv mt nl pl pt ro ru sk sl sv uk"
_RANK = 2000  # above the largest Whisper
_SUBSAMPLING = "encoder.subsampling"


def recognises(path: Path) -> bool:
    with suppress(InputError, OSError):
        config = checkpoint.read_json(checkpoint.folder_of(path) / checkpoint.CONFIG)
        return str(config.get("model_type")).startswith("parakeet")
    return False


def check_config(folder: Path) -> dict[str, Any]:
    config = checkpoint.read_json(folder / checkpoint.CONFIG)
    with interpreting(folder / checkpoint.CONFIG):
        encoder = config["encoder_config"]
        for given, required in (
            (config, {"model_type": _TYPE} | _REQUIRED),
            (encoder, _REQUIRED_OF_ENCODER),
        ):
            for name, value in required.items():
                if given[name] != value:
                    raise UnsupportedError(f"a Parakeet model whose {name} is {given[name]}")
    return config


def needed_files(source: Path | str, present: Collection[str]) -> list[str]:
    """Those that `convert` reads, but for the shards that an index names."""
    stored = checkpoint.INDEX if checkpoint.INDEX in present else checkpoint.WEIGHTS
    names = [checkpoint.CONFIG, checkpoint.TOKENIZER, stored]
    if missing := [name for name in names if name not in present]:
        raise InputError(f"{source}: the Parakeet model lacks {' and '.join(missing)}")
    return names + [adapter.FILE] * (adapter.FILE in present)


def need(folder: Path) -> Need:
    """To convert it, by the size of its files."""
    return Need(0.9 if checkpoint.has_halves(folder) else 0.45, 170)


def convert(path: Path, writer: BundleWriter) -> None:
    folder = checkpoint.folder_of(path)
    config = check_config(folder)
    has_adapter = adapter.FILE in needed_files(folder, {each.name for each in folder.iterdir()})
    if has_adapter:
        shutil.copyfile(folder / adapter.FILE, writer.file(adapter.FILE))
    arrays, tokenizer = checkpoint.Arrays(folder), checkpoint.read_tokenizer(folder)
    size = need(folder).bytes_for(arrays.size_bytes)
    with room_for("converting the model", size), interpreting(folder):
        encoder = config["encoder_config"]
        layers = [f"encoder.layers.{index}" for index in range(encoder["num_hidden_layers"])]
        query_biases = _add_layers(arrays, layers, encoder["num_attention_heads"], writer)
        for name, matrix, bias in _other_matrices(arrays):
            _add_packed(name, weights.pack(matrix, bias), writer)
        writer.add_array("halvings", np.array([_halving(arrays, index) for index in (0, 2, 5)]))
        writer.add_array("embedding", arrays["decoder.embedding.weight"].astype(np.float16))
        tokens = [tokenizer.id_to_token(index) for index in range(config["blank_token_id"])]
        writer.add_strings("tokens", [token.replace("\n", "▁") for token in tokens])
        streams = has_adapter or adapter.shipped_one_fits(query_biases)
        acoustic = {"format": weights.FORMAT_VERSION, "band_count": encoder["num_mel_bins"]}
    languages = _LANGUAGES.split() if Vocabulary(tokens).is_multilingual else ["en"]
    writer.description |= {
        "kind": "refiner",
        "acoustic": {"type": KIND.name, **acoustic},
        "abilities": {"languages": languages, "streams": streams, "rank": _RANK},
        "description": "Parakeet: the best text" + ", live too" * streams,
        "language": "",
        "sources": [f"Parakeet, imported from {folder.resolve().name}"],
    }
    _try_out(folder, writer)


def _add_layers(
    arrays: Mapping[str, Floats], layers: list[str], head_count: int, writer: BundleWriter
) -> Floats:
    for name in weights.LINEARS:
        each = [weights.pack(_matrix(arrays, f"{layer}.{name}")) for layer in layers]
        _add_packed(name, weights.Packed(*map(np.stack, zip(*each, strict=True))), writer)
    keys = [_distance_keys(arrays, layer, head_count) for layer in layers]
    writer.add_array("distance_keys", np.array(keys))
    small = [weights.small_arrays(_with_folded_norm(arrays, layer), layer) for layer in layers]
    for name in small[0]:
        writer.add_array(name, np.array([own[name] for own in small]))
    return np.array([own["query_biases"] for own in small])


def _matrix(arrays: Mapping[str, Floats], name: str) -> Floats:
    if name.endswith("qkv"):
        return np.concatenate([arrays[f"{name[:-3]}{x}_proj.weight"] for x in "qkv"])
    values = arrays[f"{name}.weight"].astype(np.float32, copy=False)
    return values.reshape(len(values), -1)


def _distance_keys(arrays: Mapping[str, Floats], layer: str, head_count: int) -> Floats:
    projection = _matrix(arrays, f"{layer}.self_attn.relative_k_proj")
    distances, width = np.arange(weights.REACH_ROWS - 1, -weights.REACH_ROWS, -1), len(projection)
    angles = distances[:, None] / 10000 ** (np.arange(0, width, 2) / width)
    waves = np.stack([np.sin(angles), np.cos(angles)], 2, dtype=np.float32).reshape(-1, width)
    return (waves @ projection.T).reshape(len(distances), head_count, -1).transpose(1, 0, 2)


def _with_folded_norm(arrays: Mapping[str, Floats], layer: str) -> Mapping[str, Floats]:
    """The convolution takes in the batch normalisation that follows it."""
    parts = ("running_mean", "running_var", "weight", "bias")
    mean, variance, gain, bias = (arrays[f"{layer}.conv.norm.{part}"] for part in parts)
    gain = gain / np.sqrt(variance + 1e-5)
    taps = arrays[f"{layer}.conv.depthwise_conv.weight"][:, 0].T * gain
    folded = {f"{layer}.conv.taps": taps, f"{layer}.conv.shift": bias - mean * gain}
    return ChainMap(folded, cast(dict[str, Floats], arrays))


def _halving(arrays: Mapping[str, Floats], index: int) -> Floats:
    name = f"{_SUBSAMPLING}.layers.{index}"
    return np.vstack([_matrix(arrays, name).T, arrays[f"{name}.bias"]])


def _other_matrices(arrays: Mapping[str, Floats]) -> Iterator[tuple[str, Floats, Floats]]:
    for name, source in {
        "mixer0": f"{_SUBSAMPLING}.layers.3",
        "mixer1": f"{_SUBSAMPLING}.layers.6",
        "projector": "encoder_projector",
        "predictor": "decoder.decoder_projector",
        "joint": "joint.head",
    }.items():
        yield name, _matrix(arrays, source), arrays[f"{source}.bias"]
    # Here a band's channels lie together, and there a channel's bands.
    matrix, channels = _matrix(arrays, f"{_SUBSAMPLING}.linear"), _halving(arrays, 0).shape[1]
    matrix = matrix.reshape(len(matrix), channels, -1).transpose(0, 2, 1).reshape(matrix.shape)
    yield "subsampled", matrix, arrays[f"{_SUBSAMPLING}.linear.bias"]
    for index in range(2):
        matrices, biases = (
            [arrays[f"decoder.lstm.{part}_{x}h_l{index}"] for x in "ih"]
            for part in ("weight", "bias")
        )
        yield f"lstm{index}", np.hstack(matrices), biases[0] + biases[1]


def _add_packed(name: str, packed: weights.Packed, writer: BundleWriter) -> None:
    writer.add_array(f"{name}.panels", packed.panels)
    writer.add_array(f"{name}.terms", packed.terms)


def _try_out(source: Path, writer: BundleWriter) -> None:
    """So that parts which do not fit together are refused now, and not in a session."""
    with interpreting(source):
        network = Network(writer.so_far())
        silence = np.zeros((ROW_FRAMES, network.band_count), np.float32)
        if len(network.joint(network.encode(silence)[0], network.start)[1]) != MOVES:
            raise ValueError("its joint does not fit its vocabulary")
        if writer.description["abilities"]["streams"]:
            network.encode_blocks([Block(silence, 1, network.memory(1))])
