"""Results as they form, on standard error: one changing line on a terminal, or lines in a log."""

import os
import sys

from farspeak_shared.command_line import printable
from farspeak_shared.results import Partial, Segment

_DIM, _PLAIN, _ERASE = "\x1b[2m", "\x1b[0m", "\r\x1b[K"


class LiveLine:
    def __init__(self) -> None:
        self.is_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._partial = Partial("", "", 0)
        self._prefix = ""

    def show_partial(self, partial: Partial) -> None:
        is_new, self._partial = partial.text != self._partial.text, partial
        if self.is_terminal:
            self._draw()
        elif is_new and partial.text:
            _write(f"partial {partial.end:6.2f}  {printable(partial.text)}\n")

    def show_prefix(self, prefix: str) -> None:
        self._prefix = prefix
        if self.is_terminal:
            self._draw()

    def show_final(self, segment: Segment) -> None:
        self.clear()
        _write(f"final   {segment.end:6.2f}  {printable(describe(segment))}\n")

    def clear(self) -> None:
        self._partial = Partial("", "", 0)
        if self.is_terminal:
            _write(_ERASE)

    def _draw(self) -> None:
        """Shows the end of the text, as much as fits, with the words that may change dimmed."""
        from rich.cells import cell_len

        room = (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - len(self._prefix) - 1
        text = printable(self._partial.text)
        shown = text[-room:] if room > 0 else ""
        while shown and cell_len(shown) > room:
            shown = shown[1:]
        stable = max(0, len(self._partial.stable_text) - (len(text) - len(shown)))
        prefix = self._prefix[: len(self._prefix) + room]
        _write(f"{_ERASE}{prefix}{shown[:stable]}{_DIM}{shown[stable:]}{_PLAIN}")


def describe(segment: Segment) -> str:
    if not segment.rejected:
        return f"{segment.speaker}: {segment.text}" if segment.speaker else segment.text
    if segment.reason:
        return f"(no text: {segment.reason})"
    return f"(rejected; nearest: {segment.nearest})" if segment.nearest else "(rejected)"


def _write(text: str) -> None:
    sys.stderr.write(text)
    sys.stderr.flush()
