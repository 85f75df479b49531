"""The C core on a device: size, memory, speed, ARM instructions, and the words that integers cost.

python bench/device.py [--every N] [--only costs|words]
"""

import argparse
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import sets
from scores import searches, text_of

sys.path.insert(0, str(sets.ROOT / "tests"))

from farspeak_server.acoustic.network.integer import IntegerNetwork
from farspeak_server.language.request import Request
from farspeak_server.models.on_device import integer_network
from farspeak_server.search import dynamic
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_samples
from farspeak_shared.features import capture, codec
from farspeak_shared.features.front_end import frames_of, to_float
from farspeak_shared.features.front_end_design import design_of
from farspeak_shared.features.network import Chunk
from farspeak_shared.v1 import front_end_pb2
from farspeak_shared.v1.recognizer_pb2 import Opened
from support import core_builds, float_front_end
from support.front_ends import opened
from support.sanitizers import run

RATE = 16000


def real_time_factor(settings, samples: np.ndarray) -> float:
    """In calls of a second each, through Python."""
    listener = capture.Capture(settings.front_end, settings.vad)
    coder = codec.Codec(settings.front_end, settings.codec)
    started = time.process_time()
    for start in range(0, len(samples), RATE):
        for event in listener.push(samples[start : start + RATE]):
            if isinstance(event, capture.Frames):
                coder.encode(event.values)
    return len(samples) / RATE / (time.process_time() - started)


def metered_arm_command(core: Path) -> list:
    here, plugin = Path(__file__).parent, core.with_name("plugin.so")
    qemu, program = core_builds.arm_command(core, here / "count_memory.c", "-Wl,--wrap=calloc")
    major = re.search(rb"\d+", run(qemu, "--version"))[0].decode()
    flags = ["-O2", "-shared", "-fPIC", f"-DQEMU_MAJOR={major}"]
    run("gcc", *flags, here / "count_instructions.c", "-o", plugin)
    return [qemu, "-plugin", plugin, program]


def meters(command: list, given: bytes) -> dict[str, int]:
    said = subprocess.run(command, input=given, capture_output=True, check=True).stderr.decode()
    return {name: int(value) for name, value in re.findall(r"([a-z]+) (\d+)", said)}


def costs(model, recordings: list[np.ndarray], folder: Path) -> None:
    core = core_builds.arm_core(folder)
    sizes = run(core_builds.arm_tool("size"), core).splitlines()[1].split()
    code, data, zeroed = map(int, sizes[:3])
    command = metered_arm_command(core)
    samples = np.concatenate(recordings)
    excerpt = samples[: 10 * RATE]
    cases = {name: (opened(name), b"") for name in ("log-mel", "sphinx", "plp", "rasta-plp")}
    cases["log-mel, learnt VAD"] = opened("log-mel", learnt=True), b""
    on_device = Opened(front_end=model.front_end, vad=capture.vad_settings())
    cases[f"{model.name}, network"] = on_device, integer_network(model)
    for name, (settings, network) in cases.items():
        messages = core_builds.framed(settings.SerializeToString(), network)
        idle, busy = meters(command, messages), meters(command, messages + excerpt.tobytes())
        figures = {
            "code_and_tables_kb": (code + data + settings.ByteSize() + len(network)) / 1024,
            "ram_kb": (data + zeroed + busy["heap"] + busy["stack"]) / 1024,
            "arm_million_instructions_per_second": (busy["instructions"] - idle["instructions"])
            / (len(excerpt) / RATE * 1e6),
        }
        if not network:
            figures["times_real_time"] = real_time_factor(settings, samples)
        sets.report(name, **figures)


def words(model, recordings: list[np.ndarray], texts: list[str]) -> None:
    """Each recording whole and from a cold start, with neither VAD nor codec."""
    description, acoustic = model.front_end, model.acoustic
    prepared = dynamic.prepare(model, Request())
    message = front_end_pb2.IntegerNetwork.FromString(integer_network(model))

    def score(features):
        return acoustic.score([Chunk(acoustic.open(acoustic.initial_state()), features, True)])[0]

    def float_front(samples):
        # Mirrored like the core's, so that both have the same number of frames.
        tail = -len(samples) % description.frame_step + description.frame_length
        padded = np.pad(samples, (0, tail - description.frame_step), mode="symmetric")
        return score(float_front_end.features(design_of(description), padded))

    ways = {
        "float front end, onnxruntime": float_front,
        "integer front end, onnxruntime": lambda samples: score(
            to_float(description, frames_of(description, samples))
        ),
        "integer front end, integer network": lambda samples: IntegerNetwork(message).score(
            frames_of(description, samples)
        ),
    }
    for name, way in ways.items():
        heard = [text_of(searches(prepared, [way(each)])) for each in recordings]
        sets.report(name, wer=sets.wer(texts, heard))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--only", choices=["costs", "words"])
    parser.add_argument("--model", default="en-us-device")
    options = parser.parse_args()
    paths, texts = zip(*sets.recordings("read", options.every), strict=True)
    recordings = [read_samples(path, RATE) for path in paths]
    model = Store().model(options.model)
    if options.only != "words":
        with tempfile.TemporaryDirectory() as folder:
            costs(model, recordings, Path(folder))
    if options.only != "costs":
        words(model, recordings, list(texts))


if __name__ == "__main__":
    main()
