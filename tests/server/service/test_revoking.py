"""A token that is taken out of the file loses what it has open, on every listener."""

import asyncio
import json
import signal
import ssl
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import numpy as np
import pytest
from grpc import StatusCode
from websockets.sync.client import connect

from farspeak_server.service.access import certificate
from farspeak_server.service.access.access import Access
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import AccessError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.gateways import FILE_HEAD, FORM, FORM_END, speech, stopped_decoder, wav
from support.protocol import FINISH, RawSession
from support.servers import Server

REVOKED = "the token has been revoked"
BEARER = {"Authorization": "Bearer old"}


def opening(letter):
    return pb.ControlRequest(open=pb.Open(session_id=letter * 16)).SerializeToString()


def next_response(page):
    return pb.ControlResponse.FromString(next(filter(None, page)))


@pytest.mark.parametrize("count", [1, 2])
def test_a_revoked_tokens_sessions_end_and_the_others_go_on(tmp_path, count):
    (tokens := tmp_path / "tokens").write_text("old name=hall\nnew name=hall\n")
    listeners = [f"--{name}=127.0.0.1:0" for name in ("web", "openai", "vosk")]
    listeners.append("--stall-seconds=600")
    with (
        Server("--token-file", tokens, *listeners, "--processes", count) as server,
        ExitStack() as stack,
    ):
        kept, *revoked = (
            stack.enter_context(RawSession(server.address, token, bulk=True)).opened()
            for token in ["new", *["old"] * 8]
        )
        trust = ssl.create_default_context(cafile=certificate.lan_files().authority)
        # With 1.3, this client's two threads may hang over the session tickets.
        trust.maximum_version = ssl.TLSVersion.TLSv1_2
        url = f"wss://{server.addresses['web']}/v1/session"
        page, late_page = (
            stack.enter_context(connect(url, ssl=trust, additional_headers=BEARER, proxy=None))
            for _ in range(2)
        )
        page.send(opening("a"))
        assert next_response(page).HasField("opened")
        phone = stack.enter_context(connect(f"ws://{server.addresses['vosk']}", proxy=None))
        phone.send(bytes(3200))
        phone.recv()
        upload = stack.enter_context(closing(HTTPConnection(server.addresses["openai"])))
        body = FILE_HEAD + wav(np.tile(speech(), 8)) + FORM_END
        upload.request("POST", "/v1/audio/transcriptions", body, BEARER | {"Content-Type": FORM})
        stopped_decoder(server)

        tokens.write_text("new name=hall\n")
        server.process.send_signal(signal.SIGHUP)
        server.logged("reloaded")
        assert {session.failure() for session in revoked} == {(StatusCode.UNAUTHENTICATED, REVOKED)}
        assert next_response(page).error.message == REVOKED
        late_page.send(opening("b"))
        assert next_response(late_page).error.message == REVOKED
        response = upload.getresponse()
        assert (response.status, json.load(response)["error"]["message"]) == (401, REVOKED)
        kept.send(FINISH)
        assert kept.finals() == []
        phone.send('{"eof": 1}')
        assert json.loads(phone.recv()) == {"text": ""}


def test_the_last_token_can_be_revoked_and_then_nobody_gets_in(tmp_path):
    async def ask():
        for token in ("old", ""):
            for authorise in (access.authorise, access.authorise_status):
                with pytest.raises(AccessError):
                    authorise(token, "")

    (tokens := tmp_path / "tokens").write_text("old status")
    access = Access(Settings(token_file=tokens))
    caller = access.authorise("old", "")
    tokens.write_text("# old status")
    assert access.reload() == [] and access.has_revoked(caller)
    asyncio.run(ask())
