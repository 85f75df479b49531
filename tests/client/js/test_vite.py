"""The manual's programs with the packed client: under Vite in Chromium, and in Node."""

import re
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect

from farspeak_shared.text.scoring import score
from support.chromium import chromium
from support.gateways import TOKEN, Gateways
from support.material import ROOT
from support.npm import output_of

MANUAL = (ROOT / "docs/reference/javascript.md").read_text()
IN_BROWSER, IN_NODE = re.findall(r"^```js\n(.*?)^```", MANUAL, re.M | re.S)
PAGES = {
    "example": (ROOT / "examples/captions.html").read_text(),
    "manual": f"""<button>Listen</button><span></span><i></i>
        <script type="module">{IN_BROWSER}; window.Client = Client;</script>""",
}
MICROPHONE = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
TRANSCRIBE = """([address, token, hex]) => new Client(address, {token})
    .transcribe(new File([Uint8Array.fromHex(hex)], "talk"))
    .catch(({name, message}) => ({name, message}))"""


@pytest.fixture(scope="module")
def origins():
    """Those of Vite's two servers, which Farspeak's must know before they start."""
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        ports = {"dev": one.getsockname()[1], "preview": two.getsockname()[1]}
    return {command: f"http://127.0.0.1:{port}" for command, port in ports.items()}


@pytest.fixture(scope="module")
def host(origins):
    with Gateways("--web-origins", ",".join(origins.values())) as server:
        yield server


@pytest.fixture(scope="module")
def browser(recording):
    with chromium(*MICROPHONE, f"--use-file-for-fake-audio-capture={recording}%noloop") as launched:
        yield launched


@pytest.fixture
def visit(app, browser, host, origins, tmp_path):
    """Makes an app of one page, and opens it through Vite's `dev` or `preview`."""
    shutil.copytree(app.folder / "node_modules", tmp_path / "node_modules")
    with ExitStack() as stack:

        def opened(command, html):
            client = f'"{host.web}", {{token: "{TOKEN}"}}'
            (tmp_path / "index.html").write_text(html.replace('"localhost:8443"', client))
            if command == "preview":
                output_of(app.node(None, app.tool("vite"), "build", cwd=tmp_path))
            stack.enter_context(vite(app, tmp_path, command, origins[command]))
            page = stack.enter_context(browser.new_context(ignore_https_errors=True)).new_page()
            page.goto(origins[command], timeout=120_000)
            return page

        yield opened


@contextmanager
def vite(app, folder, command, origin):
    flags = ["--host", "127.0.0.1", "--port", origin.rpartition(":")[2], "--strictPort"]
    settings = {"cwd": folder, "stderr": subprocess.STDOUT}
    with app.node(None, app.tool("vite"), command, *flags, **settings) as process:
        try:
            assert any(b"Local" in line for line in process.stdout)
            yield
        finally:
            process.kill()


@pytest.mark.parametrize(("command", "name"), [("dev", "manual"), ("preview", "example")])
def test_live_captions_come_from_the_microphone(visit, expected, command, name):
    page, said = visit(command, PAGES[name]), expected["segments"][0]["text"]
    page.get_by_role("button", name="Listen").click()
    expect(page.locator("span")).to_contain_text(said.split()[-2], timeout=60_000)
    # The browser resamples its fake microphone, so some words may differ.
    heard = page.locator("span").inner_text().split()[: len(said.split())]
    assert score(said, " ".join(heard)).errors <= 2
    if name == "example":
        page.get_by_role("button", name="Stop").click()
        expect(page.get_by_role("button", name="Listen")).to_be_visible(timeout=60_000)
        expect(page.get_by_role("alert")).to_be_empty()


def test_a_file_gives_pythons_words_and_a_refusal_its_remedy(
    visit, host, gateways, origins, recording, expected
):
    page = visit("preview", PAGES["manual"])

    def transcribe(address):
        return page.evaluate(TRANSCRIBE, [address, TOKEN, recording.read_bytes().hex()])

    assert transcribe(host.web)["segments"] == expected["segments"]
    models = "([address, token]) => new Client(address, {token}).models()"
    assert "en-us" in [model["name"] for model in page.evaluate(models, [host.web, TOKEN])]
    foreign, grpc = transcribe(gateways.web), transcribe(host.address)
    assert (foreign["name"], grpc["name"]) == ("AccessError", "UnavailableError")
    assert f"--web-origins {origins['preview']}" in foreign["message"]
    assert "certificate" in grpc["message"] and "serve --web" in grpc["message"]


def test_the_manuals_program_for_node(app, gateways, recording, expected):
    shutil.copy(gateways.ca, app.folder / "ca.pem")
    shutil.copy(recording, app.folder)
    program = IN_NODE.replace("localhost:8443", gateways.web)
    process = app.node(gateways, "--input-type=module", "--eval", program)
    assert output_of(process) == expected["text"] + "\n"
