import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from farspeak_client import Client
from support.material import ROOT
from support.servers import Server

# Setting up the built-in models takes a while, so all tests and all runs share one store.
HOME = ROOT / "build" / "test-home"
os.environ["FARSPEAK_HOME"] = str(HOME)

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=30,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="count a skipped test as failed")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def store():
    from farspeak_server.store.store import Store

    return Store()


@pytest.fixture(scope="session")
def server():
    """A shared server with default settings."""
    with Server() as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    with Client(server.address) as connected:
        yield connected


@pytest.fixture(scope="session")
def gateways():
    """A shared server with a token and every gateway."""
    from support.gateways import Gateways

    with Gateways() as running:
        yield running


@pytest.fixture
def private_home(tmp_path, monkeypatch):
    """A store for a test that adds models or graphs. The built-in models are still shared."""
    home = tmp_path / "home"
    home.mkdir()
    (HOME / "builtin").mkdir(parents=True, exist_ok=True)
    (home / "builtin").symlink_to(HOME / "builtin")
    monkeypatch.setenv("FARSPEAK_HOME", str(home))
    return home
