"""Starts PyTorch, which only the extra `train` installs, before a run spends any time."""

import importlib.util

from farspeak_shared.errors import SetupError


def start_torch(threads: int | None) -> None:
    if not all(
        importlib.util.find_spec(package)
        for package in ("torch", "scipy", "safetensors", "huggingface_hub")
    ):
        raise SetupError("a network needs an extra: in the checkout, pip install '.[train]'")
    import torch

    if threads:
        torch.set_num_threads(threads)
