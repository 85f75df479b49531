"""Pulls a known Whisper model for a private server, whose one user has just named it.

The pull runs as a process of its own. The server keeps none of the memory that converting takes,
and when it ends abruptly with its client, the pull is still there to remove what it has fetched.
"""

import os
import signal
import subprocess
import sys
import threading

from farspeak_shared.errors import FarspeakError, SetupError


def pull(name: str) -> None:
    """Progress goes to standard error, which a private server shares with its user."""
    command = [sys.executable, "-P", "-m", __name__, name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout
        reason = process.stdout.read().decode(errors="replace").strip()
        if status := process.wait():
            raise SetupError(reason or f"the pull of {name} has stopped (status {status})")


def _interrupt_when_orphaned() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    try:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=_interrupt_when_orphaned, daemon=True).start()
        from farspeak_server.store.pulling import pull_model

        pull_model(sys.argv[1])
    except FarspeakError as error:
        print(error)
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(1)
