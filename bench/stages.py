"""Where the CPU time of `farspeak transcribe` goes on `read`, in ms for each second of audio.

python bench/stages.py [--model NAME]
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from onnx import TensorProto, helper, numpy_helper

import peers
import sets
from farspeak_server.acoustic.network import device_network
from farspeak_server.acoustic.network_layers import Layers
from farspeak_server.acoustic.seam import Chunk
from farspeak_server.models.store import Store
from farspeak_server.search import dynamic
from farspeak_server.search.seam import Request
from farspeak_shared import audio, capture, codec, front_end
from farspeak_shared.network import open_session
from scores import searches, text_of

SPENT: Counter[str] = Counter()


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = time.process_time()
    yield
    SPENT[name] += time.process_time() - started


def peak_multiplications_per_second(size: int = 1024) -> float:
    """Of one core, in one large 8-bit matrix product on onnxruntime."""
    graph = helper.make_graph(
        [helper.make_node("MatMulInteger", ["x", "w"], ["y"])],
        "peak",
        [helper.make_tensor_value_info("x", TensorProto.UINT8, [size, size])],
        [helper.make_tensor_value_info("y", TensorProto.INT32, [size, size])],
        [numpy_helper.from_array(np.ones((size, size), np.int8), "w")],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 18)], ir_version=9)
    session = open_session(model.SerializeToString(), "CPUExecutionProvider")
    given, started = {"x": np.ones((size, size), np.uint8)}, time.process_time()
    for _ in range(100):
        session.run(None, given)
    return 100 * size**3 / (time.process_time() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    model = Store().model(parser.parse_args().model)
    description, acoustic = model.front_end, model.acoustic
    coder = codec.Codec(description, codec.settings(description, "standard"))
    prepared, row_count = dynamic.prepare(model, Request()), 0
    paths = [path for path, _ in sets.recordings("read")]
    for path in paths:
        with stage("reading the files"):
            samples = audio.read_samples(path, description.sample_rate)
        with stage("front end and VAD"):
            capturing = capture.Capture(description, capture.vad_settings())
            events = capturing.push(samples) + capturing.cut()
        for frames in (event.values for event in events if isinstance(event, capture.Frames)):
            with stage("codec, both ways"):
                features = front_end.to_float(description, coder.round_trip(frames))
            with stage("network"):
                stream = acoustic.open(acoustic.initial_carry())
                scores = acoustic.score([Chunk(stream, features, last=True)])
            with stage("search"):
                text_of(searches(prepared, scores))
            row_count += len(scores[0])
    clip = peers.farspeak(paths[:1], "--model", model.name)
    whole = peers.farspeak(paths, "--model", model.name)
    SPENT["starting two processes"] = clip.cpu_seconds
    SPENT["gRPC, scheduling and the rest"] = whole.cpu_seconds - SPENT.total()
    seconds = sum(result["duration"] for result in whole.results)
    for name, spent in SPENT.items():
        sets.report(name, ms_per_second=1000 * spent / seconds, share=spent / whole.cpu_seconds)
    weight_count = sum(x.weights.size for x in Layers.from_onnx(device_network(model)[0]).dense())
    sets.report(
        "multiplications, billions a second",
        network=weight_count * row_count / SPENT["network"] / 1e9,
        peak=peak_multiplications_per_second() / 1e9,
    )


if __name__ == "__main__":
    main()
