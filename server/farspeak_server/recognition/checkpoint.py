"""The state that a client holds, so that any replica can carry on from it.

An utterance can end in the middle of an item. So a checkpoint holds a place between two items at
or before that frame; a resumed session reads again from there and drops the earlier frames.
"""

import json
import struct
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from farspeak_server.recognisers.results import Position
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

MAX_FRAME = 1 << 40  # over 300 years

_VERSION = 1
# Version, model hash, send, mode, in speech, paused; item index, next frame, mode since, frame,
# woke at; length of the normaliser state. Then come that, the capture, and a CRC-32 of it all.
_HEAD = struct.Struct("<B32sBB??QQQQQI")
_ENTRIES = struct.Struct("<cII")  # a tag, and the length and CRC-32 of the JSON that follows
_ENTRIES_TAG = b"\xfc"  # no version is this
_CRC_BYTES = 4
_MAX_STATE = 1e12  # far above any real value, and far enough from overflowing a float


@dataclass(frozen=True)
class Place:
    """Where the intake stands between two items."""

    mode: pb.Mode
    item_index: int = 0
    next_frame: int = 0
    mode_since_frame: int = 0
    in_speech: bool = False
    paused: bool = False
    capture: bytes = b""  # the front end and VAD, if the server runs them


@dataclass(frozen=True)
class State:
    model_hash: str
    send: pb.Send
    place: Place
    position: Position


def pack(state: State) -> pb.Checkpoint:
    place, position = state.place, state.position
    head = _HEAD.pack(
        *(_VERSION, bytes.fromhex(state.model_hash), state.send, place.mode),
        *(place.in_speech, place.paused, place.item_index, place.next_frame),
        *(
            place.mode_since_frame,
            position.frame,
            position.woke_at_frame,
            len(position.normaliser_state),
        ),
    )
    body = head + position.normaliser_state.astype("<f4").tobytes() + place.capture
    return pb.Checkpoint(item_index=place.item_index, state=body + _crc(body))


def unpack(checkpoint: pb.Checkpoint) -> State:
    """The CRC catches accidents. A client can forge it, so every value is checked as well."""
    body, crc = checkpoint.state[:-_CRC_BYTES], checkpoint.state[-_CRC_BYTES:]
    if crc != _crc(body) or not body:
        raise InputError("bad checkpoint: it is damaged")
    if body[0] != _VERSION:
        raise InputError(f"bad checkpoint: this server cannot read version {body[0]}")
    if len(body) < _HEAD.size:
        raise InputError("bad checkpoint: it is cut short")
    _, model_hash, send, mode, in_speech, paused, *counts = _HEAD.unpack_from(body)
    item_index, next_frame, mode_since_frame, frame, woke_at_frame, state_length = counts
    state_end = _HEAD.size + 4 * state_length
    if not (
        item_index == checkpoint.item_index <= MAX_FRAME
        and mode_since_frame <= next_frame <= frame <= MAX_FRAME
        and woke_at_frame <= MAX_FRAME
        and state_end <= len(body)
    ):
        raise InputError("bad checkpoint: its counts do not fit together")
    normaliser_state = np.frombuffer(body[_HEAD.size : state_end], "<f4").astype(np.float32)
    if not (np.abs(normaliser_state) <= _MAX_STATE).all():
        raise InputError("bad checkpoint: its normaliser is not finite")
    place = Place(
        mode, item_index, next_frame, mode_since_frame, in_speech, paused, body[state_end:]
    )
    return State(model_hash.hex(), send, place, Position(frame, normaliser_state, woke_at_frame))


def add_entries(checkpoint: pb.Checkpoint, entries: Mapping[str, str]) -> None:
    """What the recogniser and each stage need besides, by their names. They go before the state."""
    if filled := {name: text for name, text in entries.items() if text.strip("\t")}:
        content = json.dumps(filled).encode()
        head = _ENTRIES.pack(_ENTRIES_TAG, len(content), zlib.crc32(content))
        checkpoint.state = head + content + checkpoint.state


def take_entries(checkpoint: pb.Checkpoint) -> dict[str, str]:
    state = checkpoint.state
    if not state.startswith(_ENTRIES_TAG) or len(state) < _ENTRIES.size:
        return {}
    _, length, crc = _ENTRIES.unpack_from(state)
    content, checkpoint.state = state[_ENTRIES.size :][:length], state[_ENTRIES.size + length :]
    with suppress(ValueError, AttributeError, RecursionError):
        if crc == zlib.crc32(content):
            return {name: str(text) for name, text in json.loads(content).items()}
    raise InputError("bad checkpoint: it is damaged")


def _crc(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
