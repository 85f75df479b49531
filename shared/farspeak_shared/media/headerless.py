"""Telephone recordings that have no header, so that only their suffix tells how to read them.

The suffixes are Asterisk's. It also writes `.pcm` and `.raw`, but other programs mean other things
by those.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Encoding:
    rate: int
    demuxer: str = ""  # FFmpeg's name; empty for 16-bit PCM, which needs none
    options: Mapping[str, str] = field(default_factory=dict)
    header: bytes = b""  # what the demuxer expects before the sound


def _g726(kbits: int) -> Encoding:
    """Packed as in RFC 3551."""
    return Encoding(8000, "g726le", {"code_size": str(kbits // 8), "sample_rate": "8000"})


_MU_LAW, _A_LAW = (Encoding(8000, law, {"sample_rate": "8000"}) for law in ("mulaw", "alaw"))
# FFmpeg reads Dialogic's ADPCM only from a WAV file, in which its tag is 0x17.
_VOX_HEADER = struct.pack(
    "<4si8sIHHIIHH4si", b"RIFF", -1, b"WAVEfmt ", 16, 0x17, 1, 8000, 4000, 1, 4, b"data", -1
)

ENCODINGS = {
    **dict.fromkeys((".ulaw", ".ul", ".ulw", ".mu", ".mulaw", ".pcmu"), _MU_LAW),
    **dict.fromkeys((".alaw", ".al", ".alw", ".pcma"), _A_LAW),
    **dict.fromkeys((".sln", ".slin"), Encoding(8000)),
    **{f".sln{khz}": Encoding(1000 * khz) for khz in (12, 16, 24, 32, 48, 96, 192)},
    ".sln44": Encoding(44100),
    ".g722": Encoding(16000, "g722"),
    **{f".g726-{kbits}": _g726(kbits) for kbits in (16, 24, 32, 40)},
    ".g729": Encoding(8000, "g729"),
    ".gsm": Encoding(8000, "gsm"),
    ".ilbc": Encoding(8000, "ilbc", header=b"#!iLBC30\n"),
    ".vox": Encoding(8000, "wav", header=_VOX_HEADER),
}
