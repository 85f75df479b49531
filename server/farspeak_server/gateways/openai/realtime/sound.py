"""The audio of `input_audio_buffer.append`, as PCM."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import soundfile

from farspeak_server.gateways.openai.errors import FieldError
from farspeak_server.gateways.pcm import PcmFormat, Unwrapper
from farspeak_shared.audio import Samples

PCM = "audio/pcm"


@dataclass(frozen=True)
class Format:
    type: str
    rate: int
    law: str = ""  # of G.711, as libsndfile names it


FORMATS = {
    each.type: each
    for each in (
        Format(PCM, 24000),
        Format("audio/pcmu", 8000, "ULAW"),
        Format("audio/pcma", 8000, "ALAW"),
    )
}


class Sound:
    def __init__(self) -> None:
        self._unwrapper = Unwrapper()

    def read(self, encoded: object, stated: Format) -> Iterator[tuple[PcmFormat, bytes]]:
        try:
            if not isinstance(encoded, str):
                raise ValueError
            data = base64.b64decode("".join(encoded.split()), validate=True)
        except ValueError:
            raise FieldError("audio", "audio must be a string in base64") from None
        if stated.law:
            samples = _levels(stated.law)[np.frombuffer(data, np.uint8)]
            yield PcmFormat(stated.rate), samples.astype("<i2").tobytes()
        else:
            yield from self._unwrapper.push(data, PcmFormat(stated.rate))

    def finish(self) -> Iterator[tuple[PcmFormat, bytes]]:
        """A commit ends a WAV file. Bare samples may follow."""
        if (ended := self._unwrapper).holds_wav:
            self._unwrapper = Unwrapper()
        return ended.finish()


@cache
def _levels(law: str) -> Samples:
    codes = io.BytesIO(bytes(range(256)))
    layout = {"format": "RAW", "subtype": law, "samplerate": 8000, "channels": 1}
    return np.asarray(soundfile.read(codes, dtype="int16", **layout)[0])
