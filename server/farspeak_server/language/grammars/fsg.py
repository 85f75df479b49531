"""Sphinx's finite-state grammars: numbered states, and a line for each transition."""

import math
import re

from farspeak_server.language.grammars.word_graph import START_STATE, Arc
from farspeak_server.language.grammars.word_graph_builder import FINAL_STATE, WordGraphBuilder
from farspeak_server.language.request import Text
from farspeak_shared.errors import InputError

_LONG_FORMS = {"N": "NUM_STATES", "S": "START_STATE", "F": "FINAL_STATE", "T": "TRANSITION"}
_NOT_SAID = re.compile(r"^<\S*>$|^\[\S*\]$|\(\d+\)$")  # fillers, and the mark of a variant


def add_fsg(builder: WordGraphBuilder, file: Text) -> None:
    _Reader(builder, file).read()


class _Reader:
    def __init__(self, builder: WordGraphBuilder, file: Text) -> None:
        self._builder, self._file = builder, file
        self._line_number = 0
        self._fields: list[re.Match[str]] = []
        self._state_count = 0
        self._states: dict[int, int] = {}

    def read(self) -> None:
        seen = set()
        for self._line_number, line in enumerate(self._file.content.split("\n"), 1):  # noqa: B020
            if fields := list(re.finditer(r"\S+", line.partition("#")[0])):
                self._fields = fields
                keyword = _LONG_FORMS.get(fields[0][0].upper(), fields[0][0].upper())
                seen.add(keyword)
                if keyword == "FSG_END":
                    break
                self._read_line(keyword)
        for keyword in ("FSG_END", "START_STATE", "FINAL_STATE"):
            if keyword not in seen:
                raise self._mistake(0, f"the grammar ends without {keyword}")

    def _read_line(self, keyword: str) -> None:
        if keyword == "NUM_STATES":
            self._state_count = self._integer(1)
        elif keyword == "START_STATE":
            self._builder.add(Arc(START_STATE, self._state(1)))
        elif keyword == "FINAL_STATE":
            self._builder.add(Arc(self._state(1), FINAL_STATE))
        elif keyword == "TRANSITION":
            source, target, cost = self._state(1), self._state(2), self._cost(3)
            text = " ".join(_NOT_SAID.sub("", field[0]) for field in self._fields[4:])
            if cost < math.inf:
                self._builder.add_text(source, target, text, cost)
        elif keyword != "FSG_BEGIN":
            raise self._mistake(0, f"expected {', '.join(_LONG_FORMS.values())} or FSG_END")

    def _field(self, index: int) -> str:
        return self._fields[index][0] if index < len(self._fields) else ""

    def _integer(self, index: int) -> int:
        if not re.fullmatch("[0-9]{1,9}", self._field(index)):
            raise self._mistake(index, "expected a whole number")
        return int(self._field(index))

    def _state(self, index: int) -> int:
        number = self._integer(index)
        if number >= self._state_count:
            raise self._mistake(index, f"no state {number}: NUM_STATES is {self._state_count}")
        if number not in self._states:
            self._states[number] = self._builder.new_state()
        return self._states[number]

    def _cost(self, index: int) -> float:
        try:
            probability = float(self._field(index))
        except ValueError:
            probability = math.nan
        if not 0 <= probability <= 1:
            raise self._mistake(index, "expected a probability from 0 to 1")
        return abs(math.log(probability)) if probability else math.inf

    def _mistake(self, index: int, message: str) -> InputError:
        fields = self._fields
        offset = fields[index].start() if index < len(fields) else fields[-1].end()
        place = f"{self._file.name}, line {self._line_number}, column {offset + 1}"
        return InputError(f"{place}: {message}")
