"""What costly grammars, words and language models do to the other clients of a server.

python bench/isolation.py [--seconds 40] [--sessions 20] [--only INPUT ...]

It measures twice, on a new server each time: left in peace, and while one client for each costly
input sends it over and over. All clients have the same address.
"""

import argparse
import contextlib
import gzip
import itertools
import multiprocessing
import queue
import random
import secrets
import string
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.synchronize import Event
from typing import Any

import grpc
import numpy as np
import psutil

from farspeak_shared.audio import read_samples
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.recognizer_pb2_grpc import RecognizerStub
from server import RATE, READ, load_test, server
from sets import report

PATIENCE_SECONDS = 3  # after which most of the costly clients leave
STAYING = ("stars", "optional-words", "homophones")  # these wait, and then send a recording


def made_up(count: int, letters: int, seed: int = 0) -> list[str]:
    dice = random.Random(seed)
    return ["".join(dice.choices(string.ascii_lowercase, k=letters)) for _ in range(count)]


def file(text: str | bytes) -> pb.TextFile:
    return pb.TextFile(content=text.encode() if isinstance(text, str) else text)


def rules(text: str) -> pb.Options:
    return pb.Options(grammar=[file(f"#JSGF V1.0;\ngrammar g;\npublic {text}")])


def doubling(levels: int) -> pb.Options:
    body = "".join(f"<r{n}> = <r{n + 1}> <r{n + 1}>;\n" for n in range(levels))
    return rules(f"{body}<r{levels}> = go | stop;")


def arpa(words: list[str], bigram_count: int = 1) -> pb.TextFile:
    pairs = itertools.islice(itertools.product(words, words), bigram_count)
    return file(
        f"\\data\\\nngram 1={len(words) + 2}\nngram 2={bigram_count}\n\\1-grams:\n-1 <s>\n-1 </s>\n"
        + "".join(f"-4 {word}\n" for word in words)
        + "\\2-grams:\n"
        + "".join(f"-2 {one} {two}\n" for one, two in pairs)
        + "\\end\\\n"
    )


def unknown(seed: int) -> pb.Options:
    return pb.Options(words=file("\n".join(made_up(49_000, 60, seed))))


def homophones() -> pb.Options:
    words = made_up(20_000, 8)
    return pb.Options(lm=arpa(words), words=file("".join(f"{word} DH AH\n" for word in words)))


COSTLY: dict[str, Callable[[], pb.Options]] = {
    "unknown-1": lambda: unknown(1),
    "unknown-2": lambda: unknown(2),
    "unknown-3": lambda: unknown(3),
    "stars": lambda: rules("<a> = go" + "*" * 100_000 + ";"),
    "optional-words": lambda: rules("<a> = " + "[go] " * 10_000 + ";"),
    "homophones": homophones,
    "doubling": lambda: doubling(40),
    "doubling-within-limit": lambda: doubling(16),
    "not-arpa": lambda: pb.Options(lm=file(gzip.compress(b"a\n" * 2**19) * 127)),
    "unpacks-to-4-gb": lambda: pb.Options(words=file(gzip.compress(b" " * 2**26) * 64)),
    "large-lm": lambda: pb.Options(lm=arpa(made_up(2000, 8), 1_300_000)),
    "keywords": lambda: pb.Options(keywords=[f"{n} 1234 " * 15 for n in range(5000)]),
    "boost": lambda: pb.Options(boost=made_up(5000, 99)),
    "few-keywords": lambda: pb.Options(keywords=["1234 " * 40]),
    "few-rules": lambda: rules("<a> = go" + "{}*" * 700 + ";"),
    "few-words": lambda: pb.Options(grammar=[file("\n".join(made_up(30, 99)))]),
}


def session(
    channel: grpc.Channel, options: pb.Options, audio: bytes = b"", patience: float | None = None
) -> float:
    """The seconds until it has opened, or with audio, until it has finished."""
    stub, session_id = RecognizerStub(channel), secrets.token_hex(16)
    request = pb.ControlRequest(open=pb.Open(session_id=session_id, options=options))
    request.open.options.MergeFrom(pb.Options(send=pb.SEND_AUDIO, bulk=bool(audio)))
    requests: queue.Queue[pb.ControlRequest | None] = queue.Queue()
    requests.put(request)
    started = time.perf_counter()
    control = stub.Control(iter(requests.get, None), timeout=patience)
    try:
        next(response for response in control if response.HasField("opened"))
        if audio:
            items = [pb.Item(audio=audio), pb.Item(finish=pb.Mark())]
            stub.Upload(iter([pb.UploadRequest(session_id=session_id, items=items)]))
            list(control)
        return time.perf_counter() - started
    finally:
        requests.put(None)
        control.cancel()


def pester(address: str, names: list[str], ready: Event, stop: Event) -> None:
    inputs, audio = {name: COSTLY[name]() for name in names}, read_samples(READ[0], RATE).tobytes()
    outcomes: dict[str, Counter[str]] = {name: Counter() for name in names}

    def again_and_again(name: str, options: pb.Options) -> None:
        while not stop.is_set():
            outcome, is_staying = "OK", name in STAYING
            if not is_staying:  # so that it is compiled anew
                options.sensitivity = random.random()
            with grpc.insecure_channel(address) as channel:
                try:
                    patience = None if is_staying else PATIENCE_SECONDS
                    session(channel, options, audio * is_staying, patience)
                except grpc.RpcError as error:
                    outcome = error.code().name
            outcomes[name][outcome] += 1
            stop.wait(0.1)

    for name in sorted(set(names) & set(STAYING)):  # their searches are to run from the start
        with grpc.insecure_channel(address) as channel:
            session(channel, inputs[name])
    for each in inputs.items():
        threading.Thread(target=again_and_again, args=each, daemon=True).start()
    ready.set()
    stop.wait()
    report("how the costly sessions ended", **outcomes)


@contextlib.contextmanager
def pestered(address: str, names: list[str]) -> Iterator[None]:
    """From another process, so that the measuring clients keep their GIL."""
    context = multiprocessing.get_context("spawn")
    ready, stop = context.Event(), context.Event()
    process = context.Process(target=pester, args=(address, names, ready, stop), daemon=True)
    process.start()
    try:
        while not ready.wait(0.1):
            assert process.is_alive()
        yield
    finally:
        stop.set()
        process.join(5)
        process.kill()


def measure(names: list[str], sessions: int, seconds: int) -> dict[str, Any]:
    audio, numbers = read_samples(READ[0], RATE).tobytes(), itertools.count()
    probes: dict[str, Callable[[grpc.Channel], float]] = {
        "two_line_grammar": lambda channel: session(
            channel, pb.Options(grammar=[file(f"go to room {next(numbers)}\nstop\n")])
        ),
        "grammar_of_10_kb": lambda channel: session(
            channel, pb.Options(grammar=[file(f"room {next(numbers)}\n" + "go left\n" * 1250)])
        ),
        "one_file": lambda channel: session(channel, pb.Options(), audio),
    }
    with server("--model=en-us") as (address, process), contextlib.ExitStack() as stack:
        channel = stack.enter_context(grpc.insecure_channel(address))
        for name in ("two_line_grammar", "one_file"):
            probes[name](channel)  # to warm up
        if names:
            stack.enter_context(pestered(address, names))
        pool = stack.enter_context(ThreadPoolExecutor(len(probes) + 1))
        live, megabytes = pool.submit(load_test, address, sessions, seconds), 0.0

        def repeat(probe: Callable[[grpc.Channel], float]) -> list[float]:
            times = []
            while not live.done():
                times.append(1000 * probe(channel))
                time.sleep(1)
            return times

        repeating = {name: pool.submit(repeat, probe) for name, probe in probes.items()}
        while not live.done():
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                megabytes = max(megabytes, sum(x.memory_info().rss for x in family) / 1e6)
            time.sleep(0.5)
        figures = {key: live.result()[key] for key in ("final_latency_p95_ms", "refused", "faults")}
        for name, times in repeating.items():
            figures[f"{name}_median_ms"] = float(np.median(times.result()))
            figures[f"{name}_most_ms"] = max(times.result())
    return figures | {"most_megabytes": megabytes}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=40, help="of live speech, each time")
    parser.add_argument("--sessions", type=int, default=20)
    parser.add_argument("--only", nargs="+", choices=COSTLY, default=list(COSTLY), metavar="INPUT")
    given = parser.parse_args()
    report("in peace", **measure([], given.sessions, given.seconds))
    report("with costly inputs", **measure(given.only, given.sessions, given.seconds))
