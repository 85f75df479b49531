import io
from contextlib import suppress

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from farspeak_server.gateways.pcm import PcmFormat, PcmReader, split_wav_header
from farspeak_shared.errors import InputError
from support.channels import HARD_TO_MIX, RATE, likeness

STATED = PcmFormat(8000)
SAMPLES = np.arange(-32768, 32768, 256, dtype=np.int16)


def wav(subtype, channels=1):
    file = io.BytesIO()
    soundfile.write(file, np.tile(SAMPLES[:, None], channels), 16000, subtype, format="WAV")
    return file.getvalue()


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32"])
@pytest.mark.parametrize("channels", [1, 2])
def test_every_width_gives_the_same_samples_however_it_is_cut(subtype, channels):
    pcm_format, data = split_wav_header(wav(subtype, channels), STATED)
    reader = PcmReader(pcm_format, 16000)
    pieces = [reader.push(data[at : at + 7]) for at in range(0, len(data), 7)]
    assert np.array_equal(np.concatenate(pieces), SAMPLES)


@pytest.mark.parametrize("kind", HARD_TO_MIX)
def test_mixing_loses_no_speech(kind):
    data, reader = (
        HARD_TO_MIX[kind].tobytes(),
        PcmReader(PcmFormat(RATE, 2, HARD_TO_MIX[kind].shape[1]), RATE),
    )
    pieces = [reader.push(data[at : at + 4099]) for at in range(0, len(data), 4099)]
    assert likeness(np.concatenate([*pieces, reader.flush()])) > 0.99


def test_part_of_a_header_waits_and_plain_sound_does_not():
    assert all(split_wav_header(wav("PCM_16")[:size], STATED) is None for size in range(44))
    assert split_wav_header(b"\0\1", STATED) == (STATED, b"\0\1")


@given(st.integers(8, 43), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_is_refused_or_read(at, damage):
    data = bytearray(wav("PCM_16"))
    data[at : at + len(damage)] = damage
    with suppress(InputError):
        if found := split_wav_header(bytes(data), STATED):
            assert PcmReader(found[0], 16000).push(found[1]).dtype == np.int16
