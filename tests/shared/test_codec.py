import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from farspeak_shared.errors import InputError
from farspeak_shared.features import codec
from farspeak_shared.features.front_end import frames_of, to_float
from support.front_ends import DESIGNS, description, speech


def coder(name, quality="standard"):
    return codec.Codec(description(name), codec.settings(description(name), quality))


def frames(name, index=None):
    return frames_of(description(name), speech(index))


@pytest.mark.parametrize(("quality", "most_kbits"), [("standard", 7.2), ("low", 4.8)])
@pytest.mark.parametrize("name", ["log-mel", "sphinx", "plp"])
def test_speech_in_live_packets_keeps_to_the_bit_rate(name, quality, most_kbits):
    given_frames = np.concatenate([frames(name, index) for index in (20, 60, 100, 140)])
    packets = np.split(given_frames, range(16, len(given_frames), 16))
    size = sum(map(len, map(coder(name, quality).encode, packets)))
    assert size * 8 / (len(given_frames) * 10) < most_kbits


@pytest.mark.parametrize("name", DESIGNS)
def test_the_error_is_small_and_unbiased(name):
    clean = frames(name)
    standard, low = (
        (coder(name, quality).round_trip(clean) - clean) / clean.std(axis=0)
        for quality in ("standard", "low")
    )
    assert standard.std() < low.std() < 0.25
    assert np.abs(standard.mean(axis=0)).max() < 0.03


def test_log_mel_loses_about_a_decibel():
    clean = frames("log-mel")
    error = to_float(description("log-mel"), coder("log-mel").round_trip(clean) - clean)
    assert error.std() * 10 / np.log(10) == pytest.approx(1.25, abs=0.2)


@given(
    st.sampled_from(["log-mel", "htk"]), st.lists(st.integers(1, 4), max_size=5), st.integers(1, 8)
)
def test_packets_decode_alone_and_their_sizes_change_nothing(name, block_counts, tail):
    ends = np.cumsum(block_counts, dtype=int) * codec.BLOCK_FRAMES
    clean = frames(name)[: sum(block_counts) * codec.BLOCK_FRAMES + tail]
    packets = list(map(coder(name).encode, np.split(clean, ends)))
    decoded = np.concatenate([coder(name).decode(packet) for packet in packets])
    assert np.array_equal(decoded, coder(name).round_trip(clean))


@pytest.mark.parametrize("name", ["log-mel", "sphinx"])
def test_any_values_survive(name):
    shape = (24, description(name).dimension)
    noise = np.random.default_rng(0).choice(np.array([-32768, 32767], np.int16), shape)
    for wild in (noise, np.full(shape, -32768, np.int16)):
        decoded = coder(name).decode(coder(name).encode(wild))
        assert np.abs(decoded.astype(int) - wild).max() < 1000


def test_the_longest_packet_and_no_longer():
    longest = np.resize(frames("plp"), (codec.MAX_PACKET_FRAMES + 1, 13))
    assert len(coder("plp").decode(coder("plp").encode(longest[1:]))) == codec.MAX_PACKET_FRAMES
    with pytest.raises(ValueError, match="4096 frames"):
        coder("plp").encode(longest)


def test_malformed_packets_are_refused():
    good = coder("log-mel").encode(frames("log-mel")[40:56])
    for bad in (b"", b"\0\0", good[:1], good[:60], good + bytes(9), b"\xff\xff\x7f" + good[1:]):
        with pytest.raises(InputError, match="malformed"):
            coder("log-mel").decode(bad)
