import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farspeak_server.recognition.checkpoint import Place, State, pack, unpack
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb

PLACE = Place(pb.MODE_WAKE, 7, 300, 20, True, False, b"capture")
STATE = State("ab" * 32, pb.SEND_AUDIO, PLACE, 345, np.array([1.5, -2], np.float32), 290)


def forged(body):
    return pb.Checkpoint(item_index=7, state=body + zlib.crc32(body).to_bytes(4, "little"))


def test_round_trip():
    state = unpack(pack(STATE))
    assert state.normaliser_state.tolist() == [1.5, -2]
    assert replace(state, normaliser_state=None) == replace(STATE, normaliser_state=None)


def test_every_damaged_byte_is_noticed():
    good = pack(STATE).state
    for at in range(len(good)):
        for damaged in (good[:at], good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]):
            with pytest.raises(InputError, match="bad checkpoint"):
                unpack(pb.Checkpoint(item_index=7, state=damaged))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"carry": np.array([np.nan], np.float32)}, "not finite"),
        ({"carry": np.array([3e38], np.float32)}, "not finite"),
        ({"frame": 299}, "do not fit"),
        ({"frame": 1 << 60}, "do not fit"),
    ],
)
def test_impossible_values_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        unpack(pack(replace(STATE, **change)))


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
    assert np.isfinite(state.normaliser_state).all()
    assert state.place.next_frame <= state.frame
