"""Step four: sets the thresholds on held-out text, and writes the tagger with 8-bit weights.

python recipes/writing/ship.py WORK server/farspeak_server/stages/writing/english
"""

import itertools
import shutil
import sys
from pathlib import Path

import numpy as np
import onnx
import torch
from examples import IGNORED, Examples
from onnx import TensorProto, helper, numpy_helper
from texts import COMMA, QUESTION, STOP
from train import HIDDEN, LAYERS, Network

from farspeak_server.stages.writing.tagger import likeliest_marks

SHIFTS = np.arange(-0.25, 1.3, 0.25)
GATES = [0, 3, 1, 2]  # ONNX's order of PyTorch's input, forget, cell and output gates


def main(work, folder):
    torch.set_num_threads(1)
    examples = Examples(work, held_out=True)
    network = Network(work, examples).requires_grad_(False)
    network.load_state_dict(torch.load(work / "network.pt"))
    network.output.bias += torch.tensor(best_shifts(network, examples), dtype=torch.float32)
    folder.mkdir(exist_ok=True)
    onnx.save(graph_of(network), folder / "tagger.onnx")
    shutil.copy(work / "words.xz", folder)


def best_shifts(network, examples):
    """What to add to the scores for the best F1. A stretch's last word does not count."""
    rows, marks, capitals = examples.batch(1500, 50)
    scores = network(torch.from_numpy(rows)).numpy()[1:-2]
    marks, capitals = marks[1:-2], capitals[1:-2]

    def mark_f1s(comma, end):
        found = likeliest_marks(scores + np.array([0, comma, end, end, 0, 0]))
        return {
            "ends": f1(found >= STOP, marks >= STOP),
            "commas": f1(found == COMMA, marks == COMMA),
            "questions": f1(found == QUESTION, marks == QUESTION),
        }

    def name_f1(shift):
        found = scores[..., 5] + shift > scores[..., 4]
        return f1(found[capitals != IGNORED], capitals[capitals != IGNORED] == 1)

    tried = {pair: mark_f1s(*pair) for pair in itertools.product(SHIFTS, SHIFTS)}
    comma, end = max(tried, key=lambda pair: 2 * tried[pair]["ends"] + tried[pair]["commas"])
    name = max(SHIFTS, key=name_f1)
    print("shifts", comma, end, name, "F1", tried[comma, end], "names", name_f1(name))
    return [0, comma, end, end, 0, name]


def f1(found, true):
    return round(float(2 * (found & true).sum() / (found.sum() + true.sum())), 3)


class Graph:
    def __init__(self):
        self.nodes, self.constants = [], []

    def constant(self, array):
        self.constants.append(numpy_helper.from_array(np.asarray(array), f"c{len(self.constants)}"))
        return self.constants[-1].name

    def node(self, kind, *inputs, **attributes):
        self.nodes.append(helper.make_node(kind, inputs, [f"n{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def weights(self, array, rows=None):
        """Stored in 8 bits with a scale for each row. All arithmetic is in floating point."""
        scales = np.maximum(np.abs(array).max(-1, keepdims=True), 1e-6) / 127
        parts = [self.constant(np.round(array / scales).astype(np.int8)), self.constant(scales)]
        steps, scales = (self.node("Gather", part, rows) if rows else part for part in parts)
        return self.node("Mul", self.node("Cast", steps, to=TensorProto.FLOAT), scales)


def graph_of(network):
    graph = Graph()
    hidden = graph.weights(network.embedded(torch.arange(len(network.own))).numpy(), "rows")
    for layer in range(LAYERS):
        w, r, b_w, b_r = (
            both_ways(network.lstm, f"{name}_l{layer}")
            for name in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        )
        inputs = (graph.weights(w), graph.weights(r), graph.constant(np.hstack([b_w, b_r])))
        hidden = graph.node("LSTM", hidden, *inputs, direction="bidirectional", hidden_size=HIDDEN)
        hidden = graph.node("Reshape", hidden, graph.constant([0, 1, 2 * HIDDEN]))
    product = graph.node("MatMul", hidden, graph.constant(network.output.weight.numpy().T))
    scores = graph.node("Add", product, graph.constant(network.output.bias.numpy()))
    ends = (
        [helper.make_tensor_value_info("rows", TensorProto.INT64, ["words", 1])],
        [helper.make_tensor_value_info(scores, TensorProto.FLOAT, ["words", 1, 6])],
    )
    body = helper.make_graph(graph.nodes, "tagger", *ends, graph.constants)
    return helper.make_model(body, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)


def both_ways(lstm, name):
    ways = [getattr(lstm, name + way).numpy() for way in ("", "_reverse")]
    return np.stack([np.concatenate([np.split(x, 4)[gate] for gate in GATES]) for x in ways])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
