"""The C client and the page send no packet alone once the server has said that it is crowded."""

import os
import pty

import pytest

from farspeak_server.service.scheduling import admission
from support import device
from support.chromium import chromium, connect_package, phone_page
from support.gateways import sentences
from support.scripted_server import ScriptedServer

PACKET_SAMPLES = 2560
START = """() => {
    window.texts = [];
    window.session = client.session({sampleRate: 16000});
    window.ended = (async () => {
        for await (const {type, text} of session) {
            if (type === "partial") window.hasPartial ||= Boolean(text);
            if (type === "segment") texts.push(text);
        }
    })();
}"""
SAY = "(hex) => session.send(Uint8Array.fromHex(hex))"
FINISH = "() => (session.finish(), ended.then(() => texts))"


def pieces(index):
    samples = sentences()[index][0]
    for at in range(0, len(samples), PACKET_SAMPLES):
        yield samples[at : at + PACKET_SAMPLES].tobytes()


def hear_with_c(server):
    screen, terminal = pty.openpty()  # it asks for partials only on a terminal
    process = device.start(device.sanitized_program(), server, "--keep-kb", 1, stderr=terminal)
    process.stdin.write(b"".join(pieces(0)))
    process.stdin.flush()
    first = os.read(process.stdout.fileno(), 1)
    server.sessions.uploads.clear()
    rest = process.communicate(b"".join(pieces(1)))[0]
    for descriptor in (screen, terminal):
        os.close(descriptor)
    return (first + rest).decode().splitlines()


def hear_with_page(server):
    with chromium() as browser, phone_page(browser) as page:
        connect_package(page, server.web)
        page.evaluate(START)
        for piece in pieces(0):
            page.evaluate(SAY, piece.hex())
        page.wait_for_function("() => window.hasPartial && texts.length")
        server.sessions.uploads.clear()
        for piece in pieces(1):
            page.evaluate(SAY, piece.hex())
        return page.evaluate(FINISH)


@pytest.mark.parametrize("hear", [hear_with_c, hear_with_page])
def test_packets_go_in_pairs_and_the_words_stay(hear, monkeypatch):
    heard, has_lone_packet = {}, {}
    with ScriptedServer() as server:
        for is_crowded in (False, True):
            monkeypatch.setattr(admission.Admission, "is_crowded", fixed(is_crowded), raising=False)
            heard[is_crowded] = hear(server)
            has_lone_packet[is_crowded] = ["features"] in server.sessions.uploads
    assert has_lone_packet == {False: True, True: False}
    assert heard[True] == heard[False] and len(heard[True]) >= 2


def fixed(value):
    return property(lambda _: value, lambda *_: None)
