import os

import pytest
import soundfile

from support.gateways import RATE, speech
from support.npm import App


@pytest.fixture(scope="session")
def app(tmp_path_factory):
    own = tmp_path_factory.getbasetemp()
    return App(own.parent if "PYTEST_XDIST_WORKER" in os.environ else own)


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("js") / "talk.wav"
    soundfile.write(path, speech(), RATE)
    return path


@pytest.fixture(scope="session")
def expected(gateways):
    """What the Python client makes of the recording."""
    return gateways.transcribe().to_json()
