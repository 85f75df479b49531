"""Which recordings the readers have warned of as damaged."""

import re
import warnings
from typing import Any

_DAMAGE = re.compile(r"(.*): (truncated|damaged|is cut short)\b", re.DOTALL)


def watch_for_damage() -> set[str]:
    """A set that grows by the name of each. The warnings are still shown."""
    names: set[str] = set()
    show = warnings.showwarning

    def note(message: Warning | str, *details: Any, **more: Any) -> None:
        if found := _DAMAGE.match(str(message)):
            names.add(found[1])
        show(message, *details, **more)

    warnings.showwarning = note
    return names
