"""HTK's parameter files (HTK Book, section 5.10), read as if our front end had made them."""

import struct
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from farspeak_shared.errors import DamageWarning, InputError
from farspeak_shared.features.front_end_design import design_of
from farspeak_shared.text.text_files import read_bytes
from farspeak_shared.v1.front_end_pb2 import FrontEnd

BASE_KINDS = (
    "WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC",
    "MFCC", "FBANK", "MELSPEC", "USER", "DISCRETE", "PLP",
)  # fmt: skip
_QUALIFIERS = "ENDACZK0VT"  # from bit 6 of the kind upwards
_HEADER_BYTES = 12


class _Header(NamedTuple):
    byte_order: str
    row_count: int
    period: int  # in 100 ns
    row_bytes: int
    base: str
    qualifiers: str


def recognises(path: Path) -> bool:
    """The format has no magic number, so this asks whether the header makes sense."""
    try:
        with path.open("rb") as file:
            return path.is_file() and _header(file.read(_HEADER_BYTES)) is not None
    except OSError:
        return False


def read(path: Path, front_end: FrontEnd) -> NDArray[np.int16]:
    """The static features. The server works out the deltas again, as it does for audio."""
    content = read_bytes(path)
    if (header := _header(content)) is None:
        raise InputError(f"{path}: not an HTK feature file")
    frames = _values(content, header, path)
    statics = frames[:, _columns(header, frames.shape[1], front_end, path)]
    if not np.isfinite(statics).all():
        raise InputError(f"{path}: holds values that are not numbers")
    if design_of(front_end).append_energy and abs(statics[:, -1].max(initial=0) - 1) < 1e-3:
        statics[:, -1] = 10 * statics[:, -1] + 10  # undoes ENORMALISE, which leaves a peak of 1
    fixed = np.rint(statics * 2**front_end.fraction_bits)
    return np.asarray(fixed.clip(-(2**15), 2**15 - 1), np.int16)


def _header(content: bytes) -> _Header | None:
    for order in "><" if len(content) >= _HEADER_BYTES else "":
        count, period, size, kind = struct.unpack_from(f"{order}iihH", content)
        qualifiers = "".join(name for bit, name in enumerate(_QUALIFIERS, 6) if kind >> bit & 1)
        if (
            0 < kind & 63 < len(BASE_KINDS)
            and 0 <= count < 2**27
            and 10_000 <= period <= 1_000_000
            and 0 < size <= 4096
            and size % (2 if "C" in qualifiers else 4) == 0
        ):
            return _Header(order, count, period, size, BASE_KINDS[kind & 63], qualifiers)
    return None


def _values(content: bytes, header: _Header, path: Path) -> NDArray[np.float64]:
    is_compressed = "C" in header.qualifiers
    kind = np.dtype(header.byte_order + ("i2" if is_compressed else "f4"))
    width = header.row_bytes // kind.itemsize
    count = min(header.row_count, (len(content) - _HEADER_BYTES) // header.row_bytes)
    if count <= 4 * is_compressed:
        raise InputError(f"{path}: holds no frames")
    if count < header.row_count:
        message = f"is cut short, at {count} of {header.row_count} frames"
        warnings.warn(DamageWarning(str(path), message), stacklevel=2)
    with np.errstate(all="ignore"):  # the caller checks the outcome
        values = np.frombuffer(content, kind, count * width, _HEADER_BYTES).astype(np.float64)
        if not is_compressed:
            return values.reshape(count, width)
        # The place of the first four rows holds a scale and an offset for each column.
        factors = np.frombuffer(content, f"{header.byte_order}f4", 2 * width, _HEADER_BYTES)
        return np.asarray((values.reshape(count, width)[4:] + factors[width:]) / factors[:width])


def _columns(header: _Header, width: int, front_end: FrontEnd, path: Path) -> list[int]:
    design = design_of(front_end)
    if design.transform != "htk" or design.filters != "mel":
        raise InputError(f"{path}: holds HTK features, which need an imported HTK model")
    base = "MFCC" if design.cepstrum_count else "FBANK"
    extras = "0" * (0 in design.order) + "E" * design.append_energy
    count = front_end.dimension - len(extras)
    present = [name for name in "0E" if name in header.qualifiers]
    orders = 1 + sum(name in header.qualifiers for name in "DAT")
    if not (
        header.base == base
        and set(extras) <= set(present)
        and "N" not in header.qualifiers
        and width == orders * (count + len(present))
    ):
        raise InputError(
            f"{path}: holds {width} values of {'_'.join([header.base, *header.qualifiers])}, but "
            f"the model needs {front_end.dimension} of {'_'.join([base, *extras])}, before deltas"
        )
    step_ms = 1000 * front_end.frame_step / front_end.sample_rate
    if abs(header.period / 1e4 / step_ms - 1) > 0.01:
        found_ms = header.period / 1e4
        raise InputError(f"{path}: has a frame every {found_ms:g} ms, and the model {step_ms:g}")
    return [*range(count), *(count + present.index(name) for name in extras)]
