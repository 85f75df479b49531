"""Chromium as a phone, able to reach loopback alone."""

import time
from contextlib import contextmanager
from urllib.parse import quote

from google.protobuf import json_format
from playwright.sync_api import expect, sync_playwright

from farspeak_shared.v1 import recognizer_pb2 as pb
from support.gateways import RATE, TOKEN
from support.material import need_program

PHONE = {"viewport": {"width": 390, "height": 664}, "is_mobile": True, "has_touch": True}
_FLAGS = [
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-gpu",
]
# The real worklet runs, which keeps the page listening, but its blocks arrive empty.
_PLAYED_MICROPHONE = """
    window.AudioContext = class extends AudioContext {
        constructor() { super({sampleRate: 16000}); }
    };
    window.AudioWorkletNode = class extends AudioWorkletNode {
        constructor(...given) {
            super(...given);
            const port = {postMessage: (data) => real.postMessage(data)}, real = this.port;
            Object.defineProperty(this, "port", {value: port});
            window.hear = (data) => port.onmessage?.({data});
            real.onmessage = () => port.onmessage?.({data: new Float32Array()});
        }
    };
"""
_SAY = """(hex) => {
    const integers = new Int16Array(Uint8Array.fromHex(hex).buffer);
    const samples = Float32Array.from(integers, (x) => x / 32768);
    for (let at = 0; at < samples.length; at += 800) hear(samples.slice(at, at + 800));
}"""
_CONNECT = """async (token) => {
    const { Client } = await import("./farspeak/index.js");
    window.client = new Client(location.host, {token, retrySeconds: 600});
}"""
_DROP = """(files) => {
    const dataTransfer = new DataTransfer();
    for (const [name, hex] of files) {
        dataTransfer.items.add(new File([Uint8Array.fromHex(hex)], name));
    }
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""


@contextmanager
def chromium(*flags):
    program = need_program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*_FLAGS, *flags])


@contextmanager
def phone_page(browser, **settings):
    """Fails the test if a script throws, or if anything is asked of another site."""
    settings = {"ignore_https_errors": True, "reduced_motion": "reduce", **PHONE, **settings}
    with browser.new_context(**settings) as context:
        context.set_default_timeout(120_000)
        faults, urls = [], []
        context.on("weberror", lambda fault: faults.append(fault.error))
        context.on("request", lambda request: urls.append(request.url))
        yield context.new_page()
        assert not faults
        assert all(url.removeprefix("blob:").startswith("https://127.0.0.1:") for url in urls)


def visit(page, address):
    page.goto(f"https://{address}/#token={quote(TOKEN, safe='')}")
    expect(page.get_by_role("status")).to_have_text("Ready")


def choose(page, **choices):
    """Sets the page's controls, by their names, in that order."""
    page.get_by_role("button", name="Settings").click()
    for name, choice in choices.items():
        control = page.locator(f"[name={name}]")
        if isinstance(choice, bool):
            control.set_checked(choice)
        elif name in ("grammar", "keywords"):
            control.fill(choice)
        else:
            control.select_option(choice)
    page.get_by_role("button", name="Settings").click()


def finished_text(page):
    expect(page.get_by_role("status")).to_have_text("Ready")
    return page.get_by_label("Text", exact=True).input_value()


def drop(page, files):
    """Drops the files, which are bytes by name, all at once."""
    page.evaluate(_DROP, [[name, data.hex()] for name, data in files.items()])


def connect_package(page, address):
    """Gives the page the npm package's `client`, from the modules that the gateway serves."""
    page.goto(f"https://{address}/")
    page.evaluate(_CONNECT, TOKEN)


class PlayedMicrophone:
    """It hears exactly what the test says, and at once. Make it before the page loads."""

    def __init__(self, page):
        self._page = page
        page.context.grant_permissions(["microphone"])
        page.add_init_script(_PLAYED_MICROPHONE)

    def talk(self):
        self._page.get_by_role("button", name="Talk").tap()
        expect(self._page.locator("body.recording")).to_be_attached()

    def say(self, samples):
        self._page.evaluate(_SAY, samples.tobytes().hex())

    def stop(self):
        self._page.get_by_role("button", name="Stop").tap()


def _parsed(kind, data):
    return kind.FromString(data) if isinstance(data, bytes) else json_format.Parse(data, kind())


class PlayedSession:
    """The server's end of the page's WebSocket, so that results come when the test says."""

    def __init__(self, page):
        self.page, self._connections = page, []
        page.context.route_web_socket("**/v1/session", lambda socket: self._take(socket))

    def _take(self, socket):
        messages = []
        socket.on_message(lambda message: messages.append(message))
        self._connections.append((socket, messages))

    def _wait_until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            self.page.wait_for_timeout(20)

    def answer(self):
        """Takes the next connection, and returns its Open."""
        self._wait_until(lambda: self._connections and self._connections[-1][1])
        self.socket, self._messages = self._connections.pop()
        return _parsed(pb.ControlRequest, self._messages[0]).open

    def accept(self, model_hash=""):
        request = self.answer()
        model = {"name": "en-us", "hash": model_hash}
        self.send(opened={"model": model, "front_end": {"sample_rate": RATE}})
        return request

    def wait_for(self, samples):
        self._wait_until(lambda: sum(len(item.audio) for item in self._items()) >= samples.nbytes)

    def audio(self):
        """All that this connection is sent, once the page has finished it."""
        self._wait_until(lambda: any(item.HasField("finish") for item in self._items()))
        return b"".join(item.audio for item in self._items())

    def _items(self):
        requests = (_parsed(pb.UploadRequest, message) for message in self._messages[1:])
        return [item for request in requests for item in request.items]

    def send(self, **response):
        message = pb.ControlResponse(**response)
        if message.HasField("opened"):
            self.socket.send(message.opened.SerializeToString())
        self.socket.send(json_format.MessageToJson(message))

    def final(self, text, draft_count=0, **fields):
        self.send(final={"segments": [{"text": text, **fields}], "draft_count": draft_count})

    def draft(self, text, **fields):
        self.send(draft={"segments": [{"text": text, **fields}]})
