"""Lets clients take turns at something that serves one job at a time.

The client that has lately used the least CPU time goes first. Its own jobs go in order of arrival,
but a large one steps back for a while: devices behind one address and token count as one client.
"""

import asyncio
import time
from collections import Counter
from dataclasses import dataclass, field

from farspeak_server.service.access.access import Caller
from farspeak_server.service.scheduling.admission import RETRY_AFTER_MS
from farspeak_server.service.scheduling.rates import Rate
from farspeak_shared.errors import BusyError

_MAX_WAITING = 64
_BYTES_PER_SECOND = 4000  # of stepping back
_NEGLIGIBLE_CORES = 1e-9


@dataclass(frozen=True, eq=False)
class Ticket:
    caller: Caller
    size: int  # in bytes
    arrived_at: float = field(default_factory=time.monotonic)

    @property
    def due_at(self) -> float:
        return self.arrived_at + self.size / _BYTES_PER_SECOND


class Turns:
    def __init__(self) -> None:
        self.holder: Ticket | None = None
        self._waiting: dict[Ticket, asyncio.Future[None]] = {}
        self._use: dict[Caller, Rate] = {}

    @property
    def is_free(self) -> bool:
        return self.holder is None

    @property
    def is_wanted(self) -> bool:
        return bool(self._waiting)

    async def take(self, ticket: Ticket) -> None:
        """Call `leave` afterwards, even if this raises."""
        if self.is_free:
            self.holder = ticket
            return
        turn = self._waiting[ticket] = asyncio.get_running_loop().create_future()
        if len(self._waiting) > _MAX_WAITING:
            self._refuse_one()
        await turn

    def charge(self, ticket: Ticket, cpu_seconds: float) -> None:
        self._use.setdefault(ticket.caller, Rate()).add(cpu_seconds)

    def leave(self, ticket: Ticket) -> None:
        """Gives up the turn or the place in the queue, if it has either."""
        self._waiting.pop(ticket, None)
        if self.holder is not ticket:
            return
        now = time.monotonic()
        use = {caller: rate.at(now) for caller, rate in self._use.items()}
        self._use = {x: rate for x, rate in self._use.items() if use[x] > _NEGLIGIBLE_CORES}
        self.holder = min(
            self._waiting, key=lambda x: (use.get(x.caller, 0), x.due_at), default=None
        )
        if self.holder and not (turn := self._waiting.pop(self.holder)).done():
            turn.set_result(None)

    def _refuse_one(self) -> None:
        """The last of the client with the most, so that nobody can fill the queue for others."""
        counts = Counter(ticket.caller for ticket in self._waiting)
        last = max(self._waiting, key=lambda ticket: (counts[ticket.caller], ticket.due_at))
        if not (turn := self._waiting.pop(last)).done():
            turn.set_exception(BusyError("the server is busy compiling for others", RETRY_AFTER_MS))
