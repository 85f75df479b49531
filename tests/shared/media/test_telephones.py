import io

import av
import numpy as np
import pytest
import soundfile
import soxr

from farspeak_shared.audio import read_samples
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.media.marks import format_of
from farspeak_shared.media.selection import Selection
from support.audio_files import Piped, save_as
from support.containers import Track, write_container
from support.material import short_sentences

pytestmark = pytest.mark.filterwarnings("error::farspeak_shared.errors.FarspeakWarning")

RATE = 16000
SPEECH = read_samples(short_sentences()[0][0], RATE)


def bare(subtype, rate=8000):
    samples = soxr.resample(SPEECH / 32768, RATE, rate)
    soundfile.write(file := io.BytesIO(), samples, rate, subtype, format="RAW")
    return file.getvalue()


def encoded(codec, rate, bit_rate=64000):
    encoder = av.CodecContext.create(codec, "w")
    encoder.sample_rate, encoder.bit_rate = rate, bit_rate
    encoder.layout, encoder.format = "mono", "s16"
    frame = av.AudioFrame.from_ndarray(soxr.resample(SPEECH, RATE, rate)[None], "s16", "mono")
    frame.sample_rate = rate
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


FILES = {
    "a.ulaw": bare("ULAW"),
    "A.UL": bare("ULAW"),
    "a.b.alaw": bare("ALAW"),
    "a.al": bare("ALAW"),
    "a.sln": bare("PCM_16"),
    "a.sln16": bare("PCM_16", 16000),
    "a.sln44": bare("PCM_16", 44100),
    "a.gsm": bare("GSM610"),
    "a.vox": bare("VOX_ADPCM"),
    "a.g722": encoded("g722", 16000),
    "a.g726-32": encoded("g726le", 8000, 32000),
    "a.g726-24": encoded("g726le", 8000, 24000),
}


def is_the_speech(samples):
    length = len(SPEECH) - 400
    likeness = max(np.corrcoef(samples[x:][:length], SPEECH[:length])[0, 1] for x in range(30))
    return abs(len(samples) - len(SPEECH)) < 400 and likeness > 0.9


@pytest.mark.parametrize("name", FILES)
def test_a_file_with_no_header_is_read_by_its_suffix(name, tmp_path):
    (path := tmp_path / name).write_bytes(FILES[name])
    assert is_the_speech(samples := read_samples(path, RATE))
    nameless = read_samples(Piped(FILES[name]), RATE, Selection(suffix=path.suffix))
    assert np.array_equal(nameless, samples)


@pytest.mark.parametrize(("name", "bytes_a_second"), [("a.g729", 1000), ("a.ilbc", 5000 / 3)])
def test_codecs_that_cannot_be_encoded_here_keep_their_length(name, bytes_a_second, tmp_path):
    (tmp_path / name).write_bytes(b"\x12" * round(3 * bytes_a_second))
    assert len(read_samples(tmp_path / name, RATE)) == 3 * RATE


def test_a_header_outweighs_the_suffix(tmp_path):
    path = save_as("really-wav.raw", SPEECH, tmp_path).rename(tmp_path / "a.ulaw")
    assert is_the_speech(read_samples(path, RATE))


def test_a_given_rate_is_for_linear_files_alone(tmp_path):
    for name, content in [("a.sln", FILES["a.sln16"]), ("a.ulaw", FILES["a.ulaw"])]:
        (tmp_path / name).write_bytes(content)
        assert is_the_speech(read_samples(tmp_path / name, RATE, Selection(raw=16000)))


def test_a_suffix_with_several_meanings_is_not_guessed(tmp_path):
    (tmp_path / "a.pcm").write_bytes(FILES["a.ulaw"])
    with pytest.raises(InputError, match=r"--raw RATE.*its suffix"):
        read_samples(tmp_path / "a.pcm", RATE)


def amr_frame(kind, size):
    return bytes([kind << 3 | 4]) + bytes(range(1, size))


NO_DATA = amr_frame(15, 1)
AMR = {
    "narrow": (b"#!AMR\n", amr_frame(7, 32), amr_frame(8, 6) + NO_DATA * 9),
    "wide": (b"#!AMR-WB\n", amr_frame(2, 33), amr_frame(9, 6) + amr_frame(14, 1) + NO_DATA * 8),
}


def as_3gp(content):
    no_encoder = {} if av.__version__.startswith("14.1.") else {"opaque": True}
    with av.open(io.BytesIO(content)) as source, av.open(file := io.BytesIO(), "w", "3gp") as copy:
        stream = copy.add_stream_from_template(source.streams.audio[0], **no_encoder)
        for packet in source.demux():
            if packet.size:
                packet.stream = stream
                copy.mux(packet)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("source", [io.BytesIO, Piped, as_3gp])
@pytest.mark.parametrize("band", AMR)
def test_amrs_silence_keeps_its_time_and_is_no_damage(band, source):
    header, speech, silence = AMR[band]
    samples = read_samples(source(header + (silence * 5 + speech * 50) * 2 + silence * 5), RATE)
    assert len(samples) == 5 * RATE
    assert [bool(second[400:-400].any()) for second in np.split(samples, 5)] == [0, 1, 0, 1, 0]


def test_a_frame_that_amr_does_not_have_is_still_damage():
    header, speech, _ = AMR["narrow"]
    with pytest.warns(FarspeakWarning, match="damaged"):
        read_samples(io.BytesIO(header + speech * 50 + amr_frame(13, 1) + speech * 50), RATE)


def test_a_format_is_known_by_its_first_bytes_and_bare_samples_are_not(tmp_path):
    paths = [save_as(f"a.{x}", SPEECH, tmp_path) for x in ("webm", "opus", "flac", "m4a", "mp3")]
    paths.append(write_container(tmp_path / "a.ts", Track({0: SPEECH})))
    paths.append(write_container(tmp_path / "adts.ts", Track({0: SPEECH}), kind="adts"))
    contents = [path.read_bytes() for path in paths]
    contents.append(contents[4][contents[4].index(b"\xff\xfb") :])  # with no tag
    names = [format_of(content).split()[-1] for content in contents]
    assert names == ["Matroska", "Ogg", "FLAC", "MP4", "MP3", "stream", "AAC", "MP3"]
    for content in (SPEECH.tobytes(), (SPEECH // 300).tobytes(), FILES["a.ulaw"], b"G\0" * 3000):
        assert not any(format_of(content[at : at + 4096]) for at in range(0, len(content), 14))
