"""Kaldi's transition model: what each input label of a graph stands for."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from farspeak_server.importers.vosk.kaldi_files import KaldiReader


@dataclass(frozen=True)
class Transitions:
    """By transition id, of which 0 is none."""

    phones: NDArray[np.int32]
    columns: NDArray[np.int32]  # of the network's output
    in_last_state: NDArray[np.bool_]


def read_transitions(reader: KaldiReader) -> Transitions:
    reader.expect("<TransitionModel>")
    topology_of, topologies = _topologies(reader)
    tag = reader.token()
    rows = [(0, -1, False)]
    for _ in range(reader.number()):
        phone, state, forward = reader.number(), reader.number(), reader.number()
        loop = reader.number() if tag == "<Tuples>" else forward
        states = topologies[topology_of[phone]]
        is_last = len(states) - 1 in states[state]
        rows += [(phone, loop if to == state else forward, is_last) for to in states[state]]
    reader.expect(f"</{tag[1:]}")
    reader.fields("LogProbs")  # the graph holds these already
    reader.expect("</TransitionModel>")
    phones, columns, in_last_state = np.array(rows, np.int32).T
    return Transitions(phones, columns, in_last_state.astype(bool))


def _topologies(reader: KaldiReader) -> tuple[list[int], list[list[list[int]]]]:
    """Each phone's topology, and where the transitions of each state of each topology lead."""

    def targets() -> list[int]:
        for _ in range(class_count):
            reader.number()
        return [(reader.number(), reader.real())[0] for _ in range(reader.number())]

    reader.expect("<Topology>")
    reader.numbers()
    topology_of = reader.numbers()
    count, class_count = reader.number(), 1
    if count == -1:  # a state's self-loop has an output of its own
        count, class_count = reader.number(), 2
    topologies = [[targets() for _ in range(reader.number())] for _ in range(count)]
    reader.expect("</Topology>")
    return topology_of, topologies
