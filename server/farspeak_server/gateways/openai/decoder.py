"""A program that turns the file on standard input into samples: `decoder RATE SUFFIX`.

FFmpeg reads a stranger's file here, so that a crash or a greed for memory costs only one request.
Standard error gets one JSON object, with `warnings` and perhaps an `error`.
"""

import json
import os
import re
import sys
import warnings
from typing import Any

from farspeak_shared import system
from farspeak_shared.errors import FarspeakError, FarspeakWarning

_MEMORY_BYTES = 512 << 20
_MAX_WARNINGS, _MAX_CHARACTERS = 5, 300


def main(sample_rate: int, suffix: str) -> None:
    from farspeak_shared.audio import read_blocks
    from farspeak_shared.media.selection import Selection

    report: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, os.fdopen(0, "rb", 0) as file:
        try:
            file.seek(0)
            for samples in read_blocks(file, sample_rate, Selection(suffix=suffix)):
                sys.stdout.buffer.write(samples.astype("<i2").tobytes())
        except FarspeakError as error:
            report["error"] = _without_advice(error)
        except MemoryError:
            report["error"] = f"the recording: decoding it takes more than {_MEMORY_BYTES >> 20} MB"
    ours = [each.message for each in caught if issubclass(each.category, FarspeakWarning)]
    report["warnings"] = [_without_advice(each) for each in ours[:_MAX_WARNINGS]]
    json.dump(report, sys.stderr)


def _without_advice(message: object) -> str:
    """The advice names flags of the command, which a client of the API does not have."""
    return re.sub(r"; [^;]*--[a-z].*", "", str(message))[:_MAX_CHARACTERS]


if __name__ == "__main__":
    system.lower_process(os.getpid(), 10)
    system.limit_memory(_MEMORY_BYTES)
    # What the decoding libraries print must not mix with the report.
    sys.stderr = os.fdopen(os.dup(2), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    main(int(sys.argv[1]), sys.argv[2])
