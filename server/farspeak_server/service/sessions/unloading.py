"""Finds the models that nobody has used for a while, so that their memory can be given back."""

import time
from collections.abc import Iterable

from farspeak_server.bundles.bundle import Bundle


class Usage:
    """Knows a model by its name and hash, so the version that was replaced counts as unused."""

    def __init__(self) -> None:
        self._used_at: dict[tuple[str, str], float] = {}
        self._latest_hash: dict[str, str] = {}
        self.is_memory_short = False  # a load was refused, so whatever is unused goes at once

    def note(self, bundle: Bundle, is_latest: bool = True) -> None:
        self._used_at[bundle.folder.name, bundle.hash] = time.monotonic()
        if is_latest:
            self._latest_hash[bundle.folder.name] = bundle.hash

    def take_unused(self, names_in_use: Iterable[str], seconds: float) -> list[tuple[str, str]]:
        now, seconds = time.monotonic(), 0 if self.is_memory_short else seconds
        self.is_memory_short = False
        for name in names_in_use:
            if (key := (name, self._latest_hash.get(name, ""))) in self._used_at:
                self._used_at[key] = now
        unused = [key for key, used_at in self._used_at.items() if now - used_at > seconds]
        for key in unused:
            del self._used_at[key]
        return unused
