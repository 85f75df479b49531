"""What the service knows of a gateway. The command hands it those that the host has asked for."""

from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from farspeak_server.service.settings import Settings

if TYPE_CHECKING:  # it imports the metrics, which must wait until the processes are counted
    from farspeak_server.service.sessions.sessions import Sessions


@dataclass(frozen=True)
class Gateway:
    serve: Callable[["Sessions"], AbstractAsyncContextManager[str]]  # gives the bound address
    invite: Callable[[str, Settings], None] | None = None  # shows a person how to reach it


Gateways = Mapping[str, Gateway]  # by the setting that holds each one's address
