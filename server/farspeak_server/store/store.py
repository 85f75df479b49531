"""Finds models by name or by hash, checks them, and sets the built-in ones up on first use."""

import shutil
import threading
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from farspeak_server.bundles.bundle import DESCRIPTION_FILE, Bundle, BundleWriter, DamagedError
from farspeak_server.bundles.folders import NAME, discard, graph_folder, home, model_folder, version
from farspeak_server.models.model import Model
from farspeak_server.store import builtin, damage, first_use
from farspeak_server.store.kinds import family_of, kind_of, model_of
from farspeak_server.store.published import REPOSITORIES, name_of
from farspeak_shared.errors import FarspeakWarning, InputError, NotFoundError, SetupError

if TYPE_CHECKING:
    from farspeak_server.models.gpu.device import Gpu

_sentence_seconds: dict[tuple[str, bool], float] = {}  # by hash, and whether on a GPU


class Store:
    """Reads the disk at each call, so that new models are seen, and loads each content once."""

    def __init__(self, gpu: "Gpu | None" = None, may_pull: bool = False) -> None:
        """`may_pull` fetches a known model on first use. It is for private servers only."""
        self._may_pull = may_pull
        self.gpu = gpu
        self._bundles: dict[Path, tuple[tuple[int, int], Bundle]] = {}
        self._models: dict[Path, Model] = {}
        self._lock = threading.Lock()

    def names(self) -> list[str]:
        stored = (path.parent.name for path in home().glob(f"models/*/{DESCRIPTION_FILE}"))
        return list(
            dict.fromkeys([*builtin.model_names(), *sorted(filter(NAME.fullmatch, stored))])
        )

    def default_name(self) -> str:
        return builtin.model_names()[0]

    def replaced_default(self) -> str:
        """Whoever has put a model of their own in the default's place prefers that."""
        return self.default_name() if model_folder(self.default_name()).is_dir() else ""

    def sentence_seconds(self, name: str, may_measure: bool = True) -> float:
        """The CPU time of its jobs for one sentence. It is measured once, and till then is -1."""
        with suppress(InputError):  # a session with a damaged model names the damage
            if bundle := self.peek(name):
                key = bundle.hash, bool(self.gpu)
                if key not in _sentence_seconds:
                    model = model_of(bundle, self.gpu)
                    if (measure := family_of(model).sentence_seconds) and not may_measure:
                        return -1
                    with bundle.reading():
                        _sentence_seconds[key] = measure(model) if measure else 0.0
                return _sentence_seconds[key]
        return 0.0

    def peek(self, name: str) -> Bundle | None:
        """The bundle, unchecked, or None for a model that `bundle` has yet to set up or pull."""
        if (folder := self._folder(name)) != model_folder(name):
            with suppress(DamagedError, FileNotFoundError, NotADirectoryError):
                return self._open(folder)
            return None
        with damage.advising(name):
            return self._open(folder) if folder.is_dir() else None

    def bundle(self, name: str) -> Bundle:
        """Its files are as they were written. Unless it `is_checked`, that takes a while."""
        if self._folder(name) != (folder := model_folder(name)):
            return self._set_up(name)
        if not folder.is_dir():
            first_use.pull(name)
        with damage.advising(name):
            return self._open(folder).checked()

    def model(self, name: str = "", content_hash: str = "", of_any_kind: bool = False) -> Model:
        """With a hash, that very version of the model. An empty name means the default."""
        bundle = self.bundle(name or self.default_name())
        if content_hash and bundle.hash != content_hash:
            bundle = self._find(content_hash, bundle.folder.name).checked()
        if bundle.kind != "recogniser" and not of_any_kind:
            raise InputError(
                f"{name} is a {kind_of(bundle).name.title()} model, which only transcribes"
            )
        with self._lock:
            model = self._models.get(bundle.folder)
            if model is None or model.bundle is not bundle:
                model = self._models[bundle.folder] = model_of(bundle, self.gpu)
        return model

    def unload(self, content_hash: str) -> None:
        """Lets go of all that was loaded from that bundle. A session keeps what it has."""
        with self._lock:
            self._models = {x: y for x, y in self._models.items() if y.bundle.hash != content_hash}

    def model_of_graph(self, graph: str, name: str) -> tuple[str, str]:
        """The name and hash to give to `model`, where `name` was asked for with this graph.

        An imported graph fits one version of one model, which an upgrade may have superseded.
        """
        if graph and graph_folder(graph).is_dir():
            with (bundle := self._open(graph_folder(graph))).reading():
                owner = bundle.description["model"]
                if bundle.description["graph"]["kind"] != "phones" and name in ("", owner["name"]):
                    return owner["name"], owner["hash"]
        return name, ""

    def english(self) -> Bundle:
        """The dictionary and language model that the English models share."""
        return self._set_up(builtin.ENGLISH)

    def _folder(self, name: str) -> Path:
        if (short := name_of(name)) != name and short in REPOSITORIES:
            raise InputError(f"{name[:100]!r} is not a name: that model is called {short} here")
        if model_folder(name).is_dir() or (self._may_pull and name in REPOSITORIES):
            return model_folder(name)
        if name in builtin.model_names():
            return _builtin_folder(name)
        message = f"no model named {name}; there are {', '.join(self.names())}"
        if name in REPOSITORIES:
            message += f"; the server's host can add it with: farspeak model pull {name}"
        elif absent := [each for each in REPOSITORIES if each not in self.names()]:
            alike = [each for each in REPOSITORIES if name.lower().partition(".")[0] in each]
            message += f"; `farspeak model pull` knows {', '.join(alike or absent)}"
        raise NotFoundError(message)

    def _open(self, folder: Path) -> Bundle:
        with self._lock:
            now = version(folder)
            if folder not in self._bundles or self._bundles[folder][0] != now:
                self._bundles[folder] = (now, Bundle(folder))
            return self._bundles[folder][1]

    def _find(self, content_hash: str, name: str) -> Bundle:
        for path in [*home().glob("builtin/*/[!.]*/"), *home().glob("models/[!.]*/")]:
            try:
                if (bundle := self._open(path)).hash == content_hash:
                    return bundle
            except InputError:
                continue
        raise SetupError(f"model {name} has changed: version {content_hash[:12]} is not stored")

    def _set_up(self, name: str) -> Bundle:
        folder = _builtin_folder(name)
        with suppress(DamagedError, FileNotFoundError, NotADirectoryError):
            return self._open(folder).checked()
        from filelock import FileLock

        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(folder.parent / ".lock"):
                for abandoned in folder.parent.glob(f".{name}.*/"):
                    shutil.rmtree(abandoned, ignore_errors=True)
                if folder.is_dir() and damage.is_damaged(folder):
                    message = f"the built-in {name} is damaged, and is set up again"
                    warnings.warn(message, FarspeakWarning, stacklevel=1)
                    discard(folder)
                if not folder.is_dir():
                    with BundleWriter(folder) as writer:
                        builtin.build(name, writer, self.english)
        except OSError as error:
            failed = f"cannot set up {name} in {home()}"
            raise SetupError(f"{failed}: {error.strerror or error}; set FARSPEAK_HOME") from None
        return self._open(folder).checked()


def free_model_folder(name: str, replace: bool) -> Path:
    """Where a new model goes. Hiding a built-in one counts as replacing it."""
    if name in Store().names() and not replace:
        raise _taken("model", name)
    return model_folder(name)


def free_graph_folder(name: str, replace: bool) -> Path:
    if graph_folder(name).exists() and not replace:
        raise _taken("graph", name)
    return graph_folder(name)


def _taken(kind: str, name: str) -> InputError:
    return InputError(f"there is a {kind} named {name} already; give --replace to replace it")


def _builtin_folder(name: str) -> Path:
    return home() / "builtin" / builtin.stamp(name) / name
