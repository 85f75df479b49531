"""Where the CPU time of `farspeak transcribe` goes on `read`, in ms for each second of audio.

python bench/stages.py [--model NAME]
"""

import argparse
import time
import urllib.request
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from onnx import TensorProto, helper, numpy_helper
from prometheus_client.parser import text_string_to_metric_families

import peers
import server
import sets
from farspeak_server.acoustic.network.layers import Layers
from farspeak_server.models.on_device import device_network
from farspeak_server.store.store import Store
from farspeak_shared import audio
from farspeak_shared.features import capture, codec
from farspeak_shared.features.network import open_session
from farspeak_shared.v1.front_end_pb2 import FrontEnd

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
    session = open_session(model.SerializeToString())
    given, started = {"x": np.ones((size, size), np.uint8)}, time.process_time()
    for _ in range(100):
        session.run(None, given)
    return 100 * size**3 / (time.process_time() - started)


def time_the_client_stages(description: FrontEnd, paths: list[Path]) -> int:
    """In this process, one by one. Returns the number of frames that would be sent."""
    coder, frame_count = codec.Codec(description, codec.settings(description, "standard")), 0
    for path in paths:
        with stage("client: reading the files"):
            samples = audio.read_samples(path, description.sample_rate)
        with stage("client: front end and VAD"):
            capturing = capture.Capture(description, capture.vad_settings())
            events = capturing.push(samples) + capturing.cut()
        for frames in (event.values for event in events if isinstance(event, capture.Frames)):
            with stage("client: codec"):
                coder.encode(frames)
            frame_count += len(frames)
    return frame_count


def decoding_seconds(address: str) -> dict[str, float]:
    """By the server's own count."""
    with urllib.request.urlopen(f"http://{address}/metrics") as page:
        families = list(text_string_to_metric_families(page.read().decode()))
    samples = (sample for family in families for sample in family.samples)
    name = "farspeak_decoding_cpu_seconds_total"
    return {each.labels["stage"]: each.value for each in samples if each.name == name}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    model = Store().model(parser.parse_args().model)
    paths = [path for path, _ in sets.recordings("read")]
    frame_count = time_the_client_stages(model.front_end, paths)
    with server.started("--model", model.name, "--metrics=127.0.0.1:0") as (ready, process):
        start_seconds = server.cpu_seconds(process)
        whole = peers.farspeak(paths, "--server", ready["listen"])
        server_seconds, decoding = server.cpu_seconds(process), decoding_seconds(ready["metrics"])
        SPENT["client: starting"] = peers.farspeak(
            paths[:1], "--server", ready["listen"]
        ).cpu_seconds
    SPENT["client: gRPC and the rest"] = whole.cpu_seconds - SPENT.total()
    SPENT["server: starting"] = start_seconds
    SPENT["server: network"], SPENT["server: search"] = decoding["acoustic"], decoding["search"]
    SPENT["server: gRPC, codec and the rest"] = whole.cpu_seconds + server_seconds - SPENT.total()
    seconds = sum(result["duration"] for result in whole.results)
    for name, spent in SPENT.items():
        sets.report(name, ms_per_second=1000 * spent / seconds, share=spent / SPENT.total())
    weight_count = sum(x.weights.size for x in Layers.from_onnx(device_network(model)[0]).dense())
    row_count = frame_count / model.acoustic.subsampling
    sets.report(
        "multiplications, billions a second",
        network=weight_count * row_count / decoding["acoustic"] / 1e9,
        peak=peak_multiplications_per_second() / 1e9,
    )


if __name__ == "__main__":
    main()
