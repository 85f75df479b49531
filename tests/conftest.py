import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from farspeak_client import Client
from support.servers import HOME, Server, new_home
from support.whisper import add_whisper

# Setting up the built-in models takes a while, so all tests and all runs share one store.
os.environ["FARSPEAK_HOME"] = str(HOME)
# The options that the user has saved must not reach the commands under test.
for name in [name for name in os.environ if name.startswith("FARSPEAK_CLIENT_")]:
    del os.environ[name]
os.environ["FARSPEAK_CLIENT_CONFIG"] = os.devnull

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
    parser.addoption("--record", action="store_true", help="rewrite tests/accuracy/rates.tsv")
    parser.addoption(
        "--passed",
        type=Path,
        metavar="FILE",
        help="leave out the tests that this file lists, and add to it those that pass",
    )


def pytest_collection_modifyitems(config, items):
    if (record := config.getoption("--passed")) and record.exists():
        passed = set(record.read_text().splitlines())
        config.hook.pytest_deselected(items=[item for item in items if item.nodeid in passed])
        items[:] = [item for item in items if item.nodeid not in passed]


def pytest_sessionfinish(session):
    config = session.config
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if not reporter or hasattr(config, "workerinput"):  # workers report to the first process
        return
    passed, broken = (
        {x.nodeid for x in reporter.stats.get(kind, [])} for kind in ("passed", "error")
    )
    if record := config.getoption("--passed"):
        with record.open("a") as file:
            file.writelines(f"{name}\n" for name in sorted(passed - broken))
    if config.getoption("--fail-on-skip") and reporter.stats.get("skipped"):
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


@pytest.fixture(scope="session")
def whisper_home(tmp_path_factory):
    """A shared store that also holds whisper-tiny. Do not change it."""
    home = new_home(tmp_path_factory.mktemp("whisper"))
    add_whisper(home)
    return home


@pytest.fixture(scope="session")
def whisper_server(whisper_home):
    with Server(env={"FARSPEAK_HOME": str(whisper_home)}) as running:
        yield running


@pytest.fixture(scope="session")
def whisper_gateways(whisper_home):
    from support.gateways import Gateways

    with Gateways(env={"FARSPEAK_HOME": str(whisper_home)}) as running:
        yield running


@pytest.fixture
def private_home(tmp_path, monkeypatch):
    """A store for a test that adds models or graphs."""
    home = new_home(tmp_path)
    monkeypatch.setenv("FARSPEAK_HOME", str(home))
    return home
