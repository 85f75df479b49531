"""Runs one of our modules in a process of its own, for work that a thread could not be stopped in.

    with ChildProcess("farspeak_server.store.pulling", "whisper-base") as child:
        reason = child.output.read()
        status = child.wait()

The child is a fresh interpreter, since a fork would inherit gRPC's threads in mid-work. Its
standard input closes however the parent ends, which is how it knows to end too.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

from farspeak_shared import system

_Stream = IO[Any] | int | None


class ChildProcess(subprocess.Popen[bytes]):
    """Leaving its `with` block kills it, if it still runs."""

    def __init__(
        self,
        module: str,
        *arguments: object,
        stdin: _Stream = subprocess.PIPE,
        stderr: _Stream = None,
        is_detached: bool = False,
    ) -> None:
        """A detached child does not get the terminal's Ctrl-C."""
        super().__init__(
            # -P keeps a file in the user's folder from standing in for a module.
            [sys.executable, "-P", "-m", module, *map(str, arguments)],
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=stderr,
            # Our matrices are small, and a pool of BLAS threads costs memory and spins when idle.
            **system.python_options(os.environ | {"OPENBLAS_NUM_THREADS": "1"}, is_detached),
        )

    @property
    def input(self) -> IO[bytes]:
        assert self.stdin
        return self.stdin

    @property
    def output(self) -> IO[bytes]:
        assert self.stdout
        return self.stdout

    def close(self, grace_seconds: float = 0) -> None:
        """Closes its input, and kills it unless it ends within the grace. Blocks until it has."""
        # Waiting with a timeout would poll, and add up to 50 ms to every command.
        deadline = threading.Timer(grace_seconds, self.kill)
        deadline.daemon = True
        if grace_seconds:
            deadline.start()
        else:
            self.kill()
        _close(self.stdin)
        self.wait()
        deadline.cancel()
        _close(self.stdout)
        _close(self.stderr)

    def __exit__(self, *_: object) -> None:
        self.close()


def _close(pipe: IO[bytes] | None) -> None:
    if pipe:
        with contextlib.suppress(OSError):  # what is unsent has no reader any more
            pipe.close()


def when_parent_ends(action: Callable[[], object]) -> None:
    """For a child that has no other use for its standard input. The action runs in a thread."""
    descriptor = system.input_to_wait_on()

    def watch() -> None:
        while os.read(descriptor, 4096):
            pass
        action()

    threading.Thread(target=watch, daemon=True).start()
