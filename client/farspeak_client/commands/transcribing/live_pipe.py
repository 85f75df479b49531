"""A pipe that is emptied as fast as it fills, and that can be ended from our side."""

import io
import select
import threading

from farspeak_shared import system

# A recorder loses sound as soon as its pipe is full, as while a server starts. This holds two
# minutes of 16 kHz PCM.
_MOST_HELD_BYTES = 2**22
_READ_BYTES = 2**16


class LivePipe(io.RawIOBase):
    """`file` is a path, or - for standard input."""

    def __init__(self, file: str) -> None:
        self.name = "standard input" if file == "-" else file
        self.has_begun = False
        self._held = bytearray()
        self._has_ended = False
        self._error: OSError | None = None
        self._changed = threading.Condition()
        threading.Thread(target=self._fill, args=(file,), daemon=True).start()

    @property
    def is_waiting(self) -> bool:
        """Whether it is empty, and yet has not ended."""
        return not (self._held or self._has_ended)

    def end(self) -> None:
        """What has arrived can still be read."""
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: not self.is_waiting)
            if self._error and not self._held:
                raise self._error
            data = bytes(self._held[: size if size >= 0 else None])
            del self._held[: len(data)]
            self._changed.notify_all()
        return data

    def _fill(self, file: str) -> None:
        try:
            where = system.input_to_wait_on() if file == "-" else file
            with open(where, "rb", 0, closefd=file != "-") as source:
                while (data := source.read(_READ_BYTES)) is None or self._hold(data):
                    if data is None:  # whoever gave us the pipe has made it non-blocking
                        select.select([source], [], [])
        except OSError as error:
            self._error = error
        self.end()

    def _hold(self, data: bytes) -> bool:
        """Returns whether to read on."""
        with self._changed:
            if not data or self._has_ended:
                return False
            self._held += data
            self.has_begun = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._has_ended or len(self._held) < _MOST_HELD_BYTES)
            return not self._has_ended
