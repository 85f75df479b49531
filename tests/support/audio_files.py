"""One 16 kHz recording, saved in the many ways that people have them."""

import io

import av
import numpy as np
import soundfile
import soxr


class Piped(io.BytesIO):
    def seekable(self):
        return False


def _plain(container, subtype, rate=16000, channels=1, gain=1.0, offset=0.0):
    def write(path, sound):
        sound = soxr.resample(sound, 16000, rate) * gain + offset
        soundfile.write(path, np.tile(sound[:, None], channels), rate, subtype, format=container)

    return write


def _encoded(container, codec, rate, bit_rate=96_000):
    def write(path, sound):
        with av.open(str(path), "w", format=container) as file:
            stream = file.add_stream(codec, rate=rate, layout="mono")
            stream.codec_context.bit_rate = bit_rate
            samples = soxr.resample(sound, 16000, rate).astype(np.float32)[None]
            frame = av.AudioFrame.from_ndarray(samples, format="flt", layout="mono")
            frame.sample_rate, frame.pts = rate, 0
            file.mux(stream.encode(frame) + stream.encode(None))

    return write


def _streamed(length):
    def write(path, sound):
        _plain("WAV", "PCM_16")(path, sound)
        content = bytearray(path.read_bytes())
        content[4:8] = content[40:44] = length.to_bytes(4, "little")
        path.write_bytes(content)

    return write


KINDS = {
    "8-bit.wav": _plain("WAV", "PCM_U8"),
    "24-bit-stereo.wav": _plain("WAV", "PCM_24", 44100, 2),
    "32-bit.wav": _plain("WAVEX", "PCM_32", 96000),
    "float.wav": _plain("WAV", "FLOAT", 22050),
    "float-unscaled.wav": _plain("WAV", "FLOAT", gain=32768),
    "float-quiet.wav": _plain("WAV", "FLOAT", gain=0.001),
    "quiet.wav": _plain("WAV", "PCM_16", gain=0.05),
    "shifted.wav": _plain("WAV", "PCM_16", gain=0.7, offset=0.2),
    "mu-law.wav": _plain("WAV", "ULAW"),
    "length-zero.wav": _streamed(0),
    "length-unknown.wav": _streamed(0xFFFFFFFF),
    "length-of-sox.wav": _streamed(0x7FFFF000),
    "a.aiff": _plain("AIFF", "PCM_16"),
    "a.flac": _plain("FLAC", "PCM_16", 48000),
    "vorbis.ogg": _plain("OGG", "VORBIS", 44100),
    "a.opus": _encoded("ogg", "libopus", 48000),
    "a.mp3": _encoded("mp3", "libmp3lame", 44100),
    "a.m4a": _encoded("ipod", "aac", 44100),
    "a.webm": _encoded("webm", "libopus", 48000),
    "really mp3 é.WAV": _encoded("mp3", "libmp3lame", 32000),
    "really-wav.raw": _plain("WAV", "PCM_16"),
}


def save_as(kind, samples, folder):
    KINDS[kind](folder / kind, samples / 32768)
    return folder / kind
