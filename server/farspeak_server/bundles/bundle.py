"""A bundle is a folder of `model.json`, flat arrays that map into memory, and plain files.

    with BundleWriter(folder) as writer:
        writer.description["units"] = {"phones": phones}
        writer.add_array("units.hmm_of", hmm_of)

    bundle = Bundle(folder)
    bundle.array("units.hmm_of")

Models, graphs and indexes are all stored this way; `kind` tells them apart.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace, TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles import checksums
from farspeak_server.bundles.checksums import sha256_of
from farspeak_shared import system
from farspeak_shared.errors import InputError

FORMAT_VERSION = 1
DESCRIPTION_FILE = "model.json"


class DamagedError(InputError):
    """The fault is in what was stored, and so not a client's."""


class Bundle:
    def __init__(self, folder: Path, description: dict[str, Any] | None = None) -> None:
        self.folder = folder
        with self.reading():
            self.description: dict[str, Any] = description or json.loads(
                (folder / DESCRIPTION_FILE).read_bytes()
            )
            if (version := self.description["format"]) > FORMAT_VERSION:
                raise InputError(f"{folder}: format {version} needs a newer Farspeak")
            self.hash = str(self.description["hash"])
            self.kind = str(self.description["kind"])
            self.file_names = [str(name) for name in self.description["files"]]
            if any(Path(name).name != name for name in self.file_names):
                raise ValueError("a file lies outside the folder")

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turns whatever goes wrong while interpreting the content into an error that names it."""
        try:
            yield
        except KeyError as error:
            raise DamagedError(f"{self.folder}: damaged bundle (it lacks {error})") from None
        except (OSError, EOFError, ValueError, TypeError, IndexError, AttributeError) as error:
            raise DamagedError(f"{self.folder}: damaged bundle ({error})") from None

    def checked(self, afresh: bool = False) -> Self:
        """Raises unless its files are as they were written. See checksums.py for the cost."""
        if not afresh and self.is_checked:
            return self
        with self.reading():
            names = [self.file(name).name for name in self.file_names]  # or one is missing
            found = checksums.measured(self.folder, names, afresh)
            for name, expected in self.description["files"].items():
                if found[name] != expected:
                    raise ValueError(f"{name} does not match its checksum")
        return self

    @property
    def is_checked(self) -> bool:
        """Whether `checked` would pass with no file to read."""
        with suppress(OSError):
            return bool(checksums.known(self.folder, self.file_names) == self.description["files"])
        return False

    @property
    def size_bytes(self) -> int:
        return sum(self.file(name).stat().st_size for name in self.file_names)

    def has_array(self, name: str) -> bool:
        return f"{name}.npy" in self.file_names

    def array(self, name: str) -> NDArray[Any]:
        """A read-only view of the file, shared with every process that maps it."""
        with self.reading():
            return np.asarray(np.load(self.file(f"{name}.npy"), mmap_mode="r", allow_pickle=False))

    def arrays(self, name: str) -> list[NDArray[Any]]:
        return np.split(self.array(name), self.array(f"{name}.ends")[:-1])

    def strings(self, name: str) -> list[str]:
        with self.reading():
            return self.file(f"{name}.txt").read_bytes().decode().split("\n")[:-1]

    def file(self, name: str) -> Path:
        if name not in self.file_names or not (self.folder / name).is_file():
            raise DamagedError(f"{self.folder}: damaged bundle (it lacks {name})")
        return self.folder / name

    def relabel(self, **labels: Any) -> "Bundle":
        """Keeps the hash, so that what was made from this bundle still finds it."""
        draft = self.folder / f".{DESCRIPTION_FILE}.{os.getpid()}"
        try:
            _describe(draft, self.description | labels)
            system.rename(draft, self.folder / DESCRIPTION_FILE)
        finally:
            draft.unlink(missing_ok=True)
        return Bundle(self.folder)


class BundleWriter:
    """Writes under a temporary name and renames on success, so no reader sees half a bundle."""

    def __init__(
        self,
        folder: Path,
        kind: str = "recogniser",
        replace: bool = False,
        scratch: Path | None = None,
    ) -> None:
        """The draft lies beside `folder`, or in `scratch`, which must be on the same disk."""
        if folder.exists() and not (replace and (folder / DESCRIPTION_FILE).is_file()):
            raise InputError(f"{folder} exists already")
        self.folder = folder
        self.description: dict[str, Any] = {"kind": kind, "licences": [], "sources": []}
        folder.parent.mkdir(parents=True, exist_ok=True)
        self._draft = Path(
            tempfile.mkdtemp(prefix=f".{folder.name}.", dir=scratch or folder.parent)
        )
        self._draft.chmod(0o755)

    def add_array(self, name: str, array: NDArray[Any]) -> None:
        with self.file(f"{name}.npy").open("wb") as file:
            # Given a real file, NumPy writes by itself, and does not say why a write has failed.
            stream: Any = SimpleNamespace(write=file.write)
            np.save(stream, np.ascontiguousarray(array), allow_pickle=False)

    def add_arrays(self, name: str, arrays: Sequence[NDArray[Any]]) -> None:
        """They may differ in length."""
        self.add_array(name, np.concatenate(arrays))
        self.add_array(f"{name}.ends", np.cumsum([len(each) for each in arrays]))

    def add_strings(self, name: str, strings: list[str]) -> None:
        self.file(f"{name}.txt").write_bytes("".join(f"{text}\n" for text in strings).encode())

    def file(self, name: str) -> Path:
        """Where to write a plain file; it replaces one that was added before."""
        (self._draft / name).unlink(missing_ok=True)
        return self._draft / name

    def include(self, bundle: Bundle, link: bool = True) -> None:
        """Takes in all of another bundle, to be changed from there.

        Hard links save the space; do without them if someone else may write to those files.
        """
        for name in bundle.file_names:
            try:
                (os.link if link else shutil.copyfile)(bundle.file(name), self.file(name))
            except OSError:
                shutil.copyfile(bundle.file(name), self.file(name))
        credits = {
            key: self.description[key] + bundle.description[key] for key in ("licences", "sources")
        }
        self.description |= bundle.description | credits | {"kind": self.description["kind"]}

    def so_far(self) -> Bundle:
        """What has been written, to try it out. It has no hash yet."""
        files = dict.fromkeys(path.name for path in self._draft.iterdir())
        description = self.description | {"format": FORMAT_VERSION, "files": files, "hash": ""}
        return Bundle(self._draft, description)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                digests = self._seal()
                self._publish()
                checksums.note(self.folder, digests)
        finally:
            shutil.rmtree(self._draft, ignore_errors=True)

    def _seal(self) -> dict[str, str]:
        files = {path.name: sha256_of(path) for path in sorted(self._draft.iterdir())}
        description = self.description | {"format": FORMAT_VERSION, "files": files, "hash": ""}
        description["hash"] = hashlib.sha256(
            json.dumps(description, sort_keys=True).encode()
        ).hexdigest()
        _describe(self._draft / DESCRIPTION_FILE, description)
        return files

    def _publish(self) -> None:
        replaced = self._draft.with_name(f"{self._draft.name}.old")
        if self.folder.exists():
            system.rename(self.folder, replaced)
        system.rename(self._draft, self.folder)
        shutil.rmtree(replaced, ignore_errors=True)


def _describe(path: Path, description: dict[str, Any]) -> None:
    path.write_text(json.dumps(description, sort_keys=True) + "\n", newline="\n")
