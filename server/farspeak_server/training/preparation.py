"""What `train` and `adapt` both see to before they spend any time."""

import importlib.util
from pathlib import Path

from farspeak_server.models import store
from farspeak_shared.errors import InputError, SetupError


def free_folder(name: str, replace: bool) -> Path:
    folder = store.model_folder(name)
    if name in store.Store().names() and not replace:
        raise InputError(f"there is a model named {name} already; give --replace to replace it")
    return folder


def start_torch(threads: int | None) -> None:
    if not all(importlib.util.find_spec(package) for package in ("torch", "scipy")):
        raise SetupError("a network needs an extra: in the checkout, pip install '.[train]'")
    import torch

    if threads:
        torch.set_num_threads(threads)
