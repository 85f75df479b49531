import tempfile

import pytest

from support.desktop import Desktop


@pytest.fixture(scope="session")
def editor(tmp_path_factory):
    with Desktop(tmp_path_factory.mktemp("desktop")) as running:
        yield running


@pytest.fixture
def desktop(editor, monkeypatch):
    monkeypatch.setenv("DISPLAY", editor.name)
    yield editor
    editor.take_text()


@pytest.fixture(autouse=True)
def no_desktop(monkeypatch):
    """No test may reach the desktop of whoever runs it, or their `farspeak type`."""
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with tempfile.TemporaryDirectory() as short:  # a socket's path has at most 107 bytes
        monkeypatch.setenv("XDG_RUNTIME_DIR", short)
        yield
