import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright

from support.gateways import RATE, speech
from support.material import need_program

PHONE = {"viewport": {"width": 390, "height": 760}, "is_mobile": True, "has_touch": True}
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("web") / "speech.wav"
    soundfile.write(path, speech(), RATE)
    return path


@pytest.fixture(scope="module")
def browser(recording):
    """Chromium, with the recording for a microphone, and able to reach loopback alone."""
    flags = [
        "--disable-background-networking",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--disable-gpu",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={recording}%noloop",
    ]
    chromium = need_program("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, or if anything is asked of another site."""
    with browser.new_context(ignore_https_errors=True, reduced_motion="reduce", **PHONE) as context:
        context.set_default_timeout(120_000)
        page, faults, urls = context.new_page(), [], []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: urls.append(request.url))
        yield page
        assert not faults
        assert all(url.removeprefix("blob:").startswith("https://127.0.0.1:") for url in urls)
