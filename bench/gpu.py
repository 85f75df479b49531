"""Parakeet and Whisper on a GPU, beside the CPU's words and Transformers' batched inference.

python bench/gpu.py [PART ...] [--device cuda] [--every N] [--streams 500 2000]

  floor   Parakeet's arithmetic and bytes for a live stream, and the card's distance from them
  live    the latencies of many live Parakeet streams
  files   the time for a set of files, as a share of Transformers'
  errors  word errors on the GPU and on the CPU
  host    the host's time for a live stream, with a stand-in for the card; it needs no GPU

`--device cpu` runs the same code on the CPU. Its word errors count, and its times do not.
"""

import argparse
import functools
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil
import torch

import parakeet
import refine
import server
import sets
from farspeak_client import Client, FarspeakWarning
from farspeak_server.models.gpu import open_gpu
from farspeak_server.recognisers.parakeet import weights
from farspeak_server.recognisers.parakeet.back_end import KEPT_ROWS, LONGEST_ROWS, Listening
from farspeak_server.recognisers.parakeet.features import ROW_FRAMES
from farspeak_server.recognisers.parakeet.greedy import Search, Transducer
from farspeak_server.recognisers.parakeet.network import Network
from farspeak_server.recognisers.parakeet.torch_back_end.back_end import OnGpu
from farspeak_server.recognisers.parakeet.torch_back_end.encoder import BLOCK_ROWS
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import SetupError
from farspeak_shared.features import front_end

RATE, ROWS_PER_SECOND = 16000, 100 / ROW_FRAMES
STREAMS_OF_GENERATOR = 250
LATENCIES = ("final_latency_p95_ms", "partial_lag_p95_ms", "send_delay_p95_ms")
COUNTS = ("refused", "failed", "utterances", "changed")
SETTLING_SECONDS = 10  # in which the streams of a load join

Options = argparse.Namespace


def gpu_flags(options: Options, streams: int) -> list[object]:
    flags = ["--gpu", "--gpu-device", options.device, "--gpu-streams", streams + 1]
    return [*flags, "--max-sessions", streams + 100, "--max-load", options.max_load]


def median_seconds(work: Callable[[], object], options: Options) -> float:
    """`work` must wait for the device."""
    times = []
    for _ in range(1 + options.trials):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def peak_rates(options: Options) -> tuple[float, float]:
    """Operations and bytes a second, of a large product and a large copy."""
    gpu = open_gpu(options.device, options.batch)
    size, rounds = (8192, 20) if gpu.is_cuda else (1024, 2)
    square = torch.randn(size, size, dtype=gpu.dtype, device=gpu.device)
    tall = square.repeat(8, 1)

    def seconds(step: Callable[[], torch.Tensor]) -> float:
        work = lambda: [step()[0, 0].clone() for _ in range(rounds)][-1].item()  # noqa: E731
        return median_seconds(work, options) / rounds

    return 2 * size**3 / seconds(lambda: square @ square), 2 * tall.nbytes / seconds(tall.clone)


def floor(options: Options) -> None:
    """A stream's rows are encoded in blocks, with their look-ahead, and once more for its final.

    The floor counts the encoder's products, and one reading of a half-full cache for each block.
    A batch also reads the weights once. The measured times include the transducer and the copies.
    """
    model, gpu = (
        Store().model("parakeet", of_any_kind=True),
        open_gpu(options.device, options.batch),
    )
    weight_count = sum(model.bundle.array(f"{name}.panels").size for name in weights.LINEARS)
    layer_count, head_count, _, head_width = model.bundle.array("distance_keys").shape
    cache_bytes = layer_count * LONGEST_ROWS * 2 * head_count * head_width * 2
    blocks_per_second = ROWS_PER_SECOND / KEPT_ROWS
    operations = 2 * weight_count * (blocks_per_second * BLOCK_ROWS + ROWS_PER_SECOND)
    byte_count = blocks_per_second * cache_bytes / 2
    sets.report(
        "for a second of a stream",
        gigaflops=operations / 1e9,
        cache_megabytes_read=byte_count / 1e6,
        cache_megabytes_held=cache_bytes / 1e6,
        weight_megabytes_of_each_batch=2 * weight_count / 1e6,
    )

    back_end, loop = OnGpu(model.bundle, gpu, []), Transducer(Network(model.bundle))
    back_end.prepare_blocks()
    samples = read_samples(parakeet.material("notes", 1)[0][0], RATE)[: 20 * RATE]
    frames = front_end.to_float(model.front_end, front_end.FrontEnd(model.front_end).push(samples))
    first, start = frames[: BLOCK_ROWS * ROW_FRAMES], Search(loop.network.start)
    places = [back_end.take_place() for _ in range(options.batch)]
    blocks = [Listening(first, 0, KEPT_ROWS, each.memory(), loop, start) for each in places]
    block_seconds = median_seconds(lambda: back_end.hear(blocks), options) / len(blocks)
    sentences = [frames[:1000]] * max(1, options.batch // 16)
    with ThreadPoolExecutor(len(sentences)) as threads:
        read = functools.partial(back_end.read, first_row=0, loop=loop, is_live=True)
        reading = median_seconds(lambda: list(threads.map(read, sentences)), options)
    measured = blocks_per_second * block_seconds + reading / (10 * len(sentences))
    operations_per_second, bytes_per_second = peak_rates(options)
    least = max(operations / operations_per_second, byte_count / bytes_per_second)
    sets.report(
        "the device alone",
        teraflops=operations_per_second / 1e12,
        terabytes_per_second=bytes_per_second / 1e12,
        streams_at_the_floor=1 / least,
        streams_as_measured=1 / measured,
        times_the_floor=measured / least,
    )


def load(address: str, streams: int, seconds: int) -> dict[str, Any]:
    """From several generators. A latency is that of the worst."""
    count = math.ceil(streams / STREAMS_OF_GENERATOR)
    shares = [(streams + index) // count for index in range(count)]
    with ThreadPoolExecutor(count) as threads:
        runs = list(threads.map(lambda share: server.load_test(address, share, seconds), shares))
    latencies = {key: max(run[key] or math.inf for run in runs) for key in LATENCIES}
    return latencies | {key: sum(run[key] for run in runs) for key in COUNTS}


def live(options: Options) -> None:
    """Near ties can fall the other way in another batch, so a few utterances may be `changed`."""
    for reread in parakeet.each_reread(options):
        for streams in options.streams or (500, 1000, 2000):
            with server.server("--model=parakeet", *gpu_flags(options, streams)) as (address, _):
                figures = load(address, streams, options.seconds)
            sets.report("live", reread=reread, streams=streams, **figures)


def host(options: Options) -> None:
    """Python's lock is the limit, and py-spy tells for how much of the time it is held."""
    stand_in = [sys.executable, Path(__file__).with_name("gpu_stand_in.py")]
    flags = ("--model=parakeet", "--gpu", "--gpu-device=cpu", "--max-load", options.max_load)
    for reread in parakeet.each_reread(options):
        for streams in options.streams or (100, 200):
            with ExitStack() as stack:
                with mock.patch.object(server, "FARSPEAK", stand_in):
                    address, process = stack.enter_context(server.server(*flags))
                threads = stack.enter_context(ThreadPoolExecutor())
                test = threads.submit(load, address, streams, options.seconds)
                while not test.done() and len(process.net_connections()) < streams:
                    time.sleep(0.2)
                shares = busy_shares(process, options.seconds - SETTLING_SECONDS)
                times = {f"{name}_ms": 1000 * share / streams for name, share in shares.items()}
                sets.report("host", reread=reread, streams=streams, **times, **test.result())


def busy_shares(process: psutil.Process, seconds: int, rate: int = 50) -> dict[str, float]:
    def times() -> np.ndarray:
        [loop] = [x.user_time + x.system_time for x in process.threads() if x.id == process.pid]
        return np.array([time.monotonic(), server.cpu_seconds(process), loop])

    with tempfile.NamedTemporaryFile("r") as profile:
        flags = f"--gil --nonblocking -f raw -p {process.pid} -d {seconds} -r {rate}".split()
        before = times()
        subprocess.run(
            ["py-spy", "record", *flags, "-o", profile.name], check=True, stdout=subprocess.PIPE
        )
        wall, cpu, loop = times() - before
        held = sum(
            int(line.rpartition(" ")[2]) for line in Path(profile.name).read_text().splitlines()
        )
    return {"cpu": cpu / wall, "event_loop": loop / wall, "lock": held / rate / seconds}


def transformers(name: str, options: Options) -> Callable[[Sequence[Path]], list[str]]:
    """Greedy, in 16 bits on a card, and in batches of files of about one length."""
    from transformers import AutoModelForSpeechSeq2Seq, AutoProcessor, ParakeetForTDT

    gpu, is_whisper = open_gpu(options.device, options.batch), name != "parakeet"
    repository = f"openai/{name}" if is_whisper else parakeet.REPOSITORY
    kind = AutoModelForSpeechSeq2Seq if is_whisper else ParakeetForTDT
    processor = AutoProcessor.from_pretrained(repository)
    model = kind.from_pretrained(repository, dtype=gpu.dtype).to(gpu.device)
    reading = {"device": str(gpu.device), "return_attention_mask": True} if is_whisper else {}
    writing = {"language": "en"} if is_whisper else {}

    def transcribe(files: Sequence[Path]) -> list[str]:
        with ThreadPoolExecutor() as threads:
            clips = list(threads.map(lambda x: read_samples(x, RATE) / np.float32(32768), files))
        order, texts = np.argsort([len(clip) for clip in clips]).tolist(), {}
        for first in range(0, len(order), options.peer_batch):
            chosen = order[first : first + options.peer_batch]
            batch = [clips[index] for index in chosen]
            inputs = processor(batch, sampling_rate=RATE, return_tensors="pt", **reading)
            with torch.inference_mode():
                found = model.generate(
                    **inputs.to(gpu.device, gpu.dtype), return_dict_in_generate=True, **writing
                )
            decoded = processor.batch_decode(found["sequences"], skip_special_tokens=True)
            texts |= zip(chosen, decoded, strict=True)
        return [texts[index] for index in range(len(files))]

    return transcribe


def each_at_once(work: Callable[[Path], str], files: Sequence[Path]) -> list[str]:
    with ThreadPoolExecutor(64) as threads:
        return list(threads.map(work, files))


def recordings(client: Client, files: Sequence[Path], language: str = "auto") -> list[str]:
    return each_at_once(lambda path: client.transcribe(path, language=language).text, files)


def files(options: Options) -> None:
    """From the files to their texts, once each side is loaded and has seen them."""
    paths, texts = (each * options.repeats for each in parakeet.material("read", options.every))

    def timed(transcribe: Callable[[Sequence[Path]], list[str]]) -> tuple[float, float]:
        wer = sets.wer(texts, transcribe(paths), "read", as_written=True)
        started = time.perf_counter()
        transcribe(paths)
        return time.perf_counter() - started, wer

    for name in options.models:
        with (
            server.server("--model", name, *gpu_flags(options, 1)) as (address, _),
            Client(address, model=name) as client,
        ):
            own = timed(functools.partial(recordings, client, language="en"))
        peer = timed(transformers(name, options))
        figures = {"seconds": own[0], "wer": own[1], "peer_seconds": peer[0], "peer_wer": peer[1]}
        sets.report("files", model=name, **figures, share_of_transformers=own[0] / peer[0])


def errors(options: Options) -> None:
    def spoken(client: Client, paths: Sequence[Path]) -> list[str]:
        def one(path: Path) -> str:
            return parakeet.text_of(parakeet.spoken(client, read_samples(path, RATE)))

        return each_at_once(one, paths)

    ways = [(name, "files", recordings) for name in options.models]
    ways += [("parakeet", "blocks", spoken)] * ("parakeet" in options.models)
    for name, way, transcribe in ways:
        wers: dict[str, list[float]] = {each: [] for each in options.sets}
        for flags in (["--max-load=0"], gpu_flags(options, 64)):
            with (
                server.server("--model", name, "--no-reread", *flags) as (address, _),
                Client(address, model=name) as client,
            ):
                for each, found in wers.items():
                    paths, texts = parakeet.material(each, options.every)
                    found.append(sets.wer(texts, transcribe(client, paths), each, as_written=True))
        for each, (cpu, gpu) in wers.items():
            sets.report("errors", model=name, way=way, set=each, cpu=cpu, gpu=gpu, more=gpu - cpu)


PARTS = {part.__name__: part for part in (floor, live, files, errors, host)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--models", nargs="+", default=["parakeet", "whisper-small"])
    parser.add_argument("--sets", nargs="+", default=parakeet.SETS)
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    parser.add_argument("--repeats", type=int, default=5, help="of the files that are timed")
    parser.add_argument("--peer-batch", type=int, default=64, help="of Transformers")
    parser.add_argument("--batch", type=int, default=256, help="of the blocks in `floor`")
    parser.add_argument("--trials", type=int, default=9, help="of each time in `floor`")
    parser.add_argument("--streams", nargs="+", type=int, help="these loads instead")
    parser.add_argument("--seconds", type=int, default=40, help="of each load")
    parser.add_argument("--max-load", type=float, default=0, help="the server's; 0 refuses nobody")
    parser.add_argument("--reread", nargs="+", choices=parakeet.REREAD, default=["on", "off"])
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", FarspeakWarning)
    if options.parts != ["host"]:
        try:
            card = open_gpu(options.device, options.batch).name
        except SetupError as error:
            raise SystemExit(str(error)) from None
        sets.report("machine", card=card, torch=torch.__version__, cores=os.cpu_count())
    for name in options.models if {"files", "errors"} & set(options.parts) else ():
        refine.pulled(name)
    refine.pulled("parakeet")
    for name in options.parts:
        PARTS[name](options)


if __name__ == "__main__":
    main()
