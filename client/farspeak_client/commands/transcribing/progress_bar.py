"""How far a batch has come, on a terminal. A file counts by its size, which is known at once."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from farspeak_client.commands.display import LiveLine

_CELLS = 20
_QUIET_SECONDS, _REDRAW_SECONDS = 1.0, 0.1  # a short job needs no bar


class ProgressBar:
    def __init__(self, files: Sequence[str], line: LiveLine) -> None:
        self._line = line
        self._sizes = {file: _size(file) for file in files}
        self._total = sum(self._sizes.values())
        self._lengths: dict[str, float] = {}
        self._shares: dict[str, float] = {}  # of the files under way
        self._done_size = self._done_count = 0
        self._due_at = time.monotonic() + _QUIET_SECONDS
        # The first news, as a time and a share. What went before, such as loading, is no guide.
        self._first: tuple[float, float] | None = None

    def reach(self, file: str, seconds: float) -> None:
        if file not in self._lengths:
            from farspeak_shared.media.containers import stated_seconds

            self._lengths[file] = stated_seconds(Path(file))
        if self._lengths[file] and file in self._sizes:
            self._shares[file] = min(1, seconds / self._lengths[file])
            self._draw()

    def finish(self, file: str) -> None:
        self._shares.pop(file, 0)
        self._done_size += self._sizes.pop(file, 0)
        self._done_count += 1
        if self._sizes:
            self._draw(is_erased=True)

    def _draw(self, is_erased: bool = False) -> None:
        under_way = sum(self._sizes[file] * share for file, share in self._shares.items())
        now, share = time.monotonic(), (self._done_size + under_way) / self._total
        began_at, first_share = self._first = self._first or (now, share)
        if now < self._due_at - is_erased * _REDRAW_SECONDS:
            return
        self._due_at = now + _REDRAW_SECONDS
        text = f"[{'#' * round(_CELLS * share):{_CELLS}}] {share:4.0%}"
        if (count := self._done_count + len(self._sizes)) > 1:
            text += f"  {self._done_count} of {count} files"
        if share > first_share and now - began_at >= _QUIET_SECONDS:
            left = round((now - began_at) * (1 - share) / (share - first_share))
            text += f"  {left // 60}:{left % 60:02} left"
        self._line.show_prefix(text)


def _size(file: str) -> int:
    with suppress(OSError, ValueError):  # whoever reads it will say why
        return max(1, Path(file).stat().st_size)
    return 1
