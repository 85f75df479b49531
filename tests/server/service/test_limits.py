import gzip

import pytest
from grpc import StatusCode

from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import CLIP, FINISH, RawSession, audio_items, joined_samples
from support.servers import Server


@pytest.fixture(scope="module")
def small():
    limits = {"sessions": 2, "message-mb": 1, "utterance-seconds": 2, "grammar-kb": 1, "lm-mb": 1}
    limits |= {"phrases": 2, "queued-results": 50}
    with Server(*(f"--max-{name}={value}" for name, value in limits.items())) as server:
        yield server


def admitted(address, **options):
    """A session, once an earlier test's have given their places back."""
    while (session := RawSession(address, **options)).next("opened").error.retry_after_ms:
        session.__exit__()
    return session


def test_a_full_server_refuses_with_a_retry_hint_until_a_place_is_free(small):
    with admitted(small.address) as first, admitted(small.address):
        with RawSession(small.address) as third:
            error = third.next().error
            assert third.control.code() == StatusCode.RESOURCE_EXHAUSTED
        assert "limit of 2 sessions" in error.message
        assert error.retry_after_ms > 0
        first.send(FINISH)
        first.finals()
        with RawSession(small.address) as fourth:
            fourth.opened().send(FINISH)
            assert fourth.finals() == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"grammar": [pb.TextFile(name="big", content=b"go\n" * 400)]}, "big: larger than"),
        ({"grammar": [pb.TextFile(name="a", content=b"go\n" * 200)] * 2}, "with its imports"),
        ({"lm": pb.TextFile(name="bomb", content=gzip.compress(b" " * 10**7))}, "bomb: larger"),
        ({"keywords": ["one", "two", "three"]}, "limit of 2"),
    ],
)
def test_limits_on_the_users_text(small, options, cause):
    with RawSession(small.address, **options) as session:
        code, message = session.failure()
    assert code == StatusCode.RESOURCE_EXHAUSTED
    assert cause in message


def test_a_message_that_is_too_large(small):
    with admitted(small.address, send=pb.SEND_AUDIO) as session:
        session.send(pb.Item(audio=bytes(2 << 20)))
        assert session.upload.code() == StatusCode.RESOURCE_EXHAUSTED


def test_long_speech_is_cut_and_goes_on(small):
    with admitted(small.address, send=pb.SEND_AUDIO) as session:
        session.send(*audio_items(joined_samples([CLIP])), FINISH)
        segments = [segment for final in session.finals() for segment in final.segments]
    assert len(segments) >= 3
    assert max(segment.end - segment.start for segment in segments) <= 2.05
    assert segments[-1].text.endswith("speaking")


def test_a_client_that_never_reads_is_ended(small):
    with admitted(small.address) as session:
        while session.upload is None or not session.upload.done():
            for _ in range(500):  # each is acknowledged
                session.send(pb.Item(skip_frames=1000))
            session.wait_until_sent()
        assert session.upload.code() == StatusCode.RESOURCE_EXHAUSTED
        assert "50 results unread" in session.upload.details()


def test_an_idle_client_gives_its_place_back():
    flags = ["--max-sessions=1", "--idle-seconds=0.2"]
    with Server(*flags) as server, RawSession(server.address) as idle:
        code, message = idle.opened().failure()
        assert code == StatusCode.RESOURCE_EXHAUSTED
        assert "idle limit" in message
        with RawSession(server.address) as successor:
            successor.opened()
