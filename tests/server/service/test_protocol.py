"""What the server does with a client that follows the .proto, and with one that does not."""

import grpc
import pytest
from grpc import StatusCode

from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import (
    CLIP,
    END,
    FINISH,
    START,
    RawSession,
    audio_items,
    joined_samples,
    recognise_clip,
    text_of,
)


def test_words_come_while_the_audio_is_still_being_sent(server):
    items = audio_items(joined_samples([CLIP]))
    with RawSession(server.address, send=pb.SEND_AUDIO) as session:
        session.opened().send(*items[: len(items) // 2])
        partial = session.next("partial").partial
        assert partial.text.startswith(partial.stable_text)
        session.send(*items[len(items) // 2 :], FINISH)
        finals = session.finals()
    assert partial.text
    assert "the words come back" in text_of(finals)
    assert text_of(finals).startswith(partial.stable_text)
    times = [t for f in finals for s in f.segments for w in s.words for t in (w.start, w.end)]
    assert times == sorted(times)


@pytest.mark.parametrize(
    ("send", "items", "cause"),
    [
        (pb.SEND_FEATURES, [START, pb.Item(features={"data": b"\xff" * 9})], "packet"),
        (pb.SEND_FEATURES, [START, pb.Item(features={"first_frame": 8})], "out of order"),
        (pb.SEND_FEATURES, [pb.Item(features={})], "outside speech"),
        (pb.SEND_FEATURES, [START, START], "inside speech"),
        (pb.SEND_FEATURES, [END], "outside speech"),
        (pb.SEND_FEATURES, [pb.Item(audio=b"ab")], "cannot take audio"),
        (pb.SEND_FEATURES, [pb.Item()], "empty item"),
        (pb.SEND_FEATURES, [pb.Item(skip_frames=2**32 - 1)] * 300, "clock"),
        (pb.SEND_FEATURES, [pb.Item(mode=pb.MODE_GRAMMAR)], "needs a grammar"),
        (pb.SEND_AUDIO, [pb.Item(audio=b"abc")], "whole 16-bit"),
    ],
)
def test_a_bad_item_ends_its_session_alone(server, send, items, cause):
    with RawSession(server.address) as bystander, RawSession(server.address, send=send) as session:
        bystander.opened()
        session.opened().send(*items)
        code, message = session.failure()
        assert code == session.upload.code() == StatusCode.INVALID_ARGUMENT
        assert cause in message
        bystander.send(FINISH)
        assert bystander.finals() == []


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ({"model": "nonesuch"}, StatusCode.NOT_FOUND, "no model named nonesuch"),
        ({"model": "../builtin"}, StatusCode.INVALID_ARGUMENT, "not a name"),
        ({"session_id": "short"}, StatusCode.INVALID_ARGUMENT, "16 to 64"),
        ({"sensitivity": float("nan")}, StatusCode.INVALID_ARGUMENT, "sensitivity"),
        ({"lm_share": float("nan")}, StatusCode.INVALID_ARGUMENT, "share"),
        ({"decoder": 99}, StatusCode.INVALID_ARGUMENT, "decoder"),
        ({"endpoint_ms": 5}, StatusCode.INVALID_ARGUMENT, "endpoint"),
        ({"alternatives": 10**6}, StatusCode.RESOURCE_EXHAUSTED, "alternatives"),
        ({"refine": "x", "send": pb.SEND_POSTERIORS}, StatusCode.INVALID_ARGUMENT, "posteriors"),
        ({"refine": "en-us-gmm"}, StatusCode.INVALID_ARGUMENT, "not a second pass"),
        ({"checkpoint": pb.Checkpoint(state=b"junk!")}, StatusCode.INVALID_ARGUMENT, "checkpoint"),
    ],
)
def test_a_bad_open_is_refused_by_name(server, arguments, code, cause):
    with RawSession(server.address, **arguments) as session:
        given_code, message = session.failure()
    assert given_code == code
    assert cause in message


def test_items_must_come_in_order(server):
    with RawSession(server.address) as session:
        session.opened().item_index = 3
        session.send(FINISH)
        assert "3 came where 0 was due" in session.failure()[1]


def test_an_upload_that_breaks_off_gives_no_truncated_final(server):
    with RawSession(server.address, send=pb.SEND_AUDIO) as session:
        session.opened().send(*audio_items(joined_samples([CLIP]))[:8])
        session.close_upload()
        assert session.next("final").error.code == StatusCode.UNAVAILABLE.value[0]


def test_cancel_ends_the_session(server):
    with RawSession(server.address) as session:
        session.opened().requests.put(pb.ControlRequest(cancel={}))
        assert session.failure()[0] == StatusCode.CANCELLED


@pytest.mark.parametrize("method", ["Control", "Upload"])
def test_bytes_that_are_no_message_get_a_status(server, method):
    with grpc.insecure_channel(server.address) as channel:
        call = channel.stream_stream(f"/farspeak.v1.Recognizer/{method}")(iter([b"\xff\xff"]))
        assert call.code() == StatusCode.INVALID_ARGUMENT


def test_a_file_in_an_unknown_encoding_is_refused_with_its_line(server):
    grammar = pb.TextFile(name="old.txt", content="a café\n".encode("cp1252"))
    with RawSession(server.address, grammar=[grammar]) as session:
        assert "old.txt, line 1: not UTF-8" in session.failure()[1]


def test_live_and_bulk_sessions_give_the_same_words(server):
    assert recognise_clip(server.address, bulk=True) == recognise_clip(server.address) != ""
