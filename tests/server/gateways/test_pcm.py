import io
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.gateways.pcm import PcmFormat, PcmReader, Unwrapper
from farspeak_shared.errors import InputError
from support.channels import HARD_TO_MIX, RATE, likeness

STATED = PcmFormat(8000)
SAMPLES = np.arange(-32768, 32768, 256, dtype=np.int16)


def wav(subtype, channels=1):
    file = io.BytesIO()
    soundfile.write(file, np.tile(SAMPLES[:, None], channels), 16000, subtype, format="WAV")
    return file.getvalue()


def unwrapped(data, step=7):
    unwrapper = Unwrapper()
    starts = range(0, len(data), step)
    pieces = [piece for at in starts for piece in unwrapper.push(data[at : at + step], STATED)]
    return [*pieces, *unwrapper.finish()]


def samples_of(pieces):
    [pcm_format] = {pcm_format for pcm_format, _ in pieces}
    reader = PcmReader(pcm_format, 16000)
    return np.concatenate([reader.push(data) for _, data in pieces])


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32"])
@pytest.mark.parametrize("channels", [1, 2])
def test_every_width_gives_the_same_samples_however_it_is_cut(subtype, channels):
    assert np.array_equal(samples_of(unwrapped(wav(subtype, channels))), SAMPLES)


@pytest.mark.parametrize("kind", HARD_TO_MIX)
def test_mixing_loses_no_speech(kind):
    data, reader = (
        HARD_TO_MIX[kind].tobytes(),
        PcmReader(PcmFormat(RATE, 2, HARD_TO_MIX[kind].shape[1]), RATE),
    )
    pieces = [reader.push(data[at : at + 4099]) for at in range(0, len(data), 4099)]
    assert likeness(np.concatenate([*pieces, reader.flush()])) > 0.99


def test_part_of_a_header_waits_and_plain_sound_does_not():
    assert not any(list(Unwrapper().push(wav("PCM_16")[:size], STATED)) for size in range(44))
    assert list(Unwrapper().push(b"\0\1", STATED)) == [(STATED, b"\0\1")]
    assert b"".join(data for _, data in unwrapped(b"RIFT and more", 1)) == b"RIFT and more"


def test_joined_files_give_their_samples_and_no_more():
    data = wav("PCM_16")[:-1] + wav("PCM_16") + b"LIST\4\0\0\0INFO"
    assert np.array_equal(samples_of(unwrapped(data))[len(SAMPLES) :], SAMPLES)


def test_a_format_with_no_header_is_refused_once_its_frames_show_it():
    with pytest.raises(InputError, match="the audio is MP3"):
        unwrapped((b"\xff\xfb\x90\0" + bytes(413)) * 3)


@given(st.integers(8, 43), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_is_refused_or_read(at, damage):
    data = bytearray(wav("PCM_16"))
    data[at : at + len(damage)] = damage
    with suppress(InputError):
        for pcm_format, piece in unwrapped(bytes(data), 100):
            assert PcmReader(pcm_format, 16000).push(piece).dtype == np.int16
