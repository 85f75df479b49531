import asyncio
import socket
from contextlib import aclosing
from types import SimpleNamespace

import numpy as np
import pytest
import trustme

from farspeak_client import Client, FarspeakError, Notice, Segment, blocking
from farspeak_client.transport import connection
from farspeak_client.transport.link import FINISH, Link
from farspeak_client.transport.retry import Retry
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.cutting_proxy import CuttingProxy
from support.servers import Server

pytestmark = pytest.mark.filterwarnings("ignore::farspeak_shared.errors.FarspeakWarning")


def segments(events):
    return tuple(event for event in events if isinstance(event, Segment))


@pytest.fixture
def closed_address():
    """A port of ours on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def test_another_replica_takes_over_from_a_killed_one(server, speech, unbroken):
    with (
        Server() as doomed,
        Client(f"{doomed.address},{server.address}") as client,
        client.session() as session,
    ):
        session.send(speech[: len(speech) // 2])
        first = next(event for event in session if isinstance(event, Segment))
        doomed.kill()
        session.send(speech[len(speech) // 2 :])
        session.finish()
        assert (first, *segments(session)) == unbroken.segments


def test_a_connection_that_falls_silent_is_replaced(server, speech, unbroken, monkeypatch):
    quick_pings = [
        (name, 1000 if name.endswith(("time_ms", "timeout_ms")) else value)
        for name, value in connection._CHANNEL_OPTIONS
    ]
    monkeypatch.setattr(connection, "_CHANNEL_OPTIONS", quick_pings)
    with (
        CuttingProxy(server.address) as proxy,
        Client(proxy.address) as client,
        client.session() as session,
    ):
        proxy.fall_silent()
        session.send(speech)
        session.finish()
        assert segments(session) == unbroken.segments


def test_offline_audio_is_kept_to_a_bound_and_the_loss_told(server, speech, unbroken):
    first = unbroken.segments[0]
    kept, lost = np.split(speech[: round(first.end * 16000) + 8000], [-8000])
    with (
        CuttingProxy(server.address) as proxy,
        Client(proxy.address) as client,
        client.session(buffer_seconds=0.5) as session,
    ):
        proxy.go_offline()
        assert "trying again" in next(iter(session)).message
        session.send(kept)
        session.send(lost)
        session.finish()
        proxy.go_online()
        events = list(session)
    notices = " ".join(event.message for event in events if isinstance(event, Notice))
    assert f"lost the audio from {len(kept) / 16000:.1f} s to {session.duration:.1f} s" in notices
    assert segments(events)[0].words[0].word == first.words[0].word


def test_streams_that_miss_each_other_are_opened_again(server, speech, unbroken, monkeypatch):
    write, strangers = Link._write, ["a-session-of-another-replica"] * 2
    monkeypatch.setattr(
        Link,
        "_write",
        lambda link, upload, own: write(link, upload, strangers.pop() if strangers else own),
    )
    with Client(server.address) as client:
        assert client.transcribe(speech, 16000).segments == unbroken.segments
    assert not strangers


def test_an_absent_server_is_named_and_not_waited_for(closed_address, speech):
    with (
        Client(closed_address, retry_seconds=3600) as client,
        pytest.raises(FarspeakError, match=f"cannot reach {closed_address}: connection refused"),
    ):
        client.transcribe(speech, 16000)


def test_patience_ends(server, speech):
    with (
        CuttingProxy(server.address) as proxy,
        Client(proxy.address, retry_seconds=0.2) as client,
        client.session() as session,
    ):
        proxy.go_offline()
        session.finish()
        with pytest.raises(FarspeakError, match="cannot reach"):
            list(session)


@pytest.mark.parametrize("is_held_up", [False, True])
def test_the_retry_time_starts_when_a_live_stream_stops(is_held_up, server, monkeypatch):
    """The outage has lasted ten times the retry time, by a clock that the test moves."""
    clock, failures, wait = SimpleNamespace(seconds=0), [], Retry.wait

    async def counted_wait(retry, error, forever):
        retry._now = lambda: clock.seconds
        failures.append(clock.seconds)
        await wait(retry, error, forever)

    async def fail_twice_at(seconds, link):
        clock.seconds = seconds
        while failures.count(seconds) < 2 and not link.ended.done():
            await asyncio.sleep(0.01)

    async def run(proxy):
        async with aclosing(connection.Connection(proxy.address, retry_seconds=60)) as connected:
            link = Link(connected, pb.Options(), lambda _: None, patient=True)
            await link.opened()
            proxy.go_offline()
            await fail_twice_at(0, link)
            await fail_twice_at(600, link)
            link.send([pb.Item(skip_frames=100) if is_held_up else FINISH], 1)
            waiting = asyncio.ensure_future(link.hold_up(0) if is_held_up else link.ended)
            await asyncio.sleep(0)
            await fail_twice_at(659, link)
            assert not link.ended.done()
            clock.seconds = 661
            with pytest.raises(FarspeakError, match="cannot reach"):
                await waiting

    monkeypatch.setattr(Retry, "wait", counted_wait)
    monkeypatch.setattr("farspeak_client.transport.retry._LONGEST_DELAY_SECONDS", 0.01)
    with CuttingProxy(server.address) as proxy:
        blocking._wait(run(proxy))


def test_tls_tokens_and_a_full_server(speech_file, unbroken, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "own")
    tls = ("--tls-cert", tmp_path / "own", "--tls-key", tmp_path / "own")
    right = {"token": "open-sesame-open-sesame", "tls_ca": tmp_path / "ca.pem", "retry_seconds": 60}
    with Server(*tls, "--token", right["token"], "--max-sessions", 1) as guarded:
        for wrong, message in [
            ({"token": "open-barley"}, "token is wrong"),
            ({"tls_ca": None, "tls": True}, "certificate .* is not trusted"),
            ({"tls_ca": None, "retry_seconds": 0}, "if the server uses TLS"),
        ]:
            with (
                Client(guarded.address, **right | wrong) as client,
                pytest.raises(FarspeakError, match=message),
            ):
                client.models()
        with Client(guarded.address, **right) as client:
            texts = [each.text for each in client.transcribe_many([speech_file] * 2)]
    assert texts == [unbroken.text] * 2


def test_many_early_cuts_do_not_use_up_the_patience(server, speech, unbroken):
    """Each comes after the session has opened, but before its first checkpoint."""
    with (
        CuttingProxy(server.address, [7000] * 40) as proxy,
        Client(proxy.address, retry_seconds=30) as client,
    ):
        assert client.transcribe(speech, 16000).segments == unbroken.segments
    assert proxy.cuts >= 30
