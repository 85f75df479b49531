"""Each gateway tells its client of speech that got no text. They run in this process, where the
sentence about the station is made unreadable."""

import asyncio
import json
import re
import threading
from contextlib import AsyncExitStack, closing
from queue import Queue
from types import SimpleNamespace

import openai
import pytest

from farspeak_server.gateways.openai import responses
from farspeak_server.gateways.table import gateways_of
from farspeak_server.service.sessions.outbox import Outbox
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.gateways import RATE, exchange, openai_client, replies, request, sentences, speech, wav

REASON, NOTICE = "the speech is not English", "pull a model für Deutsch"
(_, READABLE), (UNREADABLE, _) = sentences()
ONLY = wav(UNREADABLE)


@pytest.fixture(scope="module")
def server():
    names, started, put = ("vosk", "wyoming", "openai"), Queue(), Outbox.put

    def put_rejected(outbox, response):
        for segment in response.final.segments:
            if "station" in segment.text:
                times = {"start": segment.start, "end": segment.end}
                segment.CopyFrom(pb.Segment(**times, rejected=True, reason=REASON))
                put(outbox, pb.ControlResponse(notice=pb.Notice(message=NOTICE)))
        put(outbox, response)

    async def run():
        async with AsyncExitStack() as stack:
            settings = Settings(
                model="en-us", workers=1, max_load=0, **dict.fromkeys(names, "127.0.0.1:0")
            )
            sessions = stack.enter_context(closing(Sessions(settings)))
            opened = {
                name: await stack.enter_async_context(gateway.serve(sessions))
                for name, gateway in gateways_of(settings).items()
            }
            started.put(opened)
            await asyncio.to_thread(done.wait)

    done, thread = threading.Event(), threading.Thread(target=asyncio.run, args=[run()])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Outbox, "put", put_rejected)
        thread.start()
        try:
            yield SimpleNamespace(addresses=started.get(timeout=300))
        finally:
            done.set()
            thread.join()


def check(warnings):
    [stretch] = set(warnings) - {NOTICE}
    start, end = map(
        float, re.fullmatch(rf"no words from (.*) to (.*) s: {REASON}", stretch).groups()
    )
    assert (len(speech()) - len(UNREADABLE)) / RATE - 0.5 < start < end - 1 < len(speech()) / RATE
    assert len(warnings) == 2


def test_openai_gives_the_times_in_a_header_and_in_json(server):
    with openai_client(server) as api:
        create = api.audio.transcriptions.with_raw_response.create
        as_json, as_srt, stream = (
            create(file=wav(speech()), model="en-us", **fields)
            for fields in ({}, {"response_format": "srt"}, {"stream": True})
        )
        check(as_json.parse().warnings)
        check(json.loads(as_srt.headers["Farspeak-Warnings"]))
        check(list(stream.parse())[-1].warnings)
        assert as_json.parse().text.lower().startswith(READABLE)


@pytest.mark.parametrize("streams", [False, True])
def test_openai_fails_if_there_is_no_text_at_all(server, streams):
    with openai_client(server) as api, pytest.raises(openai.BadRequestError) as raised:
        api.audio.transcriptions.create(file=ONLY, model="en-us", stream=streams)
    assert re.fullmatch(rf"no words from .* s: {REASON}; {NOTICE}", raised.value.body["message"])
    assert raised.value.code == "speech_not_recognized"


def test_the_header_is_one_short_line_whatever_it_tells():
    header = responses._as_header(["é\r\nSet-Cookie: a"] * 1000)
    *shown, rest = json.loads(header)
    assert header.isascii() and header.isprintable() and len(header) < 3000
    assert (set(shown), rest) == ({"é\r\nSet-Cookie: a"}, f"and {1000 - len(shown)} more")


def test_wyoming_adds_warnings_or_fails(server):
    some, none = exchange(server, request(speech().tobytes()), request(UNREADABLE.tobytes()))
    [transcript] = [event.data for event in some if event.type == "transcript"]
    assert transcript["text"] == READABLE
    check(transcript["warnings"])
    assert none[-1].type == "error" and f"{REASON}; {NOTICE}" in none[-1].data["text"]


@pytest.mark.parametrize(("protocols", "text"), [(None, ""), (["ws"], "[unk]")])
def test_vosk_adds_warnings_and_asterisk_does_not_act_on_the_partial(server, protocols, text):
    answers = replies(server, wav(speech()), subprotocols=protocols)
    [warned] = [answer for answer in answers if "warnings" in answer]
    assert warned["text"] == text
    check(warned["warnings"])
    assert READABLE in [answer.get("text") for answer in answers]
