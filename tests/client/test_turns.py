"""When speech starts, and what ended each segment."""

import numpy as np
import pytest

from farspeak_client import Client, Partial, Segment, SpeechEnded, SpeechStarted
from support.cutting_proxy import CuttingProxy
from support.material import chain, kept_clip
from support.servers import Server

RATE = 16000
TURN = [SpeechStarted, Segment, SpeechEnded]


def live(client, samples, **options):
    with client.session(**options) as session:
        session.send(samples)
        session.finish()
        return [event for event in session if not isinstance(event, Partial)]


def endings(events):
    return [event.ended_by for event in events if isinstance(event, Segment)]


@pytest.fixture(scope="module")
def hurried():
    with Server("--max-utterance-seconds", 2) as server:
        yield server


@pytest.fixture(scope="module")
def long_turn(clips):
    return np.pad(chain(0, *(path for path, _ in clips)), (0, 2 * RATE))


@pytest.mark.parametrize("send", ["audio", "features", "posteriors"])
def test_a_pause_or_the_client_ends_a_turn(client, clips, send):
    samples = chain(1, clips[0][0], clips[1][0])[:-RATE]
    events = live(client, samples, turns=True, send=send)
    assert list(map(type, events)) == 2 * TURN
    assert endings(events) == [x.ended_by for x in events[2::3]] == ["pause", "client"]
    assert events[1].to_json()["ended_by"] == "pause"
    for started, segment, ended in (events[:3], events[3:]):
        assert segment.start - 0.3 < started.start < segment.end <= ended.end
    assert live(client, samples, send=send) == events[1::3]


def test_the_start_comes_while_the_speaker_goes_on(client, clips):
    with client.session(turns=True) as session:
        session.send(chain(0, clips[0][0])[:RATE])
        assert any(isinstance(event, SpeechStarted) for event in session)
        session.pause()
        assert next(x for x in session if isinstance(x, SpeechEnded)).ended_by == "client"


def test_noise_starts_no_turn(client):
    bang = np.pad(np.random.default_rng(0).normal(0, 0.1, RATE), RATE)
    assert all(isinstance(x, Segment) and x.rejected for x in live(client, bang, turns=True))


def test_a_forced_cut_does_not_end_the_turn(hurried, long_turn):
    with Client(hurried.address) as client:
        events = live(client, long_turn, turns=True, endpoint_ms=1000)
    started, *segments, ended = events
    assert (type(started), ended.ended_by) == (SpeechStarted, "pause")
    assert len(segments) >= 3 and set(endings(segments[:-1])) == {"cut"}
    assert len(endings(segments)) == len(segments)


def test_a_keyword_and_its_command_are_one_turn(client):
    samples = chain(1, kept_clip("computer switch on the garden light"))
    options = {"keyword": "computer", "grammar": ["switch on the garden light"]}
    events = live(client, samples, turns=True, **options)
    assert list(map(type, events)) == [SpeechStarted, Segment, Segment, SpeechEnded]
    assert endings(events) == ["cut", "pause"]


def test_a_broken_connection_repeats_no_start(hurried, long_turn):
    options = {"turns": True, "endpoint_ms": 1000}
    with CuttingProxy(hurried.address) as proxy, Client(proxy.address) as client:
        whole = live(client, long_turn, **options)
        with client.session(**options) as session:
            session.send(long_turn[: 3 * RATE])
            events = []
            while not endings(events):
                events.append(next(iter(session)))
            proxy.go_offline()
            proxy.go_online()
            session.send(long_turn[3 * RATE :])
            session.finish()
            events += session
    events = [event for event in events if isinstance(event, tuple(TURN))]
    assert type(events[0]) is SpeechStarted and events[1:] == whole[1:]
