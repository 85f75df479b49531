"""Stages under the real runner, with a script in the place of a recogniser."""

import asyncio
import math
from contextlib import closing
from types import SimpleNamespace

from farspeak_server.recognisers.results import Producer
from farspeak_server.recognisers.seam import Setup, Wire
from farspeak_server.recognition.turns import Turns
from farspeak_server.service.scheduling.admission import Admission
from farspeak_server.service.scheduling.job_threads import JobThreads, SessionThreads
from farspeak_server.service.sessions.runner import Runner
from farspeak_server.service.settings import Settings
from farspeak_shared.v1 import recognizer_pb2 as pb


def run_stages(make_stages, outputs, drafts=False, deadline_seconds=60, then=lambda: None):
    """What the client is sent. `make_stages` gets the threads, and `then` follows the outputs."""
    sent, waiting = [], list(outputs)
    stream = SimpleNamespace(
        recogniser=Producer(),
        intake=SimpleNamespace(mode=pb.MODE_DICTATION),
        outputs=lambda: [waiting.pop(0)] if waiting else [],
        answered_seconds=0,
    )

    def after_job(fault):
        assert fault is None
        runner.advance()

    async def run():
        nonlocal runner
        with closing(JobThreads(Settings(workers=1), Admission(Settings()))) as threads:
            stages = make_stages(SessionThreads(threads, is_live=True))
            stream.turns = Turns(Setup(pb.Options(), Wire(pb.SEND_FEATURES, pb.Opened()), threads))
            runner = Runner(stream, stages, drafts, deadline_seconds, bool, sent.append, after_job)
            while waiting:
                runner.advance()
            stream.answered_seconds = math.inf
            runner.advance()
            then()
            async with asyncio.timeout(60):
                while runner.working:
                    await asyncio.sleep(0.001)

    runner = None
    asyncio.run(run())
    return sent
