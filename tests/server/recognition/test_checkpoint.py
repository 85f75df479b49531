import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farspeak_server.recognisers.results import Position
from farspeak_server.recognition.checkpoint import (
    Place,
    State,
    add_entries,
    pack,
    take_entries,
    unpack,
)
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

PLACE = Place(pb.MODE_WAKE, 7, 300, 20, True, False, b"capture")
POSITION = Position(345, np.array([1.5, -2], np.float32), 290)
STATE = State("ab" * 32, pb.SEND_AUDIO, PLACE, POSITION)


def forged(body):
    return pb.Checkpoint(item_index=7, state=body + zlib.crc32(body).to_bytes(4, "little"))


def test_round_trip():
    state = unpack(pack(STATE))
    assert state.position.normaliser_state.tolist() == [1.5, -2]
    assert (state.position.frame, state.position.woke_at_frame) == (345, 290)
    assert replace(state, position=None) == replace(STATE, position=None)


def test_entries_come_back_by_name_and_leave_the_state_as_it_was():
    message = pack(STATE)
    add_entries(message, {"writing": "\n", "refining": "de\tJa", "idle": ""})
    assert take_entries(message) == {"writing": "\n", "refining": "de\tJa"}
    assert message == pack(STATE) and take_entries(message) == {}


def test_every_damaged_byte_is_noticed():
    good = pack(STATE).state
    for at in range(len(good)):
        for damaged in (good[:at], good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]):
            with pytest.raises(InputError, match="bad checkpoint"):
                unpack(pb.Checkpoint(item_index=7, state=damaged))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"normaliser_state": np.array([np.nan], np.float32)}, "not finite"),
        ({"normaliser_state": np.array([3e38], np.float32)}, "not finite"),
        ({"frame": 299}, "do not fit"),
        ({"frame": 1 << 60}, "do not fit"),
    ],
)
def test_impossible_values_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        unpack(pack(replace(STATE, position=replace(POSITION, **change))))


def test_a_later_version_is_named():
    with pytest.raises(InputError, match="version 2"):
        unpack(forged(b"\x02" + pack(STATE).state[1:-4]))


@settings(max_examples=300)
@given(st.integers(0, 95), st.binary(max_size=8), st.integers(1, 100))
def test_a_forged_checkpoint_is_refused_or_sound(at, patch, length):
    body = pack(STATE).state[:-4]
    try:
        state = unpack(forged((body[:at] + patch + body[at + len(patch) :])[:length]))
    except InputError:
        return
    assert np.isfinite(state.position.normaliser_state).all()
    assert state.place.next_frame <= state.position.frame
