"""Whisper as two ONNX graphs: its encoder, and one step of its decoder for several windows.

onnxruntime keeps the weights packed for the processor, so a token takes about half the time that
it takes in CTranslate2.
"""

import itertools

from onnx import TensorProto

from farspeak_server.whisper.cross_attention import cross_attention
from farspeak_server.whisper.operators import CONTRIB, SLOT_COUNT, Operators
from farspeak_server.whisper.weights import Weights

BEST_COUNT = 12  # the tokens that a step reports for each row


def layer_names(weights: Weights, half: str) -> list[str]:
    names = (f"{half}/layer_{index}" for index in itertools.count())
    return list(itertools.takewhile(lambda x: f"{x}/ffn/linear_0/weight" in weights, names))


def encoder(weights: Weights, in_integers: bool) -> bytes:
    """From `window` [1, band, frame] to the keys and values of each of the decoder's layers."""
    net, x = Operators(weights, in_integers), "window"
    for name, stride in (("encoder/conv1", 1), ("encoder/conv2", 2)):
        kernels = [net.floats(f"{name}/weight"), net.floats(f"{name}/bias")]
        x = net.gelu(net.add("Conv", [x, *kernels], strides=[stride], pads=[1, 1]))
    x = net.add("Transpose", [net.add("Squeeze", [x, net.numbers(0)])])
    table = net.floats("encoder/position_encodings/encodings")
    positions = net.add("Slice", [table, net.numbers(0), net.add("Shape", [x], end=1)])
    x = net.add("Add", [x, positions])
    for layer in layer_names(weights, "encoder"):
        block = f"{layer}/self_attention"
        projected = net.linear(net.norm(x, block), f"{block}/linear_0")
        parts = net.split(net.with_axis(projected, 0), 3, axis=2)
        mixed = net.add("MultiHeadAttention", parts, domain=CONTRIB, num_heads=net.head_count)
        mixed = net.add("Squeeze", [mixed, net.numbers(0)])
        x = net.feed_forward(net.add("Add", [x, net.linear(mixed, f"{block}/linear_1")]), layer)
    x, sound = net.norm(x, "encoder"), cross_attention(net)
    for layer in layer_names(weights, "decoder"):
        sound.keep(*net.split(net.linear(x, f"{layer}/attention/linear_1"), 2, axis=1))
    net.input("window")
    return net.finished()


def step(weights: Weights, in_integers: bool, first_special: int, special_count: int) -> bytes:
    """Takes embedded `rows`, of which `counts` belong to each slot; `owners` are their slots.

    Slot s has `s.mask` [row, token], the encoder's outputs as `s.sound.i`, and two inputs for each
    layer in `s.past.i`, which the step gives back with the new rows added. For the rows `wanted` it
    gives the best tokens, and the log probabilities of those and of the special ones.
    """
    net = Operators(weights, in_integers)
    x, slots = net.input("rows"), range(SLOT_COUNT)
    net.input("counts", TensorProto.INT64)
    net.input("owners", TensorProto.INT64)
    masks, sound = net.slot_inputs("mask"), cross_attention(net)
    for index, layer in enumerate(layer_names(weights, "decoder")):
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
