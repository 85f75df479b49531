"""The GPU that models may run on, through torch. Only `open_gpu` imports that."""

import functools
from typing import TYPE_CHECKING

from farspeak_shared.errors import SetupError

if TYPE_CHECKING:
    from farspeak_server.models.gpu.device import Gpu


@functools.cache
def open_gpu(name: str, most_streams: int) -> "Gpu":
    """It never falls back to the CPU. The name "cpu" asks for that, to check the code there."""
    try:
        from farspeak_server.models.gpu.device import Gpu
    except (ImportError, OSError) as error:
        raise SetupError(
            f"--gpu needs torch, which the extra `gpu` of Farspeak installs ({error})"
        ) from None
    return Gpu(name, most_streams)
