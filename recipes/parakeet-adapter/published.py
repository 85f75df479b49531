"""The published weights: from the hub, or in small files for a machine that has no network."""

import re
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from reference import REPOSITORY, Weights, folded
from tokenizers import Tokenizer

_LEAST_PACKED_SIZE = 300_000
# A step of rounding, as a share of its row's deviation. The encoder's layers come to about 5 bits.
_LAYER_STEP, _OTHER_STEP = 0.13, 0.02


def load(folder: Path, device: str) -> tuple[Weights, Tokenizer]:
    """Takes what `pack` left in the folder, and else the hub's files, which are exact."""
    if parts := sorted(folder.glob("weights-*.npz")):
        with ThreadPoolExecutor(12) as pool:
            unpacked = list(pool.map(lambda path: _unpacked(path, device), parts))
        weights = {name: x for part in unpacked for name, x in part.items()}
        tokenizer = Tokenizer.from_str(weights.pop("tokenizer").cpu().numpy().tobytes().decode())
    else:
        from safetensors.torch import load_file

        weights = load_file(download("model.safetensors"), device)
        tokenizer = Tokenizer.from_file(str(download("tokenizer.json")))
    return folded(weights), tokenizer


def download(file: str) -> Path:
    from huggingface_hub import hf_hub_download

    return Path(hf_hub_download(REPOSITORY, file))


def pack(weights_file: Path, tokenizer_file: Path, folder: Path) -> None:
    """Writes a file for each layer of the encoder, and one for the rest."""
    from safetensors import safe_open

    parts = {"rest": {"tokenizer": np.frombuffer(tokenizer_file.read_bytes(), np.uint8)}}
    with safe_open(weights_file, "np") as weights:
        for name in weights.keys():  # noqa: SIM118 (it is no dictionary)
            x, layer = weights.get_tensor(name), re.match(r"encoder\.layers\.(\d+)", name)
            arrays = parts.setdefault(layer[1] if layer else "rest", {})
            if x.size < _LEAST_PACKED_SIZE:
                arrays[name] = x
            else:
                step = _LAYER_STEP if layer else _OTHER_STEP
                arrays[name], arrays[f"{name}.steps"] = _packed(x.reshape(len(x), -1), step)
    for part, arrays in parts.items():
        np.savez(folder / f"weights-{part}.npz", **arrays)


def _packed(matrix: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    steps = np.maximum(abs(matrix).max(1) / 127, matrix.std(1) * step)[:, None] + 1e-12
    coder = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)
    packed = coder.compress(np.rint(matrix / steps).astype(np.int8).tobytes()) + coder.flush()
    return np.frombuffer(packed, np.uint8), steps


def _unpacked(path: Path, device: str) -> Weights:
    arrays, weights = dict(np.load(path)), {}
    for name, x in arrays.items():
        if (steps := arrays.get(f"{name}.steps")) is not None:
            levels = np.frombuffer(zlib.decompress(x), np.int8).reshape(len(steps), -1)
            scales = torch.tensor(steps, dtype=torch.float32, device=device)
            weights[name] = torch.tensor(levels, device=device) * scales
        elif not name.endswith(".steps"):
            weights[name] = torch.tensor(x, device=device)
    return weights
