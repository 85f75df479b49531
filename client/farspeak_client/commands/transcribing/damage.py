"""Which recordings the readers have warned of as damaged."""

import warnings
from typing import Any

from farspeak_shared.errors import DamageWarning


def watch_for_damage() -> set[str]:
    """A set that grows by the name of each. The warnings are still shown."""
    names: set[str] = set()
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any, **more: Any) -> None:
        if isinstance(message, DamageWarning):
            names.add(message.name)
        show(message, *details, **more)

    warnings.showwarning = note
    return names
