import sys

import pytest
import typer

from farspeak_client.commands import flags
from farspeak_shared.errors import InputError
from support.servers import farspeak

SAVED = """
server = "127.0.0.1:1"
token = "secret"
tls-ca = "ca.pem"
model = "saved"
language = "pt"
grammar = "commands.gram"
endpoint_ms = 700
written = true
no-vad = true
boost = ["Ada Lovelace", "Farspeak"]
"""


def given(*arguments, with_flags=flags.with_recognition_flags):
    """What a command gets."""
    app, seen = typer.Typer(), {}

    @app.command()
    @with_flags
    def command(shared: flags.Flags) -> None:
        seen.update(shared.connection | shared.options)

    app([*map(str, arguments)], standalone_mode=False)
    return seen


@pytest.fixture
def saved(tmp_path, monkeypatch):
    path = tmp_path / "farspeak" / "client.toml"
    path.parent.mkdir()
    path.write_text(SAVED)
    monkeypatch.setenv("FARSPEAK_CLIENT_CONFIG", str(path))
    return path


def test_the_file_gives_options_with_paths_from_its_folder(saved):
    expected = {
        "server": "127.0.0.1:1",
        "token": "secret",
        "tls_ca": saved.with_name("ca.pem"),
        "grammar": saved.with_name("commands.gram"),
        "endpoint_ms": 700,
        "written": True,
        "no_vad": True,
        "boost": ["Ada Lovelace", "Farspeak"],
    }
    assert expected.items() <= given().items()


@pytest.mark.skipif(sys.platform != "linux", reason="moves the folder by XDG_CONFIG_HOME")
def test_the_usual_file_is_read_unless_another_is_named(saved, tmp_path, monkeypatch):
    monkeypatch.delenv("FARSPEAK_CLIENT_CONFIG")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    assert given()["model"] == "saved"
    (tmp_path / "other.toml").write_text('server = "127.0.0.1:2"', "utf-16")
    other = given("--config", tmp_path / "other.toml")
    assert (other["server"], other["model"]) == ("127.0.0.1:2", None)
    saved.unlink()
    assert given("--server", "127.0.0.1:3")["model"] is None


def test_a_flag_beats_the_environment_which_beats_the_file(saved, monkeypatch):
    monkeypatch.setenv("FARSPEAK_TOKEN", "other")
    monkeypatch.setenv("FARSPEAK_CLIENT_MODEL", "variable")
    monkeypatch.setenv("FARSPEAK_CLIENT_WRITTEN", "false")
    monkeypatch.setenv("FARSPEAK_CLIENT_BOOST", "Alan Turing, Bletchley")
    names = ("token", "model", "written", "boost")
    assert [given()[x] for x in names] == ["other", "variable", False, ["Alan Turing", "Bletchley"]]
    flagged = given("--token", "t", "--model", "flag", "--written", "--boost", "a b")
    assert [flagged[x] for x in names] == ["t", "flag", True, ["a b"]]


def test_a_flag_undoes_what_is_saved(saved):
    undone = given("--no-written", "--vad", "--grammar", "")
    assert [undone[x] for x in ("written", "no_vad", "grammar")] == [False, False, None]


def test_a_servers_variables_are_not_the_clients(saved, monkeypatch):
    before = given()
    for name in ("MODEL", "REFINE", "LANGUAGE", "GRAMMAR", "WRITTEN", "CONFIG"):
        monkeypatch.setenv(f"FARSPEAK_{name}", "0")
    assert given() == before


def test_a_command_takes_only_the_options_that_it_has(saved):
    found = given(with_flags=flags.with_shared_server_flags)
    assert found["server"] == "127.0.0.1:1" and "model" not in found


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('langauge = "a"', "langauge is not a setting; language is"),
        ('send = "post"', "send: .*posteriors"),
        ("sensitivity = 2", "sensitivity: "),
        ('written = "very"', "written: "),
        ("refine = true", "refine takes a value"),
        ('model = ["a"]', "model takes one value"),
        ("boost = [1]", "boost takes a string or a list of strings"),
        ("model = a", "not valid TOML: .*line 1"),
    ],
)
def test_a_mistake_is_named_with_its_file(saved, content, cause):
    saved.write_text(content + "\n")
    with pytest.raises(InputError, match=rf"client\.toml: {cause}"):
        given()


def test_a_named_file_must_exist(tmp_path):
    done = farspeak("status", "--config", tmp_path / "gone.toml")
    assert done.returncode == 1 and "gone.toml: No such file" in done.stderr


def test_the_help_shows_no_saved_token(saved):
    done = farspeak("transcribe", "--config", saved, "--help")
    assert "FARSPEAK_CLIENT_MODEL" in done.stdout and "secret" not in done.stdout
