"""The clips to look for, with a table from each energy-difference key to where it occurs."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.bundle import DESCRIPTION_FILE, Bundle, BundleWriter
from farspeak_server.matching import fingerprints
from farspeak_server.matching.fingerprints import Frames, Keys
from farspeak_shared.audio import Samples
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.outputs import check_place, refuse_existing
from farspeak_shared.stamps import Stamp

_KIND = "clip-index"
# Raise it whenever the same clip would get other fingerprints.
_FINGERPRINT_VERSION = 1
_ARRAYS = ("starts", "frames", "key_starts", "places")
_SHORTEST_CLIP_SECONDS = 0.5
# A key that occurs this often (a hum, a test tone) says nothing, and would cost much time.
_MAX_PLACES = 200

Places = NDArray[np.int64]


@dataclass(frozen=True)
class Origin:
    """The folder or the recording that an index was made from, and what each clip held."""

    path: Path
    stamps: dict[str, Stamp]

    def to_json(self, index_folder: Path) -> dict[str, Any]:
        """The relative path finds clips that were moved or copied along with the index."""
        real = self.path.parent.resolve() / self.path.name
        paths = [os.path.relpath(real, index_folder.resolve()), str(self.path)]
        return {"paths": paths, "clips": self.stamps}

    @classmethod
    def from_json(cls, saved: dict[str, Any], index_folder: Path) -> Self:
        paths = [Path(os.path.normpath(index_folder.resolve() / each)) for each in saved["paths"]]
        stamps = {
            name: Stamp(size=each["size"], modified_ns=each["modified_ns"], sha256=each["sha256"])
            for name, each in saved["clips"].items()
        }
        return cls(next(filter(os.path.exists, paths), paths[-1]), stamps)


@dataclass(frozen=True)
class Index:
    names: list[str]
    # The clips lie end to end in `frames`; clip i is rows starts[i] to starts[i + 1].
    starts: Places
    frames: NDArray[np.float16]
    # The rows that have key k are places[key_starts[k] : key_starts[k + 1]].
    key_starts: NDArray[np.int32]
    places: NDArray[np.int32]
    origin: Origin | None = None

    @classmethod
    def build(cls, clips: Iterable[tuple[str, Samples]]) -> Self:
        """Takes each clip's name and its samples at `fingerprints.SAMPLE_RATE`."""
        names, starts, frames, keys, places = [], [0], [], [], []
        for name, samples in clips:
            clip = np.concatenate(list(fingerprints.changes([samples])))
            clip_keys, at = fingerprints.keys(clip)
            seconds = len(samples) / fingerprints.SAMPLE_RATE
            if seconds < _SHORTEST_CLIP_SECONDS or not len(clip_keys):
                leave_out(f"{name}: silent, or shorter than {_SHORTEST_CLIP_SECONDS} s")
                continue
            names.append(name)
            frames.append((clip / np.abs(clip).max()).astype(np.float16))
            keys.append(clip_keys)
            places.append((at + starts[-1]).astype(np.int32))
            starts.append(starts[-1] + len(clip))
        if not names:
            raise InputError("there is no usable clip to look for")
        all_keys = np.concatenate(keys)
        counts = np.bincount(all_keys + 1, minlength=fingerprints.KEY_COUNT + 1)
        ordered = np.concatenate(places)[np.argsort(all_keys, kind="stable")]
        key_starts = counts.cumsum(dtype=np.int32)
        return cls(names, np.array(starts), np.concatenate(frames), key_starts, ordered)

    @classmethod
    def load(cls, folder: Path) -> Self:
        bundle = Bundle(folder).checked()
        with bundle.reading():
            if bundle.kind != _KIND:
                raise InputError(f"{folder} is a {bundle.kind}, not an index of clips")
            if bundle.description["fingerprints"] != _FINGERPRINT_VERSION:
                raise InputError(f"{folder} has another version's fingerprints; save it again")
            arrays = {name: bundle.array(name) for name in _ARRAYS}
            saved = bundle.description.get("made_from")
            origin = Origin.from_json(saved, folder) if saved else None
            names = [str(name) for name in bundle.description["clips"]]
            index = cls(names, **arrays, origin=origin)
            index._check()
        return index

    def save(self, folder: Path, overwrite: bool = False) -> None:
        claim_index_folder(folder, overwrite)
        with BundleWriter(folder, _KIND, overwrite) as writer:
            writer.description |= {"fingerprints": _FINGERPRINT_VERSION, "clips": self.names}
            if self.origin:
                writer.description["made_from"] = self.origin.to_json(folder)
            for name in _ARRAYS:
                writer.add_array(name, getattr(self, name))

    @cached_property
    def longest_frames(self) -> int:
        return int(np.diff(self.starts).max())

    def clip(self, number: int) -> Frames:
        return self.frames[self.starts[number] : self.starts[number + 1]].astype(np.float32)

    def look_up(self, keys: Keys) -> tuple[Places, Places]:
        """For every occurrence of each key: which of the keys it is, and its row in `frames`."""
        firsts = self.key_starts[keys]
        counts = self.key_starts[keys + 1] - firsts
        counts[counts > _MAX_PLACES] = 0
        which = np.repeat(np.arange(len(keys)), counts)
        ranks = np.arange(len(which)) - (counts.cumsum() - counts)[which]
        return which, self.places[firsts[which] + ranks].astype(np.int64)

    def _check(self) -> None:
        for bounds, count, total in (
            (self.starts, len(self.names), len(self.frames)),
            (self.key_starts, fingerprints.KEY_COUNT, len(self.places)),
        ):
            fits = bounds.dtype.kind == "i" and bounds.shape == (count + 1,)
            if not (fits and bounds[0] == 0 and bounds[-1] == total and np.diff(bounds).min() >= 0):
                raise ValueError("its tables do not agree")
        if self.frames.shape[1:] != (fingerprints.BAND_COUNT,) or self.places.ndim != 1:
            raise ValueError("an array has the wrong shape")
        if not 0 <= self.places.min() <= self.places.max() < len(self.frames):
            raise ValueError("a key points outside the clips")


def claim_index_folder(folder: Path, overwrite: bool) -> None:
    """The whole folder is replaced, so it may hold an index but nothing else."""
    check_place(folder, makes_folders=True)
    if folder.exists():
        bundle = Bundle(folder) if (folder / DESCRIPTION_FILE).is_file() else None
        own = {DESCRIPTION_FILE, *bundle.file_names} if bundle and bundle.kind == _KIND else None
        if not own or not own.issuperset(path.name for path in folder.glob("[!.]*")):
            raise InputError(f"{folder} exists already and is not just an index; name another")
    refuse_existing([folder], overwrite)


def leave_out(reason: str) -> None:
    warnings.warn(f"{reason}; left out", FarspeakWarning, stacklevel=2)
