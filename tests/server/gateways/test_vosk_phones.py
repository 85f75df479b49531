"""What Asterisk and Jigasi need of the Vosk gateway, which runs in this process."""

import asyncio
import logging
from contextlib import closing, suppress

import aiohttp
import pytest

from farspeak_server.gateways import pace, vosk
from farspeak_server.service.sessions.sessions import Sessions
from farspeak_server.service.settings import Settings
from support.protocol import CLIP, SAID, joined_samples

IDLE_SECONDS = 2


def converse(talk, protocols=(), **settings):
    async def run():
        with closing(Sessions(Settings(vosk="127.0.0.1:0", workers=1, **settings))) as sessions:
            async with (
                vosk.serve(sessions) as address,
                aiohttp.ClientSession() as http,
                http.ws_connect(f"ws://{address}", protocols=protocols, autoping=False) as socket,
            ):
                return await talk(socket)

    return asyncio.run(run())


async def say_the_clip(socket):
    data, replies = joined_samples([CLIP]).tobytes(), []
    for at in range(0, len(data), 3200):
        await socket.send_bytes(data[at : at + 3200])
        replies.append(await socket.receive_json())
    return replies


@pytest.mark.parametrize(("command", "heard"), [("the phone rings", []), (SAID, [SAID])])
def test_asterisk_gets_only_accepted_commands_at_the_servers_rate(tmp_path, command, heard):
    (grammar := tmp_path / "commands.txt").write_text(command)
    replies = converse(say_the_clip, ["ws"], grammar=grammar, vosk_sample_rate=16000)
    assert [text for x in replies if (text := x.get("partial") or x.get("text"))] == heard


@pytest.mark.parametrize(("protocols", "pings"), [([], True), (["ws"], False)])
def test_a_quiet_socket_is_pinged_unless_it_is_asterisks(monkeypatch, protocols, pings):
    async def stay_quiet(socket):
        await socket.ping()
        await asyncio.sleep(0.3)
        await socket.send_str('{"eof" : 1}')
        return [message.type.name async for message in socket]

    monkeypatch.setattr(vosk, "_PING_SECONDS", 0.01)
    kinds = converse(stay_quiet, protocols)
    assert set(kinds) == {"PONG", "TEXT", *["PING"] * pings}


@pytest.mark.parametrize("protocols", [[], ["ws"]], ids=["jigasi", "asterisk"])
def test_a_pause_longer_than_the_idle_limit_loses_nothing(protocols):
    async def pause(socket):
        """Jigasi answers pings by itself. Asterisk gets none."""
        with suppress(TimeoutError):
            async with asyncio.timeout(1.5 * IDLE_SECONDS):
                while True:
                    await hear(socket)

    async def talk(socket):
        data, texts = joined_samples([CLIP]).tobytes(), []
        for message in (data[:40000], data[40000:]):
            await pause(socket)
            await socket.send_bytes(message)
            texts.append(await hear(socket))
        await socket.send_str('{"eof" : 1}')
        return [*texts, await hear(socket)]

    async def hear(socket):
        while (message := await socket.receive()).type == aiohttp.WSMsgType.PING:
            await socket.pong()
        return message.json().get("text")

    texts = converse(talk, protocols, idle_seconds=IDLE_SECONDS, vosk_sample_rate=16000)
    assert " ".join(filter(None, texts)) == SAID


@pytest.mark.parametrize("data", [None, bytes(200)])
def test_a_client_that_neither_sends_nor_answers_is_closed(data):
    async def stay_mute(socket):
        if data:
            await socket.send_bytes(data)
        while (message := await socket.receive()).type != aiohttp.WSMsgType.CLOSE:
            pass
        return message.extra

    assert "idle limit" in converse(stay_mute, idle_seconds=0.2)


@pytest.mark.parametrize(("stated", "warning_count"), [(8000, 1), (16000, 0)])
def test_a_pace_that_contradicts_the_rate_is_logged(monkeypatch, caplog, stated, warning_count):
    class SteadyPace(pace.Pace):
        """On a clock by which a message comes every 100 ms."""

        now = 0.0

        def add(self, sample_count, *_):
            self.now += 0.1
            return super().add(sample_count, self.now, 0.09)

    async def send_silence(socket):
        for _ in range(80):
            await socket.send_bytes(bytes(3200))
            await socket.receive()

    monkeypatch.setattr(vosk, "Pace", SteadyPace)
    with caplog.at_level(logging.WARNING):
        converse(send_silence, ["ws"], vosk_sample_rate=stated)
    warnings = [x.fields["message"] for x in caplog.records if x.msg == "vosk sample rate"]
    assert len(warnings) == warning_count
    assert all("read as 8000 Hz arrives at the pace of 16000 Hz" in x for x in warnings)
