"""Pulls a known model for a private server, whose one user has just named it.

The pull runs as a process of its own. The server keeps none of the memory that converting takes,
and when it ends abruptly with its client, the pull is still there to remove what it has fetched.
"""

from farspeak_shared.child_process import ChildProcess
from farspeak_shared.errors import SetupError


def pull(name: str) -> None:
    """Progress goes to standard error, which a private server shares with its user."""
    with ChildProcess("farspeak_server.store.pulling", name) as child:
        reason = child.output.read().decode(errors="replace").strip()
        if status := child.wait():
            raise SetupError(reason or f"the pull of {name} has stopped (status {status})")
