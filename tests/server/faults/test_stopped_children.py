"""A child process that stands still costs one request, which may be tried again."""

import asyncio
import subprocess
import sys

import numpy as np
import psutil
import pytest
from grpc import StatusCode

from farspeak_server.service.deadlines import Deadline
from farspeak_shared.errors import UnavailableError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.faults import answer, bystander, form, post, posting
from support.gateways import speech, stopped_decoder
from support.protocol import SAID, RawSession, recognise_clip
from support.servers import Server, wait_until


@pytest.fixture(scope="module")
def strict():
    with Server("--stall-seconds", 2, "--openai", "127.0.0.1:0") as server:
        yield server


def test_a_stopped_decoder_is_the_servers_fault(strict):
    with bystander(strict), posting(strict, form(samples=np.tile(speech(), 8))) as upload:
        decoder = stopped_decoder(strict)
        assert answer(upload) == (503, "the server's decoder stood still for 2 s", True)
        assert not decoder.is_running()
    assert post(strict, form())[0] == 200


def test_a_killed_decoder_is_not_blamed_on_the_file(strict):
    with bystander(strict), posting(strict, form(samples=np.tile(speech(), 8))) as upload:
        stopped_decoder(strict).kill()
        status, message, may_retry = answer(upload)
        assert (status, may_retry) == (503, True) and "decoder was killed" in message


def test_a_stopped_compiler_blocks_no_later_grammar(strict):
    def large(line):
        return [pb.TextFile(name="g", content=f"{SAID}\n{line * 2000}".encode())]

    with bystander(strict), RawSession(strict.address, grammar=large("go\n")) as session:
        children = psutil.Process(strict.process.pid).children
        [compiler] = wait_until(children)
        compiler.suspend()
        # If it had answered already, the next job finds it stopped.
        with RawSession(strict.address, grammar=large("up\n")) as later:
            failed = next(x for x in (session, later) if x.next("opened").error.retry_after_ms)
            assert failed.control.code() == StatusCode.UNAVAILABLE
            assert "compiler stood still" in failed.control.details()
        wait_until(lambda: not compiler.is_running())
        assert recognise_clip(strict.address, grammar=large("go\n")) == SAID


def test_a_child_that_runs_and_never_answers_has_a_deadline_too():
    with subprocess.Popen([sys.executable, "-c", "for _ in range(10**10): pass"]) as child:
        try:
            with pytest.raises(UnavailableError, match=r"decoder gave no answer in 0\.3 s"):
                asyncio.run(Deadline(child.pid, "decoder", 600, 0.3).watch())
        finally:
            child.kill()
