"""Whisper as ONNX graphs: its encoder, and one step of its decoder for several windows.

onnxruntime keeps the weights packed for the processor, so a token takes about half the time that
it takes in CTranslate2.
"""

from onnx import TensorProto

from farspeak_server.recognisers.whisper.back_end import BEST_COUNT
from farspeak_server.recognisers.whisper.onnx_back_end.cross_attention import CrossAttention
from farspeak_server.recognisers.whisper.onnx_back_end.operators import (
    CONTRIB,
    SLOT_COUNT,
    Operators,
)
from farspeak_server.recognisers.whisper.weights import Weights

LAYER_INPUTS = ("rows", "queries", "keys", "values")


def encoder_start(weights: Weights) -> bytes:
    """From `window` [1, band, frame] to the inputs of the first layer."""
    net, x = Operators(weights), "window"
    for name, stride in (("encoder/conv1", 1), ("encoder/conv2", 2)):
        kernels = [net.floats(f"{name}/weight"), net.floats(f"{name}/bias")]
        x = net.gelu(net.add("Conv", [x, *kernels], strides=[stride], pads=[1, 1]))
    x = net.add("Transpose", [net.add("Squeeze", [x, net.numbers(0)])])
    table = net.floats("encoder/position_encodings/encodings")
    positions = net.add("Slice", [table, net.numbers(0), net.add("Shape", [x], end=1)])
    net.input("window")
    x = net.add("Add", [x, positions])
    for output in (x, *_projected(net, x, "encoder/layer_0")):
        net.output(output)
    return net.finished()


def encoder_layers(weights: Weights, layer_count: int | None = None) -> bytes:
    """Runs the one layer that `index` names, so that all layers share a session's memory.

    From some `rows` with their `queries`, and the `keys` and `values` of all rows, it gives the
    same four of those rows for the next layer.
    """
    net, names = Operators(weights), weights.layer_names("encoder")
    x, *parts = map(net.input, LAYER_INPUTS)

    def layer(index: int) -> list[str]:
        inputs = [net.with_axis(part, 0) for part in parts]
        mixed = net.add("MultiHeadAttention", inputs, domain=CONTRIB, num_heads=net.head_count)
        mixed = net.add("Squeeze", [mixed, net.numbers(0)])
        y = net.add("Add", [x, net.linear(mixed, f"{names[index]}/self_attention/linear_1")])
        y = net.feed_forward(y, names[index])
        if index + 1 == len(names):
            return [y, *(net.add("Identity", [parts[0]]) for _ in parts)]  # nothing reads these
        return [y, *_projected(net, y, names[index + 1])]

    index = net.input("index", TensorProto.INT64)
    for output in net.switch(index, range(len(names))[:layer_count], layer):
        net.output(output)
    return net.finished()


def encoder_end(weights: Weights) -> bytes:
    """From the last layer's `rows` to the keys and values of each of the decoder's layers."""
    net = Operators(weights)
    x, sound = net.norm(net.input("rows"), "encoder"), CrossAttention(net)
    for layer in weights.layer_names("decoder"):
        sound.keep(*net.split(net.linear(x, f"{layer}/attention/linear_1"), 2, axis=1))
    return net.finished()


def _projected(net: Operators, x: str, layer: str) -> list[str]:
    block = f"{layer}/self_attention"
    return net.split(net.linear(net.norm(x, block), f"{block}/linear_0"), 3, axis=1)


def step(weights: Weights, first_special: int, special_count: int) -> bytes:
    """Takes embedded `rows`, of which `counts` belong to each slot; `owners` are their slots.

    Slot s has `s.mask` [row, token], the encoder's outputs as `s.sound.i`, and two inputs for each
    layer in `s.past.i`, which the step gives back with the new rows added. For the rows `wanted` it
    gives the best tokens, and the log probabilities of those and of the special ones.
    """
    net = Operators(weights)
    x, slots = net.input("rows"), range(SLOT_COUNT)
    net.input("counts", TensorProto.INT64)
    net.input("owners", TensorProto.INT64)
    masks, sound = net.slot_inputs("mask"), CrossAttention(net)
    for index, layer in enumerate(weights.layer_names("decoder")):
        pair = (2 * index, 2 * index + 1)
        block, mixed = f"{layer}/self_attention", []
        projected = net.heads(net.linear(net.norm(x, block), f"{block}/linear_0"))
        asking, *asked = net.split(projected, 3, axis=0)
        queries, *fresh = map(net.by_slot, (net.scaled(asking), *asked))
        for slot in slots:
            keys, values = (
                net.add("Concat", [net.input(f"{slot}.past.{at}"), new[slot]], axis=1)
                for at, new in zip(pair, fresh, strict=True)
            )
            net.output(keys, f"{slot}.present.{pair[0]}")
            net.output(values, f"{slot}.present.{pair[1]}")
            scores = net.add("FusedMatMul", [queries[slot], keys], domain=CONTRIB, transB=1)
            scores = net.add("Add", [scores, masks[slot]])
            mixed.append(net.add("MatMul", [net.add("Softmax", [scores]), values]))
        x = net.add("Add", [x, net.linear(net.merged(mixed), f"{block}/linear_1")])

        block = f"{layer}/attention"
        heard = sound.attend(net.scaled(net.linear(net.norm(x, block), f"{block}/linear_0")), index)
        x = net.add("Add", [x, net.linear(heard, f"{block}/linear_2")])
        x = net.feed_forward(x, layer)
    x = net.norm(net.add("Gather", [x, net.input("wanted", TensorProto.INT64)]), "decoder")
    log_probs = net.add("LogSoftmax", [net.linear(x, "decoder/projection")])
    net.add("TopK", [log_probs, net.numbers(BEST_COUNT)], ["top.log_probs", "top.tokens"])
    net.output("top.tokens", "tokens", TensorProto.INT64)
    net.output("top.log_probs", "log_probs")
    edges = [net.numbers(n) for n in (first_special, first_special + special_count, 1)]
    net.output(net.add("Slice", [log_probs, *edges]), "special")
    return net.finished()
