"""Named tokens, SIGHUP, the log and the status. One process and several must behave alike."""

import asyncio
import json
import logging
import os
import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc
import pytest
import trustme
from grpc import StatusCode
from websockets.sync.client import connect

from farspeak_client import Client
from farspeak_server.service import logs
from farspeak_server.service.access import addresses, certificate
from farspeak_server.service.access.access import Access
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import AccessError
from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1 import recognizer_pb2_grpc as rpc
from support.protocol import CLIP, FINISH, RawSession, joined_samples
from support.servers import Server, farspeak

COUNTS = [1, 2]
TOKENS = """
k-secret name=kitchen max-sessions=2
k-next-secret name=kitchen max-sessions=2  # takes over soon
plain-secret
host-secret name=host status
"""


@pytest.fixture(scope="module", params=COUNTS)
def building(request, tmp_path_factory):
    (tokens := tmp_path_factory.mktemp("upkeep") / "tokens").write_text(TOKENS)
    listeners = ["--web", "127.0.0.1:0", "--vosk", "127.0.0.1:0"]
    with Server("--token-file", tokens, *listeners, "--processes", request.param) as server:
        server.process_count = request.param
        yield server
    assert "secret" not in "".join(server.log)


def finish(session):
    session.send(FINISH)
    assert session.finals() == []


def test_tokens_of_one_name_share_a_limit_on_every_listener(building):
    trust = ssl.create_default_context(cafile=certificate.lan_files().authority)
    url, header = (
        f"wss://{building.addresses['web']}/v1/session",
        {"Authorization": "Bearer k-secret"},
    )
    with (
        RawSession(building.address, "k-secret").opened() as first,
        RawSession(building.address, "k-next-secret").opened() as second,
    ):
        for _ in range(8):  # each on a connection of its own
            with RawSession(building.address, "k-secret") as third:
                error = third.next().error
            assert error.message == "this token is at its limit of 2 sessions"
            assert error.retry_after_ms
        with connect(url, ssl=trust, additional_headers=header, proxy=None) as page:
            page.send(pb.ControlRequest(open=pb.Open(session_id="x" * 16)).SerializeToString())
            assert pb.ControlResponse.FromString(page.recv()).error == error
        with RawSession(building.address, "plain-secret") as other:
            finish(other.opened())
        finish(first)
        with RawSession(building.address, "k-secret") as third:
            finish(third.opened())
        finish(second)
    refusal = building.logged("session refused")[0]
    assert (refusal["name"], refusal["address"]) == ("kitchen", "127.0.0.1")


def test_the_status_and_the_log_show_who_is_connected(building):
    ask = ["status", "--server", building.address, "--token", "host-secret"]
    with ExitStack() as stack:
        sessions = [
            stack.enter_context(RawSession(building.address, token, bulk=bulk)).opened()
            for token, bulk in [("k-secret", False), ("plain-secret", True)]
        ]
        phone = stack.enter_context(connect(f"ws://{building.addresses['vosk']}", proxy=None))
        phone.send(bytes(3200))
        phone.recv()
        as_json, as_text = farspeak(*ask, "--format", "json").stdout, farspeak(*ask).stdout
        for session in sessions:
            finish(session)
    status = json.loads(as_json)
    seen = [(x["name"], x["address"], x["model"], x["bulk"]) for x in status["sessions"]]
    expected = [("kitchen", False), ("line 4", True), ("", False)]
    assert seen == [(name, "127.0.0.1", "en-us", bulk) for name, bulk in expected]
    assert len(status["processes"]) == building.process_count
    assert "en-us (default)" in as_text and "3 of 1000" in as_text and "kitchen" in as_text
    for secret in ("secret", *(session.id for session in sessions)):
        assert secret not in as_json + as_text
    count = status["sessions"][-1]["number"]
    for event in ("session started", "session"):
        lines = {line["number"]: line for line in building.logged(event, count)}
        for shown in status["sessions"]:
            line = lines[shown["number"]]
            assert (line["name"], line["address"]) == (shown["name"], "127.0.0.1")


def test_refused_tokens_are_logged_and_see_no_status(building):
    for token, cause in [("k-secret", "may not see the status"), ("bad-secret", "is wrong")]:
        done = farspeak("status", "--server", building.address, "--token", token)
        assert (done.returncode, done.stdout) == (1, "")
        assert cause in done.stderr
    lines = [(line["name"], line["address"]) for line in building.logged("token refused", 2)]
    assert lines == [("kitchen", "127.0.0.1"), ("", "127.0.0.1")]


@pytest.mark.parametrize(
    ("settings", "token", "is_allowed"),
    [
        ({}, "", True),
        ({"listen": "0.0.0.0:1", "allow_anonymous": True}, "", False),
        ({"token": "a"}, "a", False),
        ({"token": "a", "status_token": "b"}, "b", True),
        ({"status_token": "b"}, "", False),
    ],
)
def test_who_may_see_the_status(settings, token, is_allowed):
    async def ask():
        Access(Settings(**settings)).authorise_status(token, "192.0.2.1")

    with ExitStack() if is_allowed else pytest.raises(AccessError):
        asyncio.run(ask())


def test_the_status_of_another_kind_of_server_is_an_error():
    server = grpc.server(ThreadPoolExecutor(1))
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    done = farspeak("status", "--server", address)
    server.stop(0).wait()
    assert done.returncode == 1 and "is not a Farspeak server" in done.stderr


def test_a_flood_of_lines_is_counted_instead(caplog, monkeypatch):
    async def flood():
        for _ in range(1000):
            frequent.log(address="192.0.2.1")
        logs.Frequent.summarise_all()

    monkeypatch.setattr(logs.Frequent, "_all", [])
    frequent = logs.Frequent("noise", burst=20, per_second=1e-9, level=logging.WARNING)
    asyncio.run(flood())
    assert caplog.messages == ["noise"] * 20 + ["lines left out"]
    assert caplog.records[-1].fields == {"kind": "noise", "count": 980}


def test_a_pipe_of_tokens_is_not_read_again(tmp_path):
    (path := tmp_path / "tokens").write_text("a")
    access = Access(Settings(token_file=path))
    path.unlink()
    os.mkfifo(path)
    assert "cannot be read again; keeping the old tokens" in access.reload()[0]
    assert access.authorise("a", "").name == "line 1"


def answers(server, token, authority):
    """What gRPC says, and whether the web listener is trusted, on several new connections."""
    found = set()
    credentials = grpc.ssl_channel_credentials(authority.cert_pem.bytes())
    authority.configure_trust(trust := ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    for _ in range(6):
        own_connection = [("grpc.use_local_subchannel_pool", 1)]
        with grpc.secure_channel(server.address, credentials, own_connection) as channel:
            metadata = [("authorization", f"Bearer {token}")]
            listing = rpc.RecognizerStub(channel).ListModels
            code = listing.future(pb.ListModelsRequest(), metadata=metadata).code()
        try:
            with socket.create_connection(addresses.split(server.addresses["web"])) as plain:
                trust.wrap_socket(plain, server_hostname="127.0.0.1").close()
            found.add((code, True))
        except ssl.SSLCertVerificationError:
            found.add((code, False))
    return found


@pytest.mark.parametrize("count", COUNTS)
def test_sighup_takes_good_files_keeps_the_old_for_bad_ones_and_loses_no_session(tmp_path, count):
    tokens, chain, key, roots = (tmp_path / name for name in ("tokens", "chain", "key", "roots"))
    old, new = trustme.CA(), trustme.CA()

    def install(text, authority, key_type):
        tokens.write_text(text)
        issued = authority.issue_cert("127.0.0.1", key_type=key_type)
        issued.cert_chain_pems[0].write_to_path(chain)
        issued.private_key_pem.write_to_path(key)

    install("old-token\nkept-token", old, trustme.KeyType.ECDSA)
    old.cert_pem.write_to_path(roots)
    flags = ["--token-file", tokens, "--tls-cert", chain, "--tls-key", key, "--web", "127.0.0.1:0"]
    samples = joined_samples([CLIP])
    with (
        Server(*flags, "--processes", count) as server,
        Client(server.address, token="kept-token", tls_ca=roots) as client,
        client.session() as session,
    ):
        session.send(samples[:32000])
        next(iter(session))  # so both streams are open
        install("new-token\nkept-token", new, trustme.KeyType.RSA)
        server.process.send_signal(signal.SIGHUP)
        server.logged("reloaded")
        assert answers(server, "new-token", new) == {(StatusCode.OK, True)}
        assert answers(server, "old-token", new) == {(StatusCode.UNAUTHENTICATED, True)}
        assert answers(server, "new-token", old) == {(StatusCode.UNAVAILABLE, False)}

        tokens.write_text("half a line")
        key.write_text("half a key")
        server.process.send_signal(signal.SIGHUP)
        first, second = (line["message"] for line in server.logged("reload failed", 2))
        assert "tokens, line 1" in first and "keeping the old certificate" in second
        assert answers(server, "new-token", new) == {(StatusCode.OK, True)}

        session.send(samples[32000:])
        session.finish()
        assert list(session)[-1].text.endswith("still speaking")
        assert answers(server, "old-token", new) == {(StatusCode.UNAUTHENTICATED, True)}
        assert len(server.events("session started")) == 1
