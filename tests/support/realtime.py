"""A client of the Realtime API. It checks every event against the types of OpenAI's package."""

import base64
import json
from contextlib import contextmanager
from functools import cache
from typing import get_args

import soxr
from websockets.sync.client import connect

from support.gateways import RATE, TOKEN

DELTA, COMPLETED, FAILED = (
    f"conversation.item.input_audio_transcription.{step}"
    for step in ("delta", "completed", "failed")
)
STARTED, STOPPED, COMMITTED = (
    f"input_audio_buffer.{step}" for step in ("speech_started", "speech_stopped", "committed")
)


@cache
def _events():
    from openai.types.realtime import RealtimeServerEvent

    kinds = get_args(get_args(RealtimeServerEvent)[0])
    return {get_args(kind.model_fields["type"].annotation)[0]: kind for kind in kinds}


def at_24_khz(samples):
    return (32767 * soxr.resample(samples / 32768, RATE, 24000)).astype("<i2").tobytes()


def of_type(events, kind):
    return [event for event in events if event["type"] == kind]


def transcripts(events):
    """Each is what its item's deltas add up to."""
    for done in of_type(events, COMPLETED):
        deltas = [x["delta"] for x in of_type(events, DELTA) if x["item_id"] == done["item_id"]]
        assert "".join(deltas) == done["transcript"]
    return [event["transcript"] for event in of_type(events, COMPLETED)]


class Peer:
    def __init__(self, socket):
        self.socket = socket

    def send(self, kind, **fields):
        self.socket.send(json.dumps({"type": kind, **fields}))

    def update(self, **given):
        self.send("session.update", session={"type": "transcription", "audio": {"input": given}})

    def append(self, data, chunk_bytes=2400):
        for at in range(0, len(data), chunk_bytes):
            audio = base64.b64encode(data[at : at + chunk_bytes]).decode()
            self.send("input_audio_buffer.append", audio=audio)

    def say(self, samples):
        self.append(at_24_khz(samples))

    def commit(self):
        self.send("input_audio_buffer.commit")

    def read(self):
        event = json.loads(self.socket.recv(120))
        _events()[event["type"]].model_validate(event)
        return event

    def until(self, kind, count=1):
        events = []
        while len(of_type(events, kind)) < count:
            events.append(self.read())
            assert events[-1]["type"] == kind or events[-1]["type"] not in ("error", FAILED), events
        return events


@contextmanager
def dialled(server, query="intent=transcription", token=TOKEN, **options):
    url = (
        f"{'wss' if 'ssl' in options else 'ws'}://{server.addresses['openai']}/v1/realtime?{query}"
    )
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    with connect(url, additional_headers=headers, proxy=None, **options) as socket:
        yield Peer(socket)
