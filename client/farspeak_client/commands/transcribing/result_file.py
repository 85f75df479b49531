"""A file of results. It is NAME.partial until it is known to be whole."""

import filecmp
import itertools
import os
from pathlib import Path

from farspeak_shared.outputs import is_stream, numbered, publish, reserve

_MOST_NAME_BYTES = 230  # file systems allow 255, and the suffix needs some


class ResultFile:
    """An earlier partial result is never replaced: of a live pipe, it is all that there is."""

    def __init__(self, target: Path, overwrite: bool) -> None:
        self._target, self._overwrite = target, overwrite
        name = os.fsdecode(os.fsencode(target.name)[:_MOST_NAME_BYTES])
        self._first_choice = target.with_name(f"{name}.partial")
        self._partial: Path | None = None
        self._stream = target.open("ab", 0) if is_stream(target) else None

    def write(self, text: str) -> None:
        data = text.encode(errors="backslashreplace")
        if self._stream:
            self._stream.write(data)
        elif data:
            with self._path().open("ab") as file:
                file.write(data)

    def publish(self) -> None:
        if not self._stream:
            publish(self._path(), self._target, self._overwrite)

    def leave_partial(self) -> Path | None:
        """Returns where it is, if anything was written. A batch that is run again adds no copy."""
        if own := self._partial:
            for earlier in itertools.takewhile(own.__ne__, numbered(self._first_choice)):
                if earlier.is_file() and filecmp.cmp(earlier, own, shallow=False):
                    own.unlink()
                    return earlier
        return own

    def _path(self) -> Path:
        if not self._partial:
            self._target.parent.mkdir(parents=True, exist_ok=True)
            self._partial = reserve(self._first_choice)
        return self._partial
