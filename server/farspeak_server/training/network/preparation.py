"""Starts PyTorch, which only the extra `train` installs, before a run spends any time."""

import importlib.util
import os

from farspeak_server.cores import usable_cores
from farspeak_shared.errors import SetupError


def start_torch(threads: int | None) -> None:
    if not all(importlib.util.find_spec(package) for package in ("torch", "scipy")):
        raise SetupError("a network needs an extra: in the checkout, pip install '.[train]'")
    # OpenMP reads this as it loads. Its threads would spin while they wait for each other, and on
    # a busy machine spend their turn on the core that the awaited thread needs.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    import torch

    # PyTorch's own choice takes no notice of a container's quota.
    torch.set_num_threads(threads or min(torch.get_num_threads(), usable_cores()))
