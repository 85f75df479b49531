"""The host's share of Whisper on a GPU: how fast it would read if the networks took no time.

    python bench/gpu_whisper_host.py [--whisper NAME] [--every N]

It needs no GPU. It reads some speech once on the CPU and notes the networks' answers. Then many
threads read it again with those answers, through the same batches, copies and search. Packets and
gRPC are not counted.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest.mock import patch

import torch

import sets
from farspeak_server.acoustic.detectors.speech import Speech
from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND, LOG_MEL_80
from farspeak_server.bundles.folders import model_folder
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.recognisers.utterances import DecodingOptions, Utterance
from farspeak_server.recognisers.whisper.recogniser import Whisper
from farspeak_server.recognisers.whisper.torch_back_end import batches, engine, network
from farspeak_shared.audio import read_samples
from farspeak_shared.features import front_end, front_end_design

WINDOW_FRAMES = 2800  # as the server fills one for a recording
THREAD_COUNT, READING_COUNT = 64, 384
ANSWERS = ("best_tokens", "best_log_probs", "special_log_probs", "attention")


class IdleGpu(Gpu):
    def record(self, work: Any, pool: Any) -> Callable[[], Any]:
        place_count, position_count = work.args[-1].shape
        table = torch.zeros(3 * place_count, 128 + position_count)
        return lambda: table


def remember_answers() -> None:
    """From now on, a step that was taken before gets the same answer."""
    heard: dict[int, bytes] = {}
    taken: dict[tuple, Any] = {}
    encode, take = batches.WindowBatches.run, batches.StepBatches.run

    def run_windows(self: Any, batch: Sequence[batches.PlacedWindow]) -> list[None]:
        heard.update({place: bands[0].tobytes() for place, bands in batch})
        return encode(self, batch)

    def run_steps(self: Any, batch: Sequence[batches.PlacedStep]) -> list[None]:
        outcomes = take(self, batch)
        for place, step, _ in batch:
            first = taken.setdefault((heard[place], *step.tokens, *step.visible), step)
            for name in ANSWERS:
                setattr(step, name, getattr(first, name))
        return outcomes

    batches.WindowBatches.run, batches.StepBatches.run = run_windows, run_steps


def windows_of(sentences: list[Utterance]) -> list[list[Utterance]]:
    windows: list[list[Utterance]] = [[]]
    for each in sentences:
        if sum(len(x.features) for x in (*windows[-1], each)) > WINDOW_FRAMES:
            windows.append([])
        windows[-1].append(each)
    return list(filter(None, windows))


def measure(name: str, real: Whisper, idle: Whisper, windows: list[list[Utterance]]) -> None:
    options = DecodingOptions("en", is_live=name == "live")
    turns = READING_COUNT // len(windows)
    expected = [real.read(each, None, options) for each in windows] * turns
    seconds = sum(len(x.features) for each in windows for x in each) / FRAMES_PER_SECOND
    started = time.process_time()
    for each in windows:
        Speech.of(x.features for x in each)
    detected, wall_started = time.process_time(), time.perf_counter()
    with ThreadPoolExecutor(THREAD_COUNT) as threads:
        found = list(threads.map(partial(idle.read, ahead=None, options=options), windows * turns))
    if found != expected:
        raise SystemExit("the remembered answers gave other words")
    sets.report(
        name,
        cpu_ms_per_second=1000 * (time.process_time() - detected) / (turns * seconds),
        of_which_speech_detector=1000 * (detected - started) / seconds,
        times_real_time=turns * seconds / (time.perf_counter() - wall_started),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whisper", default="whisper-base")
    parser.add_argument("--every", type=int, default=12, help="take every Nth sentence of `read`")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    remember_answers()
    real = Whisper(model_folder(arguments.whisper), Gpu("cpu", 1))
    with (
        patch.object(engine, "_place_count", return_value=engine._MOST_PLACES),
        patch.object(network.Network, "make_places"),
    ):
        idle = Whisper(model_folder(arguments.whisper), IdleGpu("cpu", 1))
    described, sentences = front_end_design.describe(LOG_MEL_80), []
    for path, _ in sets.recordings("read", arguments.every):
        frames = front_end.frames_of(described, read_samples(path, 16000))
        sentences.append(Utterance(front_end.to_float(described, frames), 0))
    measure("files", real, idle, windows_of(sentences))
    measure("live", real, idle, [[each] for each in sentences])


if __name__ == "__main__":
    main()
