"""A recogniser's bundle with its parts, each loaded on first use and shared by all sessions."""

import threading
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from google.protobuf import json_format

from farspeak_server.acoustic.kind import Kind
from farspeak_server.acoustic.seam import AcousticModel
from farspeak_server.acoustic.units import Units
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_shared.errors import SetupError
from farspeak_shared.v1.front_end_pb2 import FrontEnd

if TYPE_CHECKING:
    from farspeak_server.language.lexicon import Lexicon
    from farspeak_server.language.ngrams.trie import NgramStore
    from farspeak_server.models.gpu.device import Gpu

Part = TypeVar("Part")
_ABSENT = object()


class Model:
    def __init__(
        self, bundle: Bundle, kind_of: Callable[[Bundle], Kind], gpu: "Gpu | None" = None
    ) -> None:
        """`store.kinds.model_of` makes one. It runs on the `gpu` if its family can."""
        self.bundle = bundle
        self.name = bundle.folder.name
        self.gpu, self._kind_of = gpu, kind_of
        self._parts: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        with bundle.reading():
            try:
                self.front_end = self._front_end()
            except json_format.ParseError as error:
                raise ValueError(error) from None
            # Weights, beams and calibration that suit this model; each search documents its own.
            self.tuning: dict[str, Any] = dict(bundle.description.get("search", {}))

    def _front_end(self) -> FrontEnd:
        if not self.has("front_end") and self.kind.front_end:
            return self.kind.front_end()
        return json_format.ParseDict(self.bundle.description["front_end"], FrontEnd())

    def part(self, key: Hashable, load: Callable[[], Part]) -> Part:
        """What `load` gives, computed once for this model."""
        if (part := self._parts.get(key, _ABSENT)) is _ABSENT:
            with self._locks.setdefault(key, threading.Lock()), self.bundle.reading():
                if (part := self._parts.get(key, _ABSENT)) is _ABSENT:
                    part = self._parts[key] = load()
        return cast(Part, part)

    @property
    def kind(self) -> Kind:
        return self.part("kind", lambda: self._kind_of(self.bundle))

    def cannot(self, what: str) -> SetupError:
        """The refusal of something that its kind does not offer."""
        return SetupError(f"model {self.name} is a {self.kind.name} model, which cannot {what}")

    @property
    def acoustic(self) -> AcousticModel:
        if (load := self.kind.load) is None:
            raise self.cannot("be the first pass")
        return self.part("acoustic", lambda: load(self.bundle))

    @property
    def frame_ms(self) -> float:
        """The length of a score frame."""
        step_ms = 1000 * self.front_end.frame_step / self.front_end.sample_rate
        return step_ms * self.acoustic.subsampling

    @property
    def units(self) -> Units:
        self._require("units", "phone models that graphs could be built from")
        return self.part("units", lambda: Units.load(self.bundle))

    @property
    def lexicon(self) -> "Lexicon":
        from farspeak_server.language.lexicon import Lexicon

        self._require("lexicon", "dictionary")
        return self.part("lexicon", lambda: Lexicon.load(self.bundle))

    @property
    def ngrams(self) -> "NgramStore":
        from farspeak_server.language.ngrams.trie import NgramStore

        self._require("ngrams", "language model: give --lm, --grammar or --keyword")
        return self.part("ngrams", lambda: NgramStore.load(self.bundle))

    @property
    def has_own_search(self) -> bool:
        """Whether a search for dictation can be prepared with no file from a client."""
        return bool(self.kind.decoders) and (self.has("ngrams") or not self.kind.has_units)

    def has(self, key: str) -> bool:
        return key in self.bundle.description

    def _require(self, key: str, what: str) -> None:
        if not self.has(key):
            raise SetupError(f"model {self.name} has no {what}")


def mentions(key: Hashable, content_hash: str) -> bool:
    """Whether a cache's key holds that hash, or a model that has it, at any depth."""
    if isinstance(key, tuple):
        return any(mentions(each, content_hash) for each in key)
    return (key.bundle.hash if isinstance(key, Model) else key) == content_hash


def save_front_end(writer: BundleWriter, front_end: FrontEnd) -> None:
    described = json_format.MessageToDict(front_end, preserving_proto_field_name=True)
    writer.description["front_end"] = described
