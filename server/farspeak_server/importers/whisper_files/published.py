"""The files of a Whisper model as Transformers saves it."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from farspeak_server.importers import checkpoint
from farspeak_shared.errors import InputError


def needed_files(present: Collection[str]) -> list[str]:
    has_parts = all(name in present for name in checkpoint.TOKENIZER_PARTS)
    has_parts_only = has_parts and checkpoint.TOKENIZER not in present
    return [
        checkpoint.CONFIG,
        *([checkpoint.GENERATION] if checkpoint.GENERATION in present else []),
        *(checkpoint.TOKENIZER_PARTS if has_parts_only else [checkpoint.TOKENIZER]),
        checkpoint.WEIGHTS if checkpoint.WEIGHTS in present else checkpoint.INDEX,
    ]


def read_config(folder: Path) -> dict[str, Any]:
    config = checkpoint.read_json(folder / checkpoint.CONFIG)
    if (kind := config.get("model_type")) != "whisper":
        what = f"not a Whisper or Parakeet model, but of the type {kind!r:.100}"
        raise InputError(f"{folder / checkpoint.CONFIG}: {what}")
    return config
