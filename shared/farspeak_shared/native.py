"""Loads the C core in shared/native. Calls release the GIL, but for the brief ones."""

import ctypes
import functools
import weakref
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from pathlib import Path
from types import ModuleType
from typing import Any

import farspeak_shared
from farspeak_shared import system
from farspeak_shared.errors import InputError, SetupError

_BYTES = (c_char_p, c_size_t)
_ARRAY = (c_void_p, c_size_t)
_ERROR = POINTER(c_char_p)

# Result and arguments, as in include/farspeak_core.h.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "fs_capture_new": (c_void_p, *_BYTES, *_BYTES, _ERROR),
    "fs_capture_free": (None, c_void_p),
    "fs_capture_room": (c_size_t, c_void_p, c_size_t),
    "fs_capture_position": (c_uint64, c_void_p),
    "fs_capture_push": (c_size_t, c_void_p, *_ARRAY, c_void_p, c_void_p),
    "fs_capture_cut": (c_size_t, c_void_p, c_void_p, c_void_p),
    "fs_capture_skip": (c_uint64, c_void_p, c_uint64),
    "fs_capture_save": (c_size_t, c_void_p, *_ARRAY),
    "fs_capture_load": (c_int, c_void_p, *_BYTES),
    "fs_codec_new": (c_void_p, *_BYTES, *_BYTES, _ERROR),
    "fs_codec_free": (None, c_void_p),
    "fs_codec_encode": (c_size_t, c_void_p, *_ARRAY, *_ARRAY),
    "fs_codec_frame_count": (c_size_t, *_BYTES),
    "fs_codec_decode": (c_int, c_void_p, *_BYTES, c_void_p),
    "fs_codec_round_trip": (None, c_void_p, *_ARRAY),
    "fs_posteriors_encode": (c_size_t, *_ARRAY, c_size_t, *_ARRAY),
    "fs_posteriors_row_count": (c_size_t, *_BYTES),
    "fs_posteriors_decode": (c_int, *_BYTES, c_size_t, c_void_p),
    "fs_network_new": (c_void_p, *_BYTES, _ERROR),
    "fs_network_free": (None, c_void_p),
    "fs_network_score": (c_size_t, c_void_p, *_ARRAY, c_void_p),
}
# Getting the GIL back from a busy thread would take longer than these do.
_BRIEF = {
    "fs_capture_room",
    "fs_capture_position",
    "fs_codec_frame_count",
    "fs_posteriors_row_count",
}


def installed(package: ModuleType, name: str) -> Path:
    """A file or folder that the build adds to a package. An editable install keeps those apart."""
    paths = [Path(folder, name) for folder in package.__path__]
    return next(filter(Path.exists, paths), paths[0])


@functools.cache
def core() -> ctypes.CDLL:
    path = installed(farspeak_shared, f"libfarspeak_core{system.LIBRARY_SUFFIX}")
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise SetupError(f"the native core does not load; install again ({error})") from None
    for name, (result, *arguments) in _SIGNATURES.items():
        prototype = ctypes.PYFUNCTYPE if name in _BRIEF else ctypes.CFUNCTYPE
        setattr(library, name, prototype(result, *arguments)((name, library)))
    return library


class Handle:
    """Owns one object of the core, and stands for it in calls."""

    def __init__(self, kind: str, what: str, *messages: bytes) -> None:
        """Calls `fs_<kind>_new`. `what` names the messages if the core refuses them."""
        fault = c_char_p()
        arguments = [part for message in messages for part in (message, len(message))]
        address = getattr(core(), f"fs_{kind}_new")(*arguments, ctypes.byref(fault))
        if not address:
            raise InputError(f"{what}: unsupported {(fault.value or b'').decode()}")
        self._messages = messages  # a network's weights are used where they lie
        self._as_parameter_ = c_void_p(address)
        # Not at exit, when another thread may still be inside a call.
        weakref.finalize(self, getattr(core(), f"fs_{kind}_free"), address).atexit = False
