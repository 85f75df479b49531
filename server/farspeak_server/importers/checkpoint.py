"""Reads a model as Transformers saves it, without Transformers or PyTorch."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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
TOKENIZER = "tokenizer.json"
# Fine-tuned models often have only these.
TOKENIZER_PARTS = ("vocab.json", "merges.txt", "added_tokens.json")


def folder_of(path: Path) -> Path:
    """A user may name the file of the weights."""
    is_of_model = path.name in (WEIGHTS, INDEX, CONFIG) and path.is_file()
    return path.parent if is_of_model else path


def read_json(path: Path) -> dict[str, Any]:
    with interpreting(path):
        content = json.loads(path.read_bytes())
        if not isinstance(content, dict):
            raise ValueError("it holds no JSON object")
    return content


def has_halves(folder: Path) -> bool:
    """Whether its settings say that the weights have 16 bits."""
    config = read_json(folder / CONFIG) if (folder / CONFIG).is_file() else {}
    return str(config.get("dtype") or config.get("torch_dtype")).endswith("16")


def shard_names(index: Path) -> list[str]:
    with interpreting(index):
        names = sorted(set(dict(read_json(index)["weight_map"]).values()))
        if any(Path(name).name != name or not name.endswith(".safetensors") for name in names):
            raise ValueError("a shard is not a safetensors file beside it")
    return names


class Arrays(Mapping[str, NDArray[Any]]):
    """The weights in 16 or 32 bits, each read from its file when it is asked for."""

    def __init__(self, folder: Path, prefix: str = "") -> None:
        """`prefix` is left out of the names that have it."""
        self._places: dict[str, tuple[Path, str]] = {}
        for name in [WEIGHTS] if (folder / WEIGHTS).is_file() else shard_names(folder / INDEX):
            if not (path := folder / name).is_file():
                raise InputError(f"{folder}: the model lacks {name}")
            with _opened(path) as file:
                keys = file.keys()
            self._places |= {key.removeprefix(prefix): (path, key) for key in keys}

    @property
    def size_bytes(self) -> int:
        return sum(path.stat().st_size for path in {path for path, _ in self._places.values()})

    def __getitem__(self, name: str) -> NDArray[Any]:
        path, key = self._places[name]
        with _opened(path) as file:
            values: NDArray[Any] = file.get_tensor(key)
            if values.dtype.name not in ("float16", "float32"):
                if values.dtype.name not in ("bfloat16", "float64"):
                    raise InputError(f"{path}: weights in {values.dtype} are not supported")
                values = values.astype(np.float32)
            if not np.isfinite(values).all():
                raise ValueError(f"{key} is not finite")
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import ml_dtypes  # noqa: F401 - teaches NumPy bfloat16
    import safetensors

    with interpreting(path):
        try:
            with safetensors.safe_open(path, "np") as file:
                yield file
        except (safetensors.SafetensorError, AttributeError) as error:
            raise ValueError(error) from None


def read_tokenizer(folder: Path) -> Any:
    import tokenizers

    try:
        if (folder / TOKENIZER).is_file():
            return tokenizers.Tokenizer.from_file(str(folder / TOKENIZER))
        vocabulary, merges, added = (folder / name for name in TOKENIZER_PARTS)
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
