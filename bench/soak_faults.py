"""The servers of soak.py and their faults. Each fault asserts the answer that its victim gets."""

import itertools
import resource
import signal
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPException
from pathlib import Path

import numpy as np
import psutil

from farspeak_client import Client
from farspeak_server.store.store import Store
from support.faults import answer, fill, form, overwrite, post, posting, small_disk
from support.mock_hub import MockHub
from support.protocol import CLIP, SAID, joined_samples
from support.servers import COMMAND, Server, farspeak

TOKEN, SMALL_TOKEN = "everyone", "single"
UNLOAD_SECONDS = 8
_PULL = ("model", "pull", "someone/victim")
_RETRY_SECONDS = 120

Answer = tuple[int, str, bool]


class Rig(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder, self.disk = folder, small_disk(folder / "tmp", "200m")
        self.numbers = itertools.count()
        self._servers: list[Server] = []
        (folder / "tokens").write_text(f"{TOKEN} status\n{SMALL_TOKEN} max-sessions=1\n")

    def __enter__(self) -> "Rig":
        with ExitStack() as undo:
            undo.push(self)
            self.hub = self.enter_context(MockHub(self.folder / "cache"))
            self.hub.folders[_PULL[-1]] = Store().bundle("whisper-base").folder
            assert not farspeak(*_PULL, env=self.hub.env).returncode
            self.steady = self._start("127.0.0.1:0")
            self.start_mortal("127.0.0.1:0")
            undo.pop_all()
        return self

    @property
    def log(self) -> list[str]:
        return [line for server in self._servers for line in server.log]

    def start_mortal(self, address: str) -> None:
        self.mortal = self._start(address, "--processes=2", env={"TMPDIR": str(self.disk)})

    def _start(self, address: str, *flags: str, env: dict | None = None) -> Server:
        flags += ("--openai=127.0.0.1:0", f"--token-file={self.folder / 'tokens'}")
        flags += ("--stall-seconds=3", "--idle-seconds=10", "--drain-seconds=1")
        server = Server(*flags, f"--unload-seconds={UNLOAD_SECONDS}", listen=address, env=env)
        self.callback(server.kill)
        self._servers.append(server)
        return server


def upload(
    server: Callable[[], Server],
    model: str = "en-us",
    speech: np.ndarray | None = None,
    is_persistent: bool = False,
) -> Answer:
    """It tries again if the server is full. A persistent one does so as OpenAI's clients do."""
    deadline = time.monotonic() + _RETRY_SECONDS
    while True:
        try:
            given = post(server(), form(model, speech), TOKEN)
        except (OSError, HTTPException) as error:
            given = 0, repr(error), True
        if not (given[2] if is_persistent else given[0] == 429) or time.monotonic() > deadline:
            return given
        time.sleep(1)


def _expect(given: Answer, status: int, words: str) -> None:
    assert given[0] == status and words in given[1].lower(), given
    assert given[2] == (status in (429, 503)), given


def _signal_child(server: Server, module: str, number: int, request: Future) -> psutil.Process:
    family = psutil.Process(server.process.pid)
    while not request.done():
        with suppress(psutil.Error):
            for child in family.children():
                if child.cmdline()[3:4] == [f"farspeak_server.{module}"]:
                    child.send_signal(number)
                    return child
        time.sleep(0.02)
    raise AssertionError(f"no child was started: {request.result()}")


def damage_pulled_model(rig: Rig) -> None:
    """The repair breaks off once."""
    overwrite(Store().peek("victim").file("model.bin"))
    _expect(upload(lambda: rig.steady, "victim"), 500, "damaged bundle")
    rig.hub.breaks_at = 30_000_000
    assert "pull again to resume" in farspeak(*_PULL, env=rig.hub.env).stderr
    rig.hub.breaks_at, rig.hub.requests = None, []
    assert not farspeak(*_PULL, env=rig.hub.env).returncode
    assert any("model.bin from" in each for each in rig.hub.requests)
    _expect(upload(lambda: rig.steady, "victim"), 200, "the phone sends")


def damage_built_in_model(rig: Rig) -> None:
    sound = upload(lambda: rig.steady, "en-us-device")
    files = Store().peek("en-us-device").folder.iterdir()
    own = (path for path in files if path.stat().st_nlink == 1)
    overwrite(max(own, key=lambda path: path.stat().st_size))
    assert upload(lambda: rig.steady, "en-us-device") == sound and sound[0] == 200


def shorten_memory(rig: Rig) -> None:
    process = psutil.Process(rig.steady.process.pid)
    limits = process.rlimit(resource.RLIMIT_DATA)
    process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + 400_000_000, limits[1]))
    try:
        _expect(upload(lambda: rig.steady, "unloaded"), 503, "short of memory")
        time.sleep(3)
    finally:
        process.rlimit(resource.RLIMIT_DATA, limits)


def fill_disk(rig: Rig) -> None:
    """A process dies meanwhile, and its replacement must start."""
    filling = fill(rig.disk)
    try:
        given = upload(lambda: rig.mortal, speech=np.tile(joined_samples([CLIP]), 4))
        _expect(given, 503, "short of disk space")
        kill_process(rig)
    finally:
        filling.unlink()


def trickle_upload(rig: Rig) -> None:
    body = form()
    with posting(rig.steady, body[:100], SMALL_TOKEN, len(body)) as slow:
        time.sleep(1)
        _expect(post(rig.steady, body[:100], SMALL_TOKEN), 429, "limit of 1 session")
        _expect(answer(slow), 408, "")


def stop_compiler(rig: Rig) -> None:
    """The client tries again by itself."""
    (grammar := rig.folder / "phrases.txt").write_text(
        f"{SAID}\n" + "go\n" * (2000 + next(rig.numbers))
    )
    with Client(rig.steady.address, token=TOKEN) as client, ThreadPoolExecutor() as threads:
        request = threads.submit(client.transcribe, CLIP, grammar=grammar)
        _signal_child(rig.steady, "service.compiling.compiler_process", signal.SIGSTOP, request)
        assert request.result().text == SAID


def _upset_decoder(rig: Rig, number: int, words: str) -> None:
    with ThreadPoolExecutor() as threads:
        request = threads.submit(upload, lambda: rig.steady)
        _signal_child(rig.steady, "gateways.openai.decoder", number, request)
        _expect(request.result(), 503, words)


def interrupt_batch(rig: Rig) -> None:
    command = [*COMMAND, "transcribe", "--server", rig.steady.address, "--token", TOKEN]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--format=jsonl", *[CLIP] * 200], **pipes) as batch:
        batch.stdout.readline()
        batch.send_signal(signal.SIGINT)
        log = batch.communicate()[1]
    assert batch.returncode == 130 and "Traceback" not in log and "nanobind" not in log, log


def kill_process(rig: Rig) -> None:
    count = len(rig.mortal.events("process replaced"))
    children = psutil.Process(rig.mortal.process.pid).children()
    children[next(rig.numbers) % len(children)].kill()
    rig.mortal.logged("process replaced", count + 1)


def _restart(rig: Rig, number: int, status: int) -> None:
    old = rig.mortal
    old.process.send_signal(number)
    old.process.wait()
    time.sleep(2)
    rig.start_mortal(old.address)
    assert old.process.returncode == status and "nanobind" not in "".join(old.log), old.log[-5:]


FAULTS: dict[str, Callable[[Rig], None]] = {
    "damaged-pulled": damage_pulled_model,
    "damaged-built-in": damage_built_in_model,
    "short-memory": shorten_memory,
    "full-disk": fill_disk,
    "slow-upload": trickle_upload,
    "stopped-compiler": stop_compiler,
    "stopped-decoder": lambda rig: _upset_decoder(rig, signal.SIGSTOP, "stood still"),
    "killed-decoder": lambda rig: _upset_decoder(rig, signal.SIGKILL, "was killed"),
    "ctrl-c": interrupt_batch,
    "killed-process": kill_process,
    "killed-server": lambda rig: _restart(rig, signal.SIGKILL, -signal.SIGKILL),
    "stopped-server": lambda rig: _restart(rig, signal.SIGTERM, 0),
}
