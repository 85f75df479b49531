import asyncio
import http.client
import io
import json

import pytest
from google.protobuf import json_format
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from farspeak_server.gateways import pairing
from farspeak_server.service.access import addresses
from farspeak_server.service.settings import Settings
from farspeak_shared import errors, status
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.gateways import TOKEN

BEARER = {"Authorization": f"Bearer {TOKEN}"}
OPEN = pb.ControlRequest(open=pb.Open(session_id="a" * 16)).SerializeToString()
FINISH = pb.UploadRequest(items=[pb.Item(finish=pb.Mark())]).SerializeToString()


def get(server, path, headers=None, method="GET"):
    connection = http.client.HTTPSConnection(server.web, context=server.tls)
    connection.request(method, path, headers=headers or {})
    return connection.getresponse()


def received(server, messages, **options):
    """The threaded client would use one TLS socket from two threads, and hang now and then."""

    async def talk():
        url = f"wss://{server.web}/v1/session"
        async with connect(url, ssl=server.tls, proxy=None, **options) as socket:
            for message in messages:
                await socket.send(message)
            return [data async for data in socket if data and data != "{}"]

    return asyncio.run(talk())


def last_response(server, messages, **options):
    return pb.ControlResponse.FromString(received(server, messages, **options)[-1])


def received_in_json(server, messages):
    return received(server, messages, additional_headers=BEARER, subprotocols=["farspeak.v1.json"])


def test_the_page_and_the_authority_need_no_token_but_the_rest_does(gateways):
    page = get(gateways, "/")
    assert page.status == 200
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert get(gateways, "/ca.crt").read() == gateways.ca.read_bytes()
    for path in ("/v1/models", "/v1/network"):
        assert get(gateways, path).status == 401
    listing = pb.ListModelsResponse.FromString(get(gateways, "/v1/models", BEARER).read())
    assert "en-us-gmm" in [model.name for model in listing.models]
    assert get(gateways, "/../browser.py").status in (403, 404)


def test_a_session_needs_the_token_in_a_header_or_a_subprotocol(gateways):
    def offering(token):
        return {"subprotocols": ["farspeak.v1", f"bearer.{token.encode().hex()}"]}

    for options in ({"additional_headers": BEARER}, offering(TOKEN)):
        assert last_response(gateways, [OPEN, FINISH], **options).HasField("finished")
    for options in ({}, offering("guess"), {"subprotocols": ["farspeak.v1", "bearer.zz"]}):
        refusal = last_response(gateways, [], **options).error
        assert isinstance(status.from_message(refusal), errors.AccessError)


def test_a_page_from_another_origin_is_refused(gateways):
    own = {"origin": f"https://{gateways.web}", "additional_headers": BEARER}
    assert last_response(gateways, [OPEN, FINISH], **own).HasField("finished")
    for origin in ("https://example.org", "null", f"http://{gateways.web}"):
        with pytest.raises(InvalidStatus, match="403"):
            last_response(gateways, [], **own | {"origin": origin})


@pytest.mark.parametrize("messages", [["text"], [b"\xff"], [b""], [OPEN, b"\xff"], [OPEN, "text"]])
def test_a_malformed_message_ends_the_session_by_name(gateways, messages):
    error = last_response(gateways, messages, additional_headers=BEARER).error
    assert isinstance(status.from_message(error), errors.InputError)


def test_only_an_origin_that_is_let_in_gets_cors_headers(gateways):
    for origin, statuses in [
        (f"https://{gateways.web}", [204, 401]),
        ("https://a.test", [403] * 2),
    ]:
        for method, expected in zip(["OPTIONS", "GET"], statuses, strict=True):
            response = get(gateways, "/v1/models", {"Origin": origin}, method)
            allowed = response.headers["Access-Control-Allow-Origin"]
            assert (response.status, allowed) == (expected, None if expected == 403 else origin)


def test_json_says_what_binary_does_but_for_the_tables(gateways):
    listing = pb.ListModelsResponse.FromString(get(gateways, "/v1/models", BEARER).read())
    text = get(gateways, "/v1/models", BEARER | {"Accept": "application/json"}).read()
    assert json_format.Parse(text, pb.ListModelsResponse()) == listing

    first, *rest = received(gateways, [OPEN, FINISH], additional_headers=BEARER)
    newer = json.dumps({"open": {"sessionId": "b" * 16, "ofANewerRelease": list(range(200))}})
    for requests in ([OPEN, FINISH], [newer, '{"items": [{"finish": {}}]}']):
        serialised, opened, *others = received_in_json(gateways, requests)
        assert pb.Opened.FromString(serialised) == pb.ControlResponse.FromString(first).opened
        assert json.loads(opened)["opened"]["frontEnd"]["sampleRate"] == 16000
        assert len(opened) < 2000
        assert [json_format.Parse(each, pb.ControlResponse()) for each in others] == list(
            map(pb.ControlResponse.FromString, rest)
        )


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        *[(text, errors.InputError) for text in ["", "{", "5", "null", '"open"', '{"open": 1}']],
        ('{"open": {"sessionId": "\\ud800"}}', errors.InputError),
        ('{"open": {"options": {"endpointMs": 1e99}}}', errors.InputError),
        ('{"open": {"options": {"lm": {"content": 5}}}}', errors.InputError),
        pytest.param('{"a":' * 100_000, errors.InputError, id="deep"),
        pytest.param(json.dumps({"open": [0] * 100_001}), errors.LimitError, id="long"),
    ],
)
def test_malformed_json_ends_the_session_by_name(gateways, text, kind):
    [refusal] = received_in_json(gateways, [text])
    error = json_format.Parse(refusal, pb.ControlResponse()).error
    assert type(status.from_message(error)) is kind


@pytest.mark.parametrize("is_terminal", [False, True])
def test_the_qr_code_has_the_lan_address_and_the_token_only_on_a_terminal(monkeypatch, is_terminal):
    output, expected = io.StringIO(), io.StringIO()
    output.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", output)
    monkeypatch.setattr(addresses, "lan_addresses", lambda: ["192.0.2.7"])
    pairing.show_invitation("0.0.0.0:8443", Settings(token="a&b"))
    url = "https://192.0.2.7:8443/"
    pairing.segno.make(url + "#token=a%26b" * is_terminal).terminal(expected, compact=True)
    assert output.getvalue() == f"{expected.getvalue()}Scan the code, or open {url}\n"
