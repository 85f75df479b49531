"""Chooses how many processes a server has, and starts it."""

import sys
from collections.abc import Callable
from dataclasses import replace

from farspeak_server.cores import usable_cores
from farspeak_server.service.hosting.default_model import default_model
from farspeak_server.service.hosting.gateways import Gateways
from farspeak_server.service.settings import Settings
from farspeak_server.store.kinds import family_of
from farspeak_server.store.store import Store
from farspeak_shared import system
from farspeak_shared.errors import InputError

_CORES_EACH = 2  # about half of the work holds the GIL
_HUNG_SECONDS = 60


def process_count(settings: Settings) -> int:
    if settings.processes > 1 and sys.platform != "linux":
        raise InputError("--processes needs Linux, whose kernel spreads the connections")
    if settings.processes:
        return settings.processes
    count = min(settings.worker_count, usable_cores()) // _CORES_EACH
    if count < 2 or sys.platform != "linux":
        return 1
    # A copy of a large model for every two cores could take all the memory.
    return count if _can_share_model(settings) and not settings.further_models else 1


def run(settings: Settings, gateways_of: Callable[[Settings], Gateways]) -> None:
    count = process_count(settings)
    if sys.platform == "linux" and count > 1:
        from farspeak_server.service.hosting import metric_files
        from farspeak_server.service.hosting.private_folder import private_folder

        with private_folder() as folder:
            metric_files.create(folder, count)
            from farspeak_server.service.hosting.supervisor import supervise

            settings = replace(settings, processes=count)
            supervise(
                settings, gateways_of(settings), folder, _can_share_model(settings), _HUNG_SECONDS
            )
    else:
        from farspeak_server.service.hosting.serve import serve

        system.run_quickly(serve(settings, gateways_of(settings)))


def _can_share_model(settings: Settings) -> bool:
    """Neither a GPU's state nor the threads of some recognisers survive a fork."""
    return not settings.gpu and family_of(default_model(settings, Store())).survives_fork
