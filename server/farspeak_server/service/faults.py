"""What a client is told of a failure: its true cause, and whether to try again, but no path."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from farspeak_server.bundles.bundle import DamagedError
from farspeak_server.bundles.folders import SHIPPED, home
from farspeak_server.service import logs
from farspeak_shared.errors import FarspeakError, SetupError, UnavailableError
from farspeak_shared.shortages import short_of

_SHORTAGE_RETRY_MS = 5000
_SHORTAGES = logs.Frequent("shortage", burst=20, per_second=1, level=logging.ERROR)

_is_private = False


def serve_own_user() -> None:
    """For a private server, whose client may see paths, and has no other clients to wait for."""
    global _is_private
    _is_private = True


def for_client(error: Exception) -> FarspeakError:
    """Call it on the event loop. It logs what the host must know."""
    if _is_private and (message := short_of(error)):
        return SetupError(message)
    if message := short_of(error, "the server"):
        _SHORTAGES.log(message=message)
        return UnavailableError(message, _SHORTAGE_RETRY_MS)
    if not isinstance(error, FarspeakError):
        logs.fault(error)
        return FarspeakError("internal error: the server's log has the details")
    if not _is_private:
        error.args = (_without_paths(str(error)),)
    return SetupError(str(error)) if isinstance(error, DamagedError) else error


@contextmanager
def told_to_client() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise for_client(error) from None


def _without_paths(message: str) -> str:
    """A model's or a graph's folder becomes its name."""
    roots = "|".join(re.escape(str(root)) for root in (home(), SHIPPED))
    store = rf"(?<![^ '(])({roots})(/models|/graphs|/builtin/\w+)?(?![\w.-])(?P<inside>/)?"
    return re.sub(store, lambda found: "" if found["inside"] else "the store", message)
