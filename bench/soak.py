"""A mixed load under a seeded schedule of faults. No word may be lost, and memory must end level.

python bench/soak.py [--seconds 600] [--seed 0] [--faults NAME ...]

It needs Linux with user namespaces, and parakeet and whisper-base in the store. It damages copies.
Live sessions, files and uploads go to two servers, the first two through proxies that cut them.
One server has two processes, and is killed. The other lives throughout, so that a leak cannot hide
behind a restart: its memory is taken at rest, after each half of the run.
"""

import argparse
import itertools
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

import sets
from farspeak_client import Client, FarspeakError, FarspeakWarning, Segment
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import BusyError

sys.path.insert(0, str(sets.ROOT / "tests"))
from soak_faults import FAULTS, TOKEN, UNLOAD_SECONDS, Rig, upload
from support.cutting_proxy import CuttingProxy

RATE = 16000
# Each is one caller, who rests for up to so many seconds between sessions.
CALLERS = [
    *[("live", "en-us", 2)] * 3,
    ("live", "parakeet", 15),
    ("live", "whisper-base", 25),
    ("file", "en-us-large", 20),
    ("file", "parakeet", 40),
    ("upload", "en-us", 10),
]
MOST_GROWTH = 1.1
MOST_BYTES_TO_A_CUT = 30_000


def speeches(count: int = 3) -> list[np.ndarray]:
    """Two sentences each, so that there is a checkpoint to resume from."""
    clips = (read_samples(path, RATE) for path, _ in sets.recordings("read", 7))
    short = (np.pad(clip, (0, RATE)) for clip in clips if len(clip) < 7 * RATE)
    return [np.concatenate([next(short), next(short)]) for _ in range(count)]


def hear(rig: Rig, client: Client, way: str, model: str, speech: np.ndarray, pace: float) -> str:
    if way == "upload":
        status, text, _ = upload(lambda: rig.mortal, model, speech, is_persistent=True)
        if status != 200:
            raise FarspeakError(f"status {status}: {text}")
        return text
    with ExitStack() as stack:
        while True:
            try:
                if way == "file":
                    return client.transcribe(speech, RATE, model=model).text
                session = stack.enter_context(client.session(model=model))
                break
            except BusyError as error:  # once a live session is open, no error is excused
                time.sleep(error.retry_after_ms / 1000)
        for start in range(0, len(speech), RATE // 5):
            session.send(speech[start : start + RATE // 5])
            time.sleep(pace / 5)
        session.finish()
        return " ".join(x.text for x in session if isinstance(x, Segment) and not x.rejected)


class Soak:
    def __init__(self, rig: Rig, clients: list[Client], seed: int, faults: list[str]) -> None:
        self.rig, self.clients, self.chance = rig, clients, random.Random(seed)
        self.speeches, self.faults = speeches(), Counter[str]()
        self.schedule = itertools.chain.from_iterable(
            self.chance.sample(faults, len(faults)) for _ in itertools.count()
        )
        with Client(rig.steady.address, token=TOKEN) as direct:
            self.expected = {
                (way, model): [hear(rig, direct, way, model, x, 0) for x in self.speeches]
                for way, model in dict.fromkeys(caller[:2] for caller in CALLERS)
            }
        assert all(all(texts) for texts in self.expected.values())
        self.sessions: list[tuple[str, str, str]] = []  # the caller, and the texts due and heard
        self.wrong_answers = 0

    def run(self, seconds: float) -> None:
        ending, deadline = threading.Event(), time.monotonic() + seconds
        with ThreadPoolExecutor(len(CALLERS)) as threads:
            calls = [
                threads.submit(self.call, *each, random.Random(self.chance.random()), ending)
                for each in CALLERS
            ]
            try:
                while not ending.wait(self.chance.uniform(1, 6)) and time.monotonic() < deadline:
                    self.strike(next(self.schedule))
            finally:
                ending.set()
            for call in calls:
                call.result()

    def call(
        self, way: str, model: str, rest: float, chance: random.Random, ending: threading.Event
    ) -> None:
        while not ending.is_set():
            index, client = chance.randrange(len(self.speeches)), chance.choice(self.clients)
            try:
                heard = hear(self.rig, client, way, model, self.speeches[index], 1)
            except FarspeakError as error:
                sets.report("session failed", way=way, model=model, error=str(error))
                heard = ""
            if heard != (due := self.expected[way, model][index]):
                sets.report("transcript changed", way=way, model=model, due=due, heard=heard)
            self.sessions.append((f"{way} {model}", due, heard))
            ending.wait(chance.uniform(0, rest))

    def strike(self, name: str) -> None:
        self.faults[name] += 1
        try:
            FAULTS[name](self.rig)
        except (AssertionError, FarspeakError) as error:
            self.wrong_answers += 1
            sets.report("wrong answer", fault=name, error=repr(error))

    def resting_megabytes(self) -> float:
        """Without mapped files, and once the models that nobody uses are unloaded."""
        time.sleep(UNLOAD_SECONDS + 3)
        memory = psutil.Process(self.rig.steady.process.pid).memory_info()
        return (memory.rss - memory.shared) / 1e6


def copy_store(home: Path) -> None:
    """What will be damaged is a copy, and the rest links."""
    store = Store()
    for name in ("en-us", "en-us-large", "en-us-device"):
        store.bundle(name)
    shutil.copytree(store.english().folder.parents[1], home / "builtin")
    (home / "models").mkdir()
    for name, source in [("parakeet",) * 2, ("whisper-base",) * 2, ("unloaded", "parakeet")]:
        (home / "models" / name).symlink_to(store.bundle(source).folder)
    os.environ["FARSPEAK_HOME"] = str(home)


def soak(folder: Path, seconds: float, seed: int, faults: list[str]) -> bool:
    copy_store(folder / "home")
    with Rig(folder) as rig, ExitStack() as stack:
        proxies = []
        for server in (rig.steady, rig.mortal):
            lengths = map(random.Random(seed).randrange, itertools.repeat(MOST_BYTES_TO_A_CUT))
            proxies.append(stack.enter_context(CuttingProxy(server.address, lengths)))
        clients = [stack.enter_context(Client(x.address, token=TOKEN)) for x in proxies]
        for client in clients:
            client.models()  # a client waits only for a server that has once answered
        load = Soak(rig, clients, seed, faults)
        megabytes = [load.resting_megabytes()]
        for _ in range(2):
            load.run(seconds / 2)
            megabytes.append(load.resting_megabytes())
    pairs = [(due.split(), heard.split()) for _, due, heard in load.sessions]
    changed = sum(due != heard for due, heard in pairs)
    is_level = megabytes[2] <= MOST_GROWTH * megabytes[1]
    tracebacks = [line for line in rig.log if "Traceback" in line]
    sys.stderr.writelines(tracebacks)
    sets.report(
        "soak",
        sessions=Counter(caller for caller, _, _ in load.sessions),
        faults=load.faults,
        cuts=sum(proxy.cuts for proxy in proxies),
        words=sum(len(due) for due, _ in pairs),
        words_lost=sum((Counter(due) - Counter(heard)).total() for due, heard in pairs),
        changed_transcripts=changed,
        wrong_answers=load.wrong_answers,
        tracebacks=len(tracebacks),
        resting_megabytes=[round(each) for each in megabytes],
        is_level=is_level,
    )
    return is_level and not (changed or load.wrong_answers or tracebacks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="of load, without the rests")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=list(FAULTS))
    parser.add_argument("--folder", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FarspeakWarning)
    # A shell's background job ignores Ctrl-C, and so would the batch that is to be interrupted.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if arguments.folder:
        sys.exit(not soak(arguments.folder, arguments.seconds, arguments.seed, arguments.faults))
    with tempfile.TemporaryDirectory() as folder:  # the disk that fills up needs a namespace
        command = ["unshare", "--map-root-user", "--mount", sys.executable, *sys.argv]
        sys.exit(subprocess.run([*command, "--folder", folder]).returncode)


if __name__ == "__main__":
    main()
