"""Tells a file format from its first bytes, where they might also be bare samples.

FFmpeg's probe does not serve for this: it takes some bare samples for a format of its own.
"""

import re
from collections.abc import Callable

HEAD_BYTES = 12
# Enough for the formats that have no header, and are known by their frames.
LONG_HEAD_BYTES = 4096

_MARKS = {
    "WAV": rb"(RIFF|RIFX|RF64|BW64)....WAVE",
    "AIFF": rb"FORM....AIF[FC]",
    "AVI": rb"RIFF....AVI ",
    "Wave64": rb"riff\x2e\x91\xcf\x11",
    "FLAC": rb"fLaC",
    "Ogg": rb"OggS\0",
    "WebM or Matroska": rb"\x1aE\xdf\xa3",
    "MP4": rb"....(ftyp|styp|moof)",
    "MP3": rb"ID3[\x02-\x04]\0",
    "AMR": rb"#!AMR",
    "iLBC": rb"#!iLBC",
    "AU": rb"\.snd\0",
    "CAF": rb"caff\0\x01",
    "WMA": rb"\x30\x26\xb2\x75\x8e\x66",
    "FLV": rb"FLV\x01",
    "NIST SPHERE": rb"NIST_1A\n",
    "an MPEG program stream": rb"\0\0\x01\xba[\x21-\x7f]",
}
_FRAMES_IN_A_ROW = 3
_TRANSPORT_PACKET_BYTES = 188
# For MPEG-1, and for the lower rates of MPEG-2 and 2.5.
_MP3_KBITS = (
    (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
)
_MP3_RATES = (44100, 48000, 32000)


def format_of(head: bytes) -> str:
    """Its name for a message. Empty for bare samples, and for a format that is not known here."""
    for name, mark in _MARKS.items():
        if re.match(mark, head, re.DOTALL):
            return name
    for name, frame_bytes in (("MP3", _mp3_frame_bytes), ("AAC", _adts_frame_bytes)):
        if _has_frames(head, frame_bytes):
            return name
    # A stream opens with a table, and a steady level of sound would repeat a sync byte too.
    has_table = re.match(rb"G\x40[\0\x11].\0", head, re.DOTALL)
    is_synced = head[::_TRANSPORT_PACKET_BYTES].startswith(b"G" * _FRAMES_IN_A_ROW)
    return "an MPEG transport stream" if has_table and is_synced else ""


def _has_frames(head: bytes, frame_bytes: Callable[[bytes], int]) -> bool:
    at = 0
    for _ in range(_FRAMES_IN_A_ROW):
        header = head[at : at + 6]
        if len(header) < 6 or header[:2] != head[:2] or not (size := frame_bytes(header)):
            return False
        at += size
    return True


def _mp3_frame_bytes(header: bytes) -> int:
    version, bit_rate, rate = header[1] >> 3 & 3, header[2] >> 4, header[2] >> 2 & 3
    is_layer_3 = header[0] == 0xFF and header[1] & 0xE6 == 0xE2
    if not is_layer_3 or version == 1 or bit_rate in (0, 15) or rate == 3:
        return 0
    is_low = version != 3
    hertz = _MP3_RATES[rate] // {3: 1, 2: 2, 0: 4}[version]
    bits = 1000 * _MP3_KBITS[is_low][bit_rate - 1]
    return (72 if is_low else 144) * bits // hertz + (header[2] >> 1 & 1)


def _adts_frame_bytes(header: bytes) -> int:
    is_adts = header[0] == 0xFF and header[1] & 0xF6 == 0xF0 and header[2] >> 2 & 15 < 13
    return int.from_bytes(header[3:6]) >> 5 & 0x1FFF if is_adts else 0
