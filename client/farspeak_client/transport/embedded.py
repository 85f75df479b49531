"""The private server that a client starts when it is given no address."""

import importlib.util
import json
import threading

from farspeak_shared.child_process import ChildProcess
from farspeak_shared.errors import SetupError

_EXIT_SECONDS = 5


class EmbeddedServer:
    """Starts at once and loads while the caller goes on. It ends when this process does."""

    def __init__(self, gpu: bool | None = None) -> None:
        """If `gpu` is None, the server goes by FARSPEAK_GPU."""
        if importlib.util.find_spec("farspeak_server") is None:
            raise SetupError("only the client is installed: name a server with --server HOST:PORT")
        flags = [] if gpu is None else ["--gpu" if gpu else "--no-gpu"]
        # It outlives a Ctrl-C, so that it can still send the last words.
        self._process = ChildProcess("farspeak_server", *flags, is_detached=True)
        self._greeting: dict[str, str] = {}
        self._reading = threading.Lock()

    def address_and_token(self) -> tuple[str, str]:
        """Blocks until the server listens."""
        with self._reading:
            if not self._greeting and (line := self._process.output.readline()):
                self._greeting = json.loads(line)
                self._process.output.close()
        if not self._greeting:
            raise SetupError(f"the embedded server did not start (status {self._process.wait()})")
        if "error" in self._greeting:
            raise SetupError(self._greeting["error"])
        return self._greeting["address"], self._greeting["token"]

    def check_alive(self) -> None:
        if (status := self._process.poll()) is not None:
            raise SetupError(f"the embedded server has stopped (status {status})")

    def close(self) -> None:
        self._process.close(_EXIT_SECONDS if self._greeting else 0)
