"""The state that a client holds, so that any replica can carry on from it.

An utterance can end in the middle of an item. So a checkpoint holds a place between two items at
or before that frame; a resumed session reads again from there and drops the earlier frames.
"""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from farspeak_server.acoustic.seam import NormaliserState
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

MAX_FRAME = 1 << 40  # over 300 years

_VERSION = 1
# Version, model hash, send, mode, in speech, paused; item index, next frame, mode since, frame,
# woke at; length of the normaliser state. Then come that state, the capture, and a CRC-32 of it all.
_HEAD = struct.Struct("<B32sBB??QQQQQI")
_NOTE = struct.Struct("<cII")  # a tag, and the length and CRC-32 of the text that follows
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
    frame: int  # all before it has been answered
    normaliser_state: NormaliserState
    woke_at_frame: int = 0  # the end of a keyword whose command has not come yet


def pack(state: State) -> pb.Checkpoint:
    place = state.place
    head = _HEAD.pack(
        *(_VERSION, bytes.fromhex(state.model_hash), state.send, place.mode),
        *(place.in_speech, place.paused, place.item_index, place.next_frame),
        *(place.mode_since_frame, state.frame, state.woke_at_frame, len(state.normaliser_state)),
    )
    body = head + state.normaliser_state.astype("<f4").tobytes() + place.capture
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
    return State(model_hash.hex(), send, place, frame, normaliser_state, woke_at_frame)


def add_note(checkpoint: pb.Checkpoint, tag: bytes, text: str) -> None:
    """For a stage after the stream. Its tag is a byte that is no version of the stream's state."""
    content = text.encode()
    checkpoint.state = (
        _NOTE.pack(tag, len(content), zlib.crc32(content)) + content + checkpoint.state
    )


def take_note(checkpoint: pb.Checkpoint, tag: bytes) -> str | None:
    """Notes come off in the reverse order of adding."""
    state = checkpoint.state
    if not state.startswith(tag) or len(state) < _NOTE.size:
        return None
    _, length, crc = _NOTE.unpack_from(state)
    content, checkpoint.state = state[_NOTE.size :][:length], state[_NOTE.size + length :]
    if crc != zlib.crc32(content):
        raise InputError("bad checkpoint: it is damaged")
    return content.decode(errors="replace")


def _crc(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(_CRC_BYTES, "little")
