"""The Python, C and JavaScript clients each resume on their own, so all take the same cuts."""

import asyncio
import io
import json
import math
import os
import pty
import random
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pytest
import soundfile

from farspeak_client import AsyncClient, FarspeakError, Notice, Partial, Segment
from farspeak_server.store import builtin
from farspeak_shared.v1 import recognizer_pb2 as pb
from support import device
from support.chromium import chromium, connect_package, phone_page
from support.cutting_proxy import CuttingProxy
from support.gateways import RATE, TOKEN, speech
from support.scripted_server import NOTICE, ScriptedServer, after, before, instead_of

UNAVAILABLE, RESOURCE_EXHAUSTED, INVALID_ARGUMENT = 14, 8, 3
DEFAULT_MODEL = builtin.model_names()[0]
SILENCE = np.zeros(RATE, np.int16)


@dataclass
class Utterance:
    segments: list = field(default_factory=list)
    partials: list = field(default_factory=list)
    notices: list = field(default_factory=list)
    error: str = ""


class PythonClient:
    def __init__(self, server):
        self._server = server
        self.target = server.address

    def connect(self, address):
        self._address = address

    def hear(self, samples, send="features"):
        return self._server.run(self._hear(samples, send))

    async def _hear(self, samples, send):
        heard = Utterance()

        async def listen(session):
            async for event in session:
                match event:
                    case Segment():
                        heard.segments.append(event.to_json())
                    case Partial():
                        heard.partials.append(event.text)
                    case Notice():
                        heard.notices.append(event.message)

        async def speak(session):
            await session.send(samples)
            await session.finish()

        try:
            async with (
                AsyncClient(self._address, token=TOKEN, retry_seconds=600) as client,
                client.session(send=send) as session,
            ):
                await asyncio.gather(listen(session), speak(session))
        except FarspeakError as error:
            heard.error = str(error)
        return heard


class CClient:
    def __init__(self, server):
        self._server, self._program = server, device.sanitized_program()
        self.target = server.web

    def connect(self, address):
        self._address = address

    def hear(self, samples, send="features"):
        soundfile.write(wav := io.BytesIO(), samples, RATE, format="WAV")
        screen, terminal = pty.openpty()  # it shows partials only on a terminal
        flags = ["--format", "jsonl", "--send", send]
        process = device.start(
            self._program, self._server, *flags, address=self._address, stderr=terminal
        )
        os.close(terminal)
        with ThreadPoolExecutor(1) as thread:
            reading = thread.submit(self._read, screen)
            output, shown = process.communicate(wav.getvalue())[0], reading.result()
        error = "".join(re.findall("error: (.*)\r", shown))
        assert process.returncode == bool(error), shown
        return Utterance(
            list(map(json.loads, output.splitlines())),
            re.findall("\033\\[K(.*?)(?=\r|farspeak-device:|$)", shown),
            re.findall("warning: (.*)\r", shown),
            error,
        )

    def _read(self, screen):
        shown = b""
        with os.fdopen(screen, "rb", buffering=0) as file, suppress(OSError):  # how a terminal ends
            while more := file.read(4096):
                shown += more
        return shown.decode()


class PageClient:
    HEAR = """async ([hex, send]) => {
        const heard = {segments: [], partials: [], notices: []};
        const session = client.listen({source: [Uint8Array.fromHex(hex)], sampleRate: 16000, send});
        try {
            for await (const event of session) {
                if (event.type === "segment") heard.segments.push(event);
                if (event.type === "partial") heard.partials.push(event.text);
                if (event.type === "notice") heard.notices.push(event.message);
            }
        } catch (error) {
            heard.error = error.message;
        }
        return JSON.stringify(heard);
    }"""

    def __init__(self, server, page):
        self._page = page
        self.target = server.web

    def connect(self, address):
        connect_package(self._page, address)

    def hear(self, samples, send="features"):
        arguments = [samples.tobytes().hex(), send]
        return Utterance(**json.loads(self._page.evaluate(self.HEAR, arguments)))


def words_of(heard):
    """What all three tell of a segment."""
    assert not heard.error

    def timed(part, name):
        numbers = (part[key] for key in ("start", "end", "confidence"))
        return part[name], *(round(number, 3) for number in numbers)

    return [
        (timed(segment, "text"), [timed(word, "word") for word in segment["words"]])
        for segment in heard.segments
    ]


@pytest.fixture(scope="module")
def scripted():
    with ScriptedServer() as server:
        yield server


@pytest.fixture(scope="module")
def samples():
    """A silence long enough to be acknowledged, and two sentences that only the finish ends."""
    return np.concatenate([np.tile(SILENCE, 6), speech()[:-RATE]])


@pytest.fixture(scope="module")
def uncut(scripted, samples):
    client = PythonClient(scripted)
    client.connect(client.target)
    words = {send: words_of(client.hear(samples, send)) for send in ("features", "audio")}
    assert min(map(len, words.values())) >= 2
    return words


@pytest.fixture(scope="module", params=["python", "c", "javascript"])
def any_client(request, scripted, uncut):
    if request.param == "javascript":
        with chromium() as browser, phone_page(browser) as page:
            yield PageClient(scripted, page)
    else:
        yield {"python": PythonClient, "c": CClient}[request.param](scripted)


@pytest.fixture
def hear_through(any_client, scripted):
    def hear(samples, *cuts):
        any_client.connect(any_client.target)
        scripted.follow(cuts)
        heard = any_client.hear(samples)
        assert not scripted.sessions.cuts, heard.error
        return heard

    return hear


def test_a_cut_at_each_step_of_the_protocol_changes_nothing(hear_through, scripted, samples, uncut):
    heard = hear_through(
        samples,
        before("opened"),
        instead_of("opened", error=pb.Error(code=RESOURCE_EXHAUSTED, retry_after_ms=10)),
        after("opened"),
        after("acknowledged"),
        before("final"),
        after("final"),
        instead_of("final", error=pb.Error(code=UNAVAILABLE)),
        before("finished"),
        before("finished"),
    )
    assert words_of(heard) == uncut["features"]
    assert heard.notices.count(NOTICE) == 1
    requests = scripted.sessions.requests
    assert len(requests) == len({request.session_id for request in requests}) == 10
    # The next replica may have another default.
    assert [request.options.model for request in requests] == [""] * 3 + [DEFAULT_MODEL] * 7
    places = [request.checkpoint.item_index for request in requests]
    assert 0 == places[3] < places[4] <= places[5] < places[6] <= places[7] < places[8]


def test_cuts_at_any_byte_change_nothing(any_client, scripted, samples, uncut):
    most_bytes = {"features": 9000, "audio": 200_000}
    if isinstance(any_client, CClient):
        del most_bytes["audio"]  # it sends none
    chance, planned = random.Random(1), []
    scripted.follow([])
    for send, most in most_bytes.items():
        cut_after = iter(lambda: planned.pop() if planned else math.inf, None)
        with CuttingProxy(any_client.target, cut_after) as proxy:
            any_client.connect(proxy.address)
            for _ in range(8):  # a connection may do its work before its cut is due
                # One more than is missing, since Chromium may open a connection that it never uses.
                planned[:] = [chance.randrange(200, most) for _ in range(6 - proxy.cuts)]
                assert words_of(any_client.hear(samples, send)) == uncut[send]
                if proxy.cuts >= 5:
                    break
            planned.clear()
            assert proxy.cuts >= 5


def test_partials_do_not_go_over_old_ground(hear_through):
    ends = {"ahead": 2, "behind": 1, "further": 3}
    cuts = [instead_of("finished", partial=pb.Partial(text=x, end=end)) for x, end in ends.items()]
    heard = hear_through(SILENCE, *cuts)
    assert not heard.error
    assert list(filter(None, heard.partials)) == ["ahead", "further"]


def test_a_model_that_changed_between_two_sessions_is_refused(hear_through):
    changed = pb.Opened(model=pb.Model(name=DEFAULT_MODEL, hash="another"))
    heard = hear_through(SILENCE, after("opened"), instead_of("opened", opened=changed))
    assert f"model {DEFAULT_MODEL} changed during the session" in heard.error


def test_other_bands_for_the_same_model_are_refused(hear_through):
    def with_more_bands(response):
        changed = pb.ControlResponse(opened=response.opened)
        changed.opened.front_end.dimension *= 2
        return [changed]

    heard = hear_through(SILENCE, after("opened"), ("opened", with_more_bands))
    assert "changed during the session" in heard.error


def test_a_lasting_error_is_not_tried_again(hear_through, scripted):
    refusal = pb.Error(code=INVALID_ARGUMENT, message="this will never do")
    heard = hear_through(SILENCE, after("opened"), instead_of("finished", error=refusal))
    assert refusal.message in heard.error
    assert len(scripted.sessions.requests) == 2
