"""A child process that compiles clients' files for a server, one request after another.

A thread could be neither stopped nor held to a budget, and would compete for the GIL. Requests and
answers are pickled, over the child's standard input and output. It lives until that input closes,
which it does however the server ends.
"""

import contextlib
import functools
import os
import pickle
import sys
import threading
import traceback
from pathlib import Path
from typing import BinaryIO, NamedTuple

import psutil

from farspeak_server.bundles import folders
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.models.model import Model
from farspeak_server.recognisers.hybrid import searches
from farspeak_server.search.seam import Plan
from farspeak_server.store.kinds import model_of
from farspeak_shared import system
from farspeak_shared.child_process import ChildProcess
from farspeak_shared.errors import FarspeakError, SetupError
from farspeak_shared.v1 import recognizer_pb2 as pb

# Of a core that decoding wants too, it gets a quarter, and a tenth once it has stepped back. With
# less, one client's recordings would starve another's grammar.
_NICENESS, _STEPPED_BACK_NICENESS = 5, 10


class Planned(NamedTuple):
    plan: Plan
    size: int  # in bytes


class CompilerProcess:
    """The server's end. `plan` and `close` block, and `kill` makes `plan` raise."""

    def __init__(self) -> None:
        self._child = ChildProcess(__name__)
        self.pid = self._child.pid
        self._usage = psutil.Process(self.pid)
        self._cpu_seconds = 0.0
        self.has_stepped_back = False
        system.lower_process(self.pid, _NICENESS)
        system.offer_to_oom_killer(self.pid)

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def measure(self) -> tuple[float, int]:
        """Its CPU seconds since the last call, and the bytes of memory that are its own."""
        try:
            total, memory = sum(self._usage.cpu_times()[:2]), self._usage.memory_info()
        except psutil.Error:
            return 0.0, 0
        before, self._cpu_seconds = self._cpu_seconds, total
        return total - before, memory.rss - getattr(memory, "shared", 0)

    def plan(
        self, model: Model, options: pb.Options, mode: pb.Mode, limits: searches.Limits
    ) -> Planned:
        request = model.bundle.folder, model.bundle.hash, options.SerializeToString(), mode, limits
        try:
            pickle.dump(request, self._child.input, pickle.HIGHEST_PROTOCOL)
            self._child.input.flush()
            size = pickle.load(self._child.output)
            answer = pickle.load(self._child.output)  # piece by piece, so other threads get the GIL
        except (OSError, EOFError, pickle.UnpicklingError):
            raise MemoryError from None  # the usual reason, unless `kill` was
        if isinstance(answer, Exception):
            raise answer
        return Planned(answer, size)

    def step_back(self) -> None:
        """It cannot be undone."""
        if not self.has_stepped_back:
            self.has_stepped_back = True
            system.lower_process(self.pid, _STEPPED_BACK_NICENESS)

    def kill(self) -> None:
        self._child.kill()

    def close(self) -> None:
        self._child.close()


@functools.lru_cache(maxsize=1)
def _model(folder: Path, content_hash: str, version: tuple[int, int] | None) -> Model:
    if not version or (bundle := Bundle(folder)).hash != content_hash:
        raise SetupError(f"model {folder.name} has changed: open a new session")
    return model_of(bundle)


def _answer(
    folder: Path, content_hash: str, options: bytes, mode: pb.Mode, limits: searches.Limits
) -> bytes:
    answer: object
    try:
        version = folders.version(folder) if folder.is_dir() else None
        model, parsed = _model(folder, content_hash, version), pb.Options.FromString(options)
        answer = searches.plan(model, parsed, mode, limits, may_build=False)
    except FarspeakError as error:
        answer = error
    except MemoryError:
        answer = MemoryError()
    except Exception:
        answer = RuntimeError(traceback.format_exc())
    return pickle.dumps(answer, pickle.HIGHEST_PROTOCOL)


def _reply(answers: BinaryIO, answer: bytes) -> None:
    pickle.dump(len(answer), answers)
    answers.write(answer)
    answers.flush()


def _serve() -> None:
    system.leave_signals_to_parent()
    requests = os.fdopen(system.input_to_wait_on(), "rb")
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    def work(request: tuple[Path, str, bytes, pb.Mode, searches.Limits]) -> None:
        try:
            _reply(answers, _answer(*request))
        except Exception:  # the server must not be left waiting
            traceback.print_exc()
            os._exit(1)

    # This thread goes on reading, so it sees the end of the input in the middle of a job too.
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            threading.Thread(target=work, args=[pickle.load(requests)]).start()
    os._exit(0)


if __name__ == "__main__":
    _serve()
