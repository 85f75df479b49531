"""Reads a Whisper model as Transformers saves it, without Transformers or PyTorch."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.foreign_files import interpreting
from farspeak_shared.errors import InputError

WEIGHTS = "model.safetensors"
INDEX = "model.safetensors.index.json"
CONFIG = "config.json"
GENERATION = "generation_config.json"
_TOKENIZER = "tokenizer.json"
# Fine-tuned models often have only these.
_TOKENIZER_PARTS = ("vocab.json", "merges.txt", "added_tokens.json")


def needed_files(present: Collection[str]) -> list[str]:
    has_parts_only = _TOKENIZER not in present and all(x in present for x in _TOKENIZER_PARTS)
    return [
        CONFIG,
        *([GENERATION] if GENERATION in present else []),
        *(_TOKENIZER_PARTS if has_parts_only else [_TOKENIZER]),
        WEIGHTS if WEIGHTS in present else INDEX,
    ]


def read_json(path: Path) -> dict[str, Any]:
    with interpreting(path):
        content = json.loads(path.read_bytes())
        if not isinstance(content, dict):
            raise ValueError("it holds no JSON object")
    return content


def read_config(folder: Path) -> dict[str, Any]:
    config = read_json(folder / CONFIG)
    if (kind := config.get("model_type")) != "whisper":
        raise InputError(f"{folder / CONFIG}: not a Whisper model, but of the type {kind!r:.100}")
    return config


def shard_names(index: Path) -> list[str]:
    with interpreting(index):
        names = sorted(set(dict(read_json(index)["weight_map"]).values()))
        if any(Path(name).name != name or not name.endswith(".safetensors") for name in names):
            raise ValueError("a shard is not a safetensors file beside it")
    return names


def read_weights(folder: Path) -> dict[str, NDArray[Any]]:
    import ml_dtypes  # teaches NumPy bfloat16
    import safetensors.numpy

    weights = {}
    for name in [WEIGHTS] if (folder / WEIGHTS).is_file() else shard_names(folder / INDEX):
        if not (path := folder / name).is_file():
            raise InputError(f"{folder}: the Whisper model lacks {name}")
        with interpreting(path):
            try:
                shard = safetensors.numpy.load_file(path)
            except (safetensors.SafetensorError, AttributeError) as error:
                raise ValueError(error) from None
            for key in list(shard):
                values = shard.pop(key)
                if values.dtype not in (np.float16, np.float32):
                    if values.dtype not in (ml_dtypes.bfloat16, np.float64):
                        raise InputError(f"{path}: weights in {values.dtype} are not supported")
                    values = values.astype(np.float32)
                if not np.isfinite(values).all():
                    raise ValueError(f"{key} is not finite")
                weights[key.removeprefix("model.")] = values
    return weights


def read_tokenizer(folder: Path) -> Any:
    import tokenizers

    try:
        if (folder / _TOKENIZER).is_file():
            return tokenizers.Tokenizer.from_file(str(folder / _TOKENIZER))
        vocabulary, merges, added = (folder / name for name in _TOKENIZER_PARTS)
        ids = read_json(added)
        tokenizer = tokenizers.Tokenizer(
            tokenizers.models.BPE.from_file(str(vocabulary), str(merges))
        )
        tokenizer.pre_tokenizer = tokenizers.pre_tokenizers.ByteLevel(add_prefix_space=False)
        tokenizer.decoder = tokenizers.decoders.ByteLevel()
        tokenizer.add_special_tokens(sorted(ids, key=ids.__getitem__))
        if any(tokenizer.token_to_id(token) != number for token, number in ids.items()):
            raise ValueError(f"the ids in {added.name} do not follow those in {vocabulary.name}")
        return tokenizer
    except Exception as error:  # tokenizers raises nothing more specific
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{folder}: its tokenizer is malformed ({cause})") from None
