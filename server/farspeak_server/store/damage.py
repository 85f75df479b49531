"""Tells whether a stored model is damaged, and how its host can mend it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from farspeak_server.bundles.bundle import Bundle, DamagedError
from farspeak_server.bundles.folders import model_folder
from farspeak_server.store.published import REPOSITORIES, name_of
from farspeak_shared.shortages import shortage_behind


def is_damaged(folder: Path, afresh: bool = False) -> bool:
    """One that cannot be read for lack of memory or file descriptors is not to be thrown away."""
    try:
        Bundle(folder).checked(afresh)
    except DamagedError as error:
        if shortage_behind(error):
            raise
        return True
    return False


@contextmanager
def advising(name: str) -> Iterator[None]:
    try:
        yield
    except DamagedError as error:
        error.args = (f"{error}; {_remedy(name)}",)
        raise


def _remedy(name: str) -> str:
    with suppress(DamagedError, KeyError, TypeError):
        source = Bundle(model_folder(name)).description["hub"]["repository"]
        is_known = REPOSITORIES.get(name) == source
        naming = f" --name {name}" * (name != name_of(source))
        return f"`farspeak model pull {name if is_known else source}{naming}` repairs it"
    return f"run `farspeak model remove {name}`, and add it again"
