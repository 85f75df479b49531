"""What a server holds: live sessions, latency, memory, and how its work scales.

python bench/server.py [PART ...]
python bench/server.py load --model en-us-gmm --minutes 3 --max-latency-ms 400
python bench/server.py hold --model en-us-gmm --sessions 25
"""

import argparse
import asyncio
import functools
import json
import math
import os
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import soundfile

import farspeak_client
from farspeak_client.load.run import find_capacity
from farspeak_shared.audio import read_samples
from peers import FARSPEAK, farspeak, pocketsphinx
from sets import recordings, report

RATE = 16000
READ = [path for path, _ in recordings("read")]
LATENCIES = ("final_latency_p95_ms", "partial_lag_p95_ms", "word_to_final_p95_ms")
SIZES = ("server_megabytes", "megabytes_per_session")
LIMITS = ("--max-latency-ms", "--max-wait-ms", "--max-partial-lag-ms")


@contextmanager
def started(*flags: object) -> Iterator[tuple[dict[str, Any], psutil.Process]]:
    """A server's announcement, which holds its addresses, and its one process."""
    flags = ("--processes=1", *flags)
    command = [*FARSPEAK, "serve", "--listen=127.0.0.1:0", "--log-format=json", *map(str, flags)]
    with tempfile.NamedTemporaryFile("r") as log, subprocess.Popen(command, stderr=log) as process:
        try:
            while not (
                ready := [x for x in Path(log.name).read_text().split("\n") if "ready" in x]
            ):
                assert process.poll() is None, Path(log.name).read_text()
                time.sleep(0.05)
            yield json.loads(ready[0]), psutil.Process(process.pid)
        finally:
            process.kill()


@contextmanager
def server(*flags: object) -> Iterator[tuple[str, psutil.Process]]:
    with started(*flags) as (ready, process):
        yield ready["listen"], process


def megabytes(process: psutil.Process) -> float:
    return process.memory_info().rss / 1e6


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def load_test(address: str, sessions: int, seconds: int = 30, *more: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        flags = [f"--server={address}", f"--sessions={sessions}", f"--seconds={seconds}", *more]
        flags += ["--format=json", f"--report={folder}/report.html"]
        done = subprocess.run([*FARSPEAK, "loadtest", *flags, *READ], stdout=subprocess.PIPE)
    if not done.stdout:  # a status of 1 may only mean that sessions failed
        done.check_returncode()
    return json.loads(done.stdout)


def load(model: str, first: int | None, minutes: float, limits: Sequence[str]) -> None:
    """The most live sessions that hold, to within 10 % if there is time.

    Each step has a new server, so none finds the caches warm from the step before.
    """
    deadline, is_hurried = time.monotonic() + 60 * minutes, minutes < 10
    core_count = len(os.sched_getaffinity(0))
    peer = pocketsphinx("read", "--every", 36 if is_hurried else 12)
    peer_sessions = core_count * peer["seconds"] / peer["cpu"]
    report("pocketsphinx", sessions=peer_sessions)
    steps: list[dict[str, Any]] = []
    step_seconds = 0.0

    async def holds(sessions: int) -> bool:
        nonlocal step_seconds
        if (start_time := time.monotonic()) + step_seconds > deadline and steps:
            raise TimeoutError
        steps.append(load_step(model, sessions, 20 if is_hurried else 30, limits))
        report("step", **steps[-1])
        step_seconds = time.monotonic() - start_time
        return steps[-1]["held"]

    # Live speech costs more than a file, and the generator shares the cores.
    first = first or math.ceil(0.45 * core_count / real_time_factor(model))
    with suppress(TimeoutError):
        asyncio.run(find_capacity(holds, first, 2000, growth=1.4))
    held = [step for step in steps if step["held"]]
    best = max(held, key=lambda step: step["sessions"], default={"sessions": 0})
    report(
        f"the largest load that held, {model}",
        **{key: best.get(key) for key in ("sessions", *LATENCIES, *SIZES)},
        times_pocketsphinx=best["sessions"] / peer_sessions,
        least_not_held=min((step["sessions"] for step in steps if not step["held"]), default=None),
    )


def hold(model: str, sessions: int, limits: Sequence[str]) -> None:
    """Whether one given load holds, on a new server."""
    report(f"one load, {model}", **load_step(model, sessions, 30, limits))


def family_sizes(process: psutil.Process) -> tuple[int, float, float]:
    """The open files, the private megabytes and all the megabytes of a process and its children.

    Private memory is what no file backs. A page that several of them share counts once.
    """
    file_count, kibibytes, mapped = 0, Counter[str](), 0
    for each in [process, *process.children(recursive=True)]:
        with suppress(psutil.Error, OSError):
            file_count += each.num_fds()
            mapped = max(mapped, each.memory_info().shared)
            for line in Path(f"/proc/{each.pid}/smaps_rollup").read_text().splitlines()[1:]:
                kibibytes[line.partition(":")[0]] += int(line.split()[1])
    private = (kibibytes["Pss_Anon"] + kibibytes["Pss_Shmem"]) * 1024 / 1e6
    return file_count, private, private + mapped / 1e6


def load_step(
    model: str, sessions: int, seconds: int, limits: Sequence[str], processes: int = 0
) -> dict[str, Any]:
    flags = ("--model", model, "--processes", processes)
    with server(*flags) as (address, process), ThreadPoolExecutor() as pool:
        sample = functools.partial(family_sizes, process)

        psutil.cpu_times_percent()
        samples, test = [sample()], pool.submit(load_test, address, sessions, seconds, *limits)
        while wait([test], timeout=0.5).not_done:
            samples.append(sample())
    # Each session has a connection. The reference run, which is left out, has only one.
    busy = (samples[0][0] + max(samples)[0]) / 2
    _, private_megabytes, all_megabytes = np.max([x for x in samples if x[0] >= busy], axis=0)
    keys = ("sessions", "held", "faults", "refused", "streams", *LATENCIES, "generator_cpu_share")
    return {key: test.result()[key] for key in keys} | {
        "server_megabytes": all_megabytes,
        "private_megabytes": private_megabytes,
        # Without the mapped model, but with the caches and buffers that the sessions share.
        "megabytes_per_session": (private_megabytes - samples[0][1]) / sessions,
        # What a virtual machine's host kept from it: with much of that, the times say little.
        "stolen_percent": getattr(psutil.cpu_times_percent(), "steal", 0.0),
    }


def real_time_factor(model: str) -> float:
    """The server's CPU time for a second of a file."""
    with server("--model", model) as (address, process):
        farspeak(READ[::12], "--server", address)  # to warm up
        before = cpu_seconds(process)
        results = farspeak(READ[::12], "--server", address).results
        return (cpu_seconds(process) - before) / sum(each["duration"] for each in results)


def watched(process: psutil.Process, work: Callable[..., Any], *arguments: Any) -> list[float]:
    """The server's greatest size in each fifth of the time that some work takes."""
    sizes = []
    with ThreadPoolExecutor() as pool:
        done = pool.submit(work, *arguments)
        while wait([done], timeout=0.2).not_done:
            sizes.append(megabytes(process))
    done.result()
    return [round(max(fifth)) for fifth in np.array_split(sizes, 5)]


def memory(model: str, sessions: int) -> None:
    """What a session adds once the caches are warm: from a quarter of the sessions to all."""
    with server("--model", model, "--max-load=0") as (address, process):
        report(f"idle server, {model}", megabytes=megabytes(process))
        counts = (sessions // 4, sessions)
        few, many = (max(watched(process, load_test, address, count, 20)) for count in counts)
        report(f"a further session, {model}", megabytes=(many - few) / (counts[1] - counts[0]))


def endurance() -> None:
    speech = all_speech()
    with server("--model=en-us") as (address, process), farspeak_client.Client(address) as client:

        def in_turn() -> None:
            for number in range(10_000):
                client.transcribe(speech[number * 1600 :][: RATE // 2], RATE)

        report("10,000 sessions in turn", megabytes=watched(process, in_turn))
        with tempfile.TemporaryDirectory() as folder:
            sizes = watched(process, client.transcribe, long_file(folder, 36_000))
        report("one session of ten hours", megabytes=sizes)


@functools.cache
def all_speech() -> np.ndarray:
    return np.concatenate([read_samples(path, RATE) for path in READ])


def long_file(folder: str, seconds: int) -> Path:
    path = Path(folder) / f"{seconds}.wav"
    with soundfile.SoundFile(path, "w", RATE, channels=1) as file:
        while (missing := seconds * RATE - file.frames) > 0:
            file.write(all_speech()[:missing])
    return path


def cores() -> None:
    """An hour-long file with client and server on one core, and on two."""
    usable, runs = sorted(os.sched_getaffinity(0)), []
    with tempfile.TemporaryDirectory() as folder:
        hour = long_file(folder, 3600)
        for count in (1, 2):
            os.sched_setaffinity(0, usable[:count])
            runs.append(farspeak([hour], "--model", "en-us"))
        os.sched_setaffinity(0, usable)
    one, two = runs
    report(
        "an hour on two cores",
        seconds=two.wall_seconds,
        speed_up=one.wall_seconds / two.wall_seconds,
        same_words=one.results[0]["segments"] == two.results[0]["segments"],
    )


def scaling() -> None:
    """The server's CPU time for ten times the same audio, the sessions and the grammar."""
    words = sorted({word for _, text in recordings("read") for word in text.split()})
    dice = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, server("--model=en-us") as (address, process):

        def audio(scale: int) -> None:
            path = Path(folder) / "repeated.wav"
            soundfile.write(path, np.tile(all_speech()[: 100 * RATE], scale), RATE)
            farspeak([path], "--server", address)

        def sessions(scale: int) -> None:
            load_test(address, 8 * scale, seconds=20)

        def grammar(scale: int) -> None:
            path = Path(folder) / "phrases.txt"
            path.write_text(
                "".join(" ".join(dice.choice(words, 3)) + "\n" for _ in range(1000 * scale))
            )
            farspeak(READ[:5], "--server", address, "--grammar", path)

        for work in (audio, sessions, grammar):
            work(1)  # to warm up
            costs = []
            for scale in (1, 10):
                before = cpu_seconds(process)
                work(scale)
                costs.append(cpu_seconds(process) - before)
            report(f"ten times the {work.__name__}", times_the_cpu=costs[1] / costs[0])


def embedded() -> None:
    """Client and server together on one core, as on a small board."""
    for model in ("en-us", "en-us-device"):
        command = ["taskset", "-c", "0", *FARSPEAK, "transcribe", "--jobs=1", "--model", model]
        seconds, start_time, sizes = len(all_speech()) / RATE, time.perf_counter(), [0.0]
        with psutil.Popen([*command, *READ], stdout=subprocess.DEVNULL) as client:
            while client.poll() is None:
                with suppress(psutil.Error):
                    sizes.append(sum(map(megabytes, [client, *client.children()])))
                time.sleep(0.2)
        speed = seconds / (time.perf_counter() - start_time)
        report(f"embedded, {model}", times_real_time=speed, megabytes=max(sizes))


def posteriors() -> None:
    """The server's CPU time for `read`, by what the client sends."""
    with server("--model=en-us") as (address, process):
        for send in ("features", "posteriors"):
            farspeak(READ, "--server", address, "--send", send)  # to warm up
            before = cpu_seconds(process)
            farspeak(READ, "--server", address, "--send", send)
            report(f"server, {send}", cpu_seconds=cpu_seconds(process) - before)


def start() -> None:
    with tempfile.TemporaryDirectory() as folder:
        clip = long_file(folder, 3)
        for model in ("en-us", "en-us-gmm"):
            seconds = [farspeak([clip], "--model", model).wall_seconds for _ in range(6)]
            report(f"a warm 3 s clip, {model}", seconds=float(np.median(seconds[1:])))


if __name__ == "__main__":
    every = (load, hold, memory, endurance, cores, scaling, embedded, posteriors, start)
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="PART", help=", ".join(parts))
    live = parser.add_argument_group("load, hold and memory")
    live.add_argument("--model", default="en-us")
    live.add_argument("--sessions", type=int, help="load's first step; hold: 25; memory: 80")
    live.add_argument("--minutes", type=float, default=math.inf, help="load stops after about this")
    for flag in LIMITS:
        live.add_argument(flag, dest=flag, type=float, metavar="MS", help="as in loadtest")
    given = parser.parse_args()
    names = given.names or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    if given.sessions is not None and given.sessions < (4 if "memory" in names else 1):
        parser.error("--sessions must be at least 1, and 4 for memory")
    limits = [f"{flag}={ms}" for flag in LIMITS if (ms := vars(given)[flag]) is not None]
    parts["load"] = functools.partial(load, given.model, given.sessions, given.minutes, limits)
    parts["hold"] = functools.partial(hold, given.model, given.sessions or 25, limits)
    parts["memory"] = functools.partial(memory, given.model, given.sessions or 80)
    for name in names:
        parts[name]()
