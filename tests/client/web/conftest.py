import pytest
import soundfile
from playwright.sync_api import expect

from support.chromium import PlayedSession, choose, chromium, phone_page, visit
from support.gateways import RATE, speech

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("web") / "speech.wav"
    soundfile.write(path, speech(), RATE)
    return path


@pytest.fixture(scope="module")
def browser(recording):
    """It has the recording for a microphone."""
    sound = f"--use-file-for-fake-audio-capture={recording}%noloop"
    with chromium("--use-fake-device-for-media-stream", sound) as launched:
        yield launched


@pytest.fixture
def page(browser):
    with phone_page(browser) as opened:
        yield opened


@pytest.fixture
def session(page, gateways, recording):
    """The page is reading a file, and the test plays the server."""
    played = PlayedSession(page)
    visit(page, gateways.web)
    choose(page, send="Audio")
    page.get_by_label("A recording").set_input_files(recording)
    played.accept()
    return played


@pytest.fixture
def text(page):
    return page.get_by_label("Text", exact=True)
