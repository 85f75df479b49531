"""HTK's language for defining HMMs (HTK Book, chapter 7). What a macro ties is one object here."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.bundles.foreign_files import UnsupportedError, interpreting
from farspeak_server.importers.htk.scanner import Scanner
from farspeak_shared.features.htk_features import BASE_KINDS
from farspeak_shared.text.text_files import read_bytes

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Floats
    variance: Floats


@dataclass(frozen=True, eq=False)
class State:
    gaussians: tuple[tuple[Gaussian, ...], ...]  # for each stream
    weights: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Hmm:
    states: list[State]
    transitions: Floats  # with the entry and the exit


class Definitions:
    def __init__(self) -> None:
        self.kind = ""  # of the features, such as MFCC_D_A_0
        self.hmms: dict[str, Hmm] = {}
        self._stream_count = 1
        self._macros: dict[tuple[str, str], Any] = {}

    def read(self, path: Path) -> None:
        """Macros must come before their use, as for HTK."""
        bodies: dict[str, Callable[[], object]] = {
            "~s": self._state,
            "~m": self._gaussian,
            "~t": self._transitions,
            "~u": lambda: self._vector("MEAN"),
            "~v": lambda: self._vector("VARIANCE"),
            "~w": lambda: self._vector("SWEIGHTS"),
            "~d": lambda: self._vector("DURATION"),
        }
        with interpreting(path):
            scanner = self._scanner = Scanner(read_bytes(path), str(path))
            while kind := scanner.symbol:
                name = scanner.name() if kind != "~o" and kind[0] == "~" else path.name
                if kind[0] == "~":
                    scanner.advance()
                if kind == "~o":
                    self._options()
                elif kind in ("~h", "BEGINHMM"):
                    self.hmms[name] = self._hmm()
                elif kind in bodies:
                    self._macros[kind, name] = bodies[kind]()
                elif kind[0] == "~":
                    raise UnsupportedError(f"the macro {kind} (a transform or a full covariance)")
                else:
                    scanner.expect("~h")

    def _tied(self, kind: str, body: Callable[[], Part]) -> Part:
        if self._scanner.symbol != kind:
            return body()
        part = self._macro(kind, self._scanner.name())
        self._scanner.advance()
        return cast(Part, part)

    def _macro(self, kind: str, name: str) -> Any:
        if (kind, name) not in self._macros:
            raise ValueError(f'the macro {kind} "{name}" is not defined')
        return self._macros[kind, name]

    def _options(self) -> None:
        scanner = self._scanner
        while (symbol := scanner.symbol) not in ("", "NUMSTATES", "BEGINHMM") and symbol[0] != "~":
            if symbol == "STREAMINFO":
                self._stream_count = len([scanner.count() for _ in range(scanner.count())])
            elif symbol == "VECSIZE":
                scanner.count()
            elif symbol == "HMMSETID":
                scanner.name()
            elif symbol.split("_")[0] in BASE_KINDS:
                self.kind = symbol
            elif symbol not in ("NULLD", "DIAGC"):
                raise UnsupportedError(f"the option <{symbol}>")
            scanner.advance()

    def _counts(self, symbol: str, how_many: int = 1) -> list[int]:
        self._scanner.expect(symbol)
        counts = [self._scanner.count() for _ in range(how_many)]
        self._scanner.advance()
        return counts

    def _numbers(self, count: int) -> Floats:
        numbers = self._scanner.numbers(count)
        self._scanner.advance()
        return numbers

    def _vector(self, symbol: str) -> Floats:
        self._scanner.expect(symbol)
        return self._numbers(self._scanner.count())

    def _transitions(self) -> Floats:
        self._scanner.expect("TRANSP")
        size = self._scanner.count()
        return self._numbers(size * size).reshape(size, size)

    def _hmm(self) -> Hmm:
        self._counts("BEGINHMM", 0)
        self._options()
        [size] = self._counts("NUMSTATES")
        states = {}
        for _ in range(size - 2):
            [number] = self._counts("STATE")
            states[number] = self._tied("~s", self._state)
        transitions = self._tied("~t", self._transitions)
        self._skip_duration()
        self._counts("ENDHMM", 0)
        if not states or len(transitions) != size or sorted(states) != list(range(2, size)):
            raise ValueError("the states of an HMM do not fit its transitions")
        return Hmm([states[number] for number in sorted(states)], transitions)

    def _state(self) -> State:
        scanner, sizes = self._scanner, [1] * self._stream_count
        if scanner.symbol == "NUMMIXES":
            sizes = self._counts("NUMMIXES", self._stream_count)
        if scanner.symbol in ("SWEIGHTS", "~w") and (
            (self._tied("~w", lambda: self._vector("SWEIGHTS")) != 1).any()
        ):
            raise UnsupportedError("a stream weight other than 1")
        streams = []
        for number, size in enumerate(sizes, 1):
            if scanner.symbol == "STREAM" and self._counts("STREAM") != [number]:
                raise ValueError("the streams of a state are out of order")
            streams.append(self._mixture(size))
        self._skip_duration()
        return State(tuple(each[0] for each in streams), tuple(each[1] for each in streams))

    def _mixture(self, size: int) -> tuple[tuple[Gaussian, ...], Floats]:
        scanner = self._scanner
        if scanner.symbol == "DPROB":
            raise UnsupportedError("a discrete model")
        if scanner.symbol == "TMIX":
            if scanner.is_binary:
                raise UnsupportedError("a tied mixture in binary form")
            name = scanner.name()
            pool = tuple(self._macro("~m", f"{name}{number + 1}") for number in range(size))
            return pool, self._numbers(size)
        gaussians, weights = [], []
        while scanner.symbol == "MIXTURE":
            scanner.count()
            weights.append(self._numbers(1)[0])
            gaussians.append(self._tied("~m", self._gaussian))
        if not gaussians:
            return (self._tied("~m", self._gaussian),), np.ones(1, np.float32)
        return tuple(gaussians), np.array(weights)

    def _gaussian(self) -> Gaussian:
        if self._scanner.symbol == "RCLASS":
            self._counts("RCLASS")
        mean = self._tied("~u", lambda: self._vector("MEAN"))
        variance = self._tied("~v", lambda: self._vector("VARIANCE"))
        if self._scanner.symbol == "GCONST":
            self._numbers(1)
        return Gaussian(mean, variance)

    def _skip_duration(self) -> None:
        """HTK's own decoders make no use of it."""
        if self._scanner.symbol in ("DURATION", "~d"):
            self._tied("~d", lambda: self._vector("DURATION"))
