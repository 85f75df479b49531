"""Farspeak's Python API. Only the names in `__all__` are public.

import farspeak_client
transcript = farspeak_client.transcribe("talk.m4a")
print(transcript.text)
"""

import importlib
from typing import TYPE_CHECKING, Any

import farspeak_shared  # noqa: F401 (it must configure gRPC before the program first uses that)

if TYPE_CHECKING:
    from farspeak_client.blocking import Client, Session, transcribe
    from farspeak_client.client import AsyncClient, ModelInfo
    from farspeak_client.session import AsyncSession, Notice
    from farspeak_shared.errors import FarspeakError, FarspeakWarning
    from farspeak_shared.results import (
        Alternative,
        Partial,
        Segment,
        SpeechEnded,
        SpeechStarted,
        Transcript,
        Word,
    )

__all__ = [
    "Alternative",
    "AsyncClient",
    "AsyncSession",
    "Client",
    "FarspeakError",
    "FarspeakWarning",
    "ModelInfo",
    "Notice",
    "Partial",
    "Segment",
    "Session",
    "SpeechEnded",
    "SpeechStarted",
    "Transcript",
    "Word",
    "transcribe",
]

_HOMES = (
    "farspeak_shared.errors",
    "farspeak_shared.results",
    "farspeak_client.session",
    "farspeak_client.blocking",
)


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command starts without NumPy and gRPC."""
    if name in __all__:
        for module in map(importlib.import_module, _HOMES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
