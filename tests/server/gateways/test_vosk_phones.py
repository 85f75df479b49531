"""What Asterisk and Jigasi need of the Vosk gateway, which runs in this process."""

import asyncio
import logging
from contextlib import closing

import aiohttp
import pytest

from farspeak_server.gateways import pace, vosk
from farspeak_server.service.hub import Hub
from farspeak_server.service.settings import Settings
from support.protocol import CLIP, SAID, joined_samples


def converse(talk, protocols=(), **settings):
    async def run():
        with closing(Hub(Settings(vosk="127.0.0.1:0", workers=1, **settings))) as hub:
            async with (
                vosk.serve(hub) as address,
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
