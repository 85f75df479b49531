"""The private server that a client starts when it is given no --server.

It prints its address and token, or why it cannot start, as a line of JSON. It lives until its
standard input closes.
"""

# ruff: noqa: E402
import gc

gc.set_threshold(0)  # imports make many objects and no garbage; `tune_interpreter` ends this

import asyncio
import json
import logging
import os
import secrets
import signal
import sys
from typing import Any

from farspeak_server.service import faults, logs
from farspeak_server.service.hosting import listener
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_shared import system
from farspeak_shared.child_process import when_parent_ends
from farspeak_shared.command_line import one_line_messages
from farspeak_shared.errors import SetupError
from farspeak_shared.limits import Limit

_LIMITS = (
    *("max_grammar_kb", "max_grammar_arcs", "max_grammar_depth"),
    *("max_lm_mb", "max_words", "max_phrases"),
)
_GPU_STREAMS = 32
_YES = ("1", "true", "t", "yes", "y", "on")  # as `serve` reads the same variable


def _wants_gpu() -> bool:
    if sys.argv[1:]:
        return sys.argv[1] == "--gpu"
    return os.environ.get("FARSPEAK_GPU", "").strip().lower() in _YES


async def _serve() -> None:
    # Its one client is the user, who sets its limits as those of any command: in the environment.
    limits: dict[str, Any] = {
        name: Limit(name.replace("_", "-"), getattr(Settings, name)).value for name in _LIMITS
    }
    settings = Settings(
        listen="127.0.0.1:0",
        token=secrets.token_urlsafe(),
        gpu=_wants_gpu(),
        gpu_device=os.environ.get("FARSPEAK_GPU_DEVICE") or Settings.gpu_device,
        gpu_streams=Limit("gpu-streams", _GPU_STREAMS).value,
        max_load=0,
        max_search_steps=0,
        max_message_mb=2047,
        idle_seconds=0,
        **limits,
    )
    try:
        server, address = listener.create(Sessions(settings, is_private=True))
    except SetupError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    await server.start()
    print(json.dumps({"address": address, "token": settings.token}), flush=True)
    listener.tune_interpreter()
    await asyncio.Event().wait()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # after Ctrl-C the client still wants its final
    when_parent_ends(lambda: os._exit(0))  # nothing needs saving, not even a long build
    with one_line_messages():
        logs.set_up("text", logging.WARNING)
        faults.serve_own_user()
        system.run_quickly(_serve())
