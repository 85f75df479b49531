"""The private server that a client starts when it is given no address."""

import importlib.util
import json
import subprocess
import sys
import threading

from farspeak_shared.errors import SetupError

_EXIT_SECONDS = 5


class EmbeddedServer:
    """Starts at once and loads while the caller goes on. It ends when this process does."""

    def __init__(self) -> None:
        if importlib.util.find_spec("farspeak_server") is None:
            raise SetupError("only the client is installed: name a server with --server HOST:PORT")
        # In a session of its own it outlives a Ctrl-C, and can still send the last words.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "farspeak_server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._greeting: dict[str, str] = {}
        self._reading = threading.Lock()

    def address_and_token(self) -> tuple[str, str]:
        """Blocks until the server listens."""
        assert self._process.stdout
        with self._reading:
            if not self._greeting and (line := self._process.stdout.readline()):
                self._greeting = json.loads(line)
                self._process.stdout.close()
        if not self._greeting:
            raise SetupError(f"the embedded server did not start (status {self._process.wait()})")
        return self._greeting["address"], self._greeting["token"]

    def check_alive(self) -> None:
        if (status := self._process.poll()) is not None:
            raise SetupError(f"the embedded server has stopped (status {status})")

    def close(self) -> None:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.close()
        if not self._greeting:
            self._process.kill()
        # Waiting with a timeout would poll, and add up to 50 ms to every command.
        deadline = threading.Timer(_EXIT_SECONDS, self._process.kill)
        deadline.daemon = True
        deadline.start()
        self._process.wait()
        deadline.cancel()
        self._process.stdout.close()
