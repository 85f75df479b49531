"""What a released client sent, byte for byte, gets its words from today's server.

The answers are read with the released protocol alone.
"""

import base64
import json
import lzma
import secrets
from pathlib import Path

import grpc
import pytest
from google.protobuf import descriptor_pb2, message_factory

from farspeak_shared.text.scoring import score
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import RawSession

HERE = Path(__file__).parent
SESSIONS = {
    f"{path.name.partition('.')[0]}-{name}": session
    for path in sorted(HERE.glob("sessions-*.json.xz"))
    for name, session in json.loads(lzma.decompress(path.read_bytes())).items()
}
FILES = descriptor_pb2.FileDescriptorSet.FromString((HERE / "protocol.binpb").read_bytes()).file
RELEASED = message_factory.GetMessages(FILES)


def parsed(kind, content):
    message = RELEASED[f"farspeak.v1.{kind}"].FromString(content)
    message.DiscardUnknownFields()
    return message


def responses_in(contents):
    return [parsed("ControlResponse", content) for content in contents]


def opened_in(responses):
    return next(response.opened for response in responses if response.HasField("opened"))


def segments_in(responses):
    return [segment for response in responses for segment in response.final.segments]


def replay(address, session):
    """Like the client, it uploads once the session is open."""
    control, uploads = ([*map(base64.b64decode, session[name])] for name in ("Control", "Upload"))
    metadata, responses = [("farspeak-route", secrets.token_hex(8))], []
    with grpc.insecure_channel(address) as channel:
        control_call = channel.stream_stream("/farspeak.v1.Recognizer/Control")
        upload_call = channel.stream_unary("/farspeak.v1.Recognizer/Upload")
        for content in control_call(iter(control), metadata=metadata):
            responses += responses_in([content])
            if responses[-1].HasField("opened"):
                upload = upload_call.future(iter(uploads), metadata=metadata)
        assert upload.code() == grpc.StatusCode.OK
    return responses


@pytest.mark.parametrize("name", SESSIONS)
def test_a_recorded_session_gets_its_words(name, stored_server):
    then = responses_in(map(base64.b64decode, SESSIONS[name]["responses"]))
    today = replay(stored_server.address, SESSIONS[name])
    assert today[-1].HasField("finished")
    # The recorded packets mean the same only under the same tables.
    for tables in ("front_end", "codec"):
        assert getattr(opened_in(today), tables) == getattr(opened_in(then), tables)
    assert any(x.partial.text for x in today) == any(x.partial.text for x in then)

    was, now = segments_in(then), segments_in(today)
    # A shipped model may be replaced by one that hears a word differently.
    is_stored = opened_in(then).model.name == "network"
    errors = score(*(" ".join(segment.text for segment in each) for each in (was, now))).errors
    assert errors <= (0 if is_stored else 2)
    assert {(x.mode, *x.tags) for x in now} == {(x.mode, *x.tags) for x in was}
    assert (now[0].start, now[-1].end) == pytest.approx((was[0].start, was[-1].end), abs=0.2)


@pytest.mark.parametrize("model", ["", "en-us-device"])
def test_the_released_client_can_read_the_settings_of_a_shipped_network(model, stored_server):
    """It refuses a later version, and any key that it does not know."""
    then = responses_in(map(base64.b64decode, SESSIONS["sessions-1-posteriors"]["responses"]))
    with RawSession(stored_server.address, model=model, send=pb.SEND_POSTERIORS) as session:
        today = session.next("opened").opened
    was, now = (json.loads(each.network.settings_json) for each in (opened_in(then), today))
    assert (now.keys(), now["version"]) == (was.keys(), was["version"])
