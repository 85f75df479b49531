"""`farspeak model pull`, `info` and `remove`, and the pull on first use, with a hub on loopback."""

import filecmp
import json
import re
import shutil
import signal
import subprocess

import pytest

from farspeak_client import Client
from farspeak_server.store.listing import list_models
from farspeak_server.store.pulling import pull_model
from farspeak_server.store.store import Store
from farspeak_server.store.upkeep import remove_model
from farspeak_shared.errors import FarspeakError, NotFoundError
from support.faults import overwrite
from support.mock_hub import COMMIT, MockHub, write_checkpoint
from support.protocol import CLIP
from support.servers import COMMAND, Server, farspeak
from support.whisper import add_whisper, whisper_bundle

FIRST_USE = ["transcribe", str(CLIP), "--model", "en-us", "--refine", "whisper-tiny"]


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    return write_checkpoint(tmp_path_factory.mktemp("hub") / "checkpoint", shard_count=2)


@pytest.fixture
def hub(checkpoint, tmp_path, private_home, monkeypatch):
    """Commands see this hub alone, and neither PyTorch nor Transformers."""
    (absent := tmp_path / "absent").mkdir()
    for package in ("torch", "transformers"):
        (absent / f"{package}.py").write_text("raise ImportError")
    with MockHub(tmp_path / "cache") as running:
        running.folders = {"openai/whisper-tiny": checkpoint, "someone/tuned": checkpoint}
        for name, value in (running.env | {"PYTHONPATH": str(absent)}).items():
            monkeypatch.setenv(name, value)
        yield running


def left_behind(home):
    kept = [*home.glob("models/*"), *home.parent.glob("cache/**/*")]
    return [path.name for path in kept if path.name != ".lock"]


def test_a_fine_tune_keeps_to_the_language_of_its_card(hub):
    hub.card = {"language": ["de"]}
    done = farspeak("model", "pull", "someone/tuned")
    assert "Its language is de, and it cannot translate." in done.stdout


def test_a_model_is_pulled_once_described_and_removed(hub, private_home):
    done = farspeak("model", "pull", "someone/tuned", "--name", "mine")
    assert "Downloading someone/tuned (16 MB)" in done.stderr
    assert "--model mine" in done.stdout and left_behind(private_home) == ["mine"]

    hub.requests.clear()
    assert farspeak("model", "pull", "someone/tuned", "--name", "mine").returncode == 0
    assert "--replace" in farspeak("model", "pull", "whisper-tiny", "--name", "mine").stderr
    assert not hub.requests

    info = json.loads(farspeak("model", "info", "mine", "--format", "jsonl").stdout)
    assert (info["repository"], info["revision"]) == ("someone/tuned", COMMIT)
    assert info["licences"] == ["mit"] and len(info["languages"]) == 99
    assert COMMIT in farspeak("model", "info", "mine").stdout

    assert farspeak("model", "remove", "mine").returncode == 0
    assert not left_behind(private_home)
    for name, message in [("mine", "no model named mine"), ("en-us", "built in")]:
        with pytest.raises(FarspeakError, match=message):
            remove_model(name)


@pytest.mark.parametrize(
    ("arguments", "env", "message"),
    [
        (["a/b/c", "--name", "x"], {}, "is not a hub id"),
        (["nobody/nothing"], {}, "the hub has no such model"),
        (["whisper-tiny", "--revision", "old"], {}, "no such revision"),
        (["whisper-tiny"], {"HF_HUB_OFFLINE": "1"}, "HF_HUB_OFFLINE is set"),
    ],
)
def test_what_cannot_be_had_is_named(hub, private_home, arguments, env, message):
    done = farspeak("model", "pull", *arguments, env=env)
    assert done.returncode == 1 and message in done.stderr and done.stderr.count("\n") == 1
    assert not left_behind(private_home)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(NotFoundError, match="give one of parakeet, whisper-tiny, whisper-base"):
        pull_model("whisper-huge")


def test_a_hub_out_of_reach_is_named(hub, private_home):
    hub.shutdown()
    hub.server_close()
    assert "without a network" in farspeak("model", "pull", "whisper-tiny").stderr
    assert not left_behind(private_home)


def test_a_failed_replacement_keeps_the_old_model(hub, checkpoint, tmp_path, private_home):
    old = add_whisper(private_home) / "model.json"
    before = old.read_bytes()
    broken = hub.folders["openai/whisper-tiny"] = shutil.copytree(checkpoint, tmp_path / "broken")
    (broken / "model-1.safetensors").write_text("nothing")
    done = farspeak("model", "pull", "whisper-tiny", "--replace")
    assert "error: openai/whisper-tiny/model-1.safetensors: malformed" in done.stderr
    assert left_behind(private_home) == ["whisper-tiny"] and old.read_bytes() == before


def test_the_weights_of_another_kind_of_model_are_not_fetched(hub, checkpoint, tmp_path):
    other = hub.folders["someone/bert"] = shutil.copytree(checkpoint, tmp_path / "other")
    (other / "config.json").write_text('{"model_type": "bert"}')
    assert "not a Whisper or Parakeet model" in farspeak("model", "pull", "someone/bert").stderr
    assert not [request for request in hub.requests if "safetensors" in request]


@pytest.mark.parametrize("is_spoilt", [False, True])
def test_a_download_that_broke_off_resumes(hub, private_home, is_spoilt):
    hub.folders["openai/whisper-tiny"], hub.breaks_at = whisper_bundle(), 25_000_000
    assert "pull again to resume" in farspeak("model", "pull", "whisper-tiny").stderr
    [part] = private_home.glob("models/.pulling/*/model.bin")
    assert 0 < (size := part.stat().st_size) <= hub.breaks_at
    if is_spoilt:
        overwrite(part)
    hub.breaks_at, hub.requests = None, []
    assert farspeak("model", "pull", "whisper-tiny").returncode == 0
    fetched = [x.partition("model.bin")[2] for x in hub.requests if re.match("GET.*model.bin", x)]
    assert fetched == [f" from {size}", *[""] * is_spoilt]
    assert filecmp.cmp(Store().bundle("whisper-tiny").file(part.name), whisper_bundle() / part.name)
    assert left_behind(private_home) == ["whisper-tiny"]


def stalled(hub, *arguments):
    hub.flowing.clear()
    process = subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True)
    assert hub.stalled.wait(300)
    return process


@pytest.mark.parametrize(
    ("arguments", "number"),
    [
        (["model", "pull", "whisper-tiny"], signal.SIGINT),
        (["model", "pull", "whisper-tiny"], signal.SIGTERM),
        (FIRST_USE, signal.SIGINT),
        (FIRST_USE, signal.SIGKILL),
    ],
)
def test_an_interrupted_pull_leaves_nothing(hub, private_home, arguments, number):
    process = stalled(hub, *arguments)
    assert left_behind(private_home)
    process.send_signal(number)
    # Standard error stays open until the process that pulls has ended too.
    assert "Traceback" not in process.communicate(timeout=300)[1]
    assert process.returncode and not left_behind(private_home)


def test_a_second_pull_waits_and_clears_up_after_a_killed_one(hub, private_home):
    first = stalled(hub, "model", "pull", "someone/tuned")
    command = [*COMMAND, "model", "pull", "whisper-tiny"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as second:
        waiting = second.stderr.readline()
        first.kill()
        first.communicate()
        hub.flowing.set()
        second.communicate()
    assert "Waiting for another pull" in waiting
    assert second.returncode == 0 and left_behind(private_home) == ["whisper-tiny"]


def test_only_a_private_server_pulls_on_first_use(hub, private_home, capfd):
    hub.folders["openai/whisper-tiny"] = whisper_bundle()  # in CTranslate2's form
    with Server() as server, Client(server.address) as client:
        for option in ("model", "refine"):
            with pytest.raises(NotFoundError, match="farspeak model pull whisper-tiny"):
                client.transcribe(CLIP, **{option: "whisper-tiny"})
    assert not hub.requests
    with Client(model="en-us", refine="whisper-tiny") as client:
        assert client.transcribe(CLIP).segments[0].refined
    assert "Downloading openai/whisper-tiny (43 MB)" in capfd.readouterr().err
    assert left_behind(private_home) == ["whisper-tiny"]


def test_a_failed_pull_on_first_use_is_the_error_of_the_command(hub):
    done = farspeak("transcribe", CLIP, "--model", "whisper-base")
    assert done.returncode == 1 and "cannot pull openai/whisper-base" in done.stderr


def test_the_listing_gives_languages_and_ranks_and_keeps_its_default(private_home):
    for name in ("whisper-tiny", "whisper-base"):
        add_whisper(private_home, name)
    models = {model.name: model for model in list_models(Store())}
    assert sorted(models, key=lambda name: models[name].rank) == [
        *("en-us-gmm", "en-us-device", "en-us", "en-us-large", "whisper-tiny", "whisper-base")
    ]
    assert [name for name in models if models[name].is_default] == ["en-us"]
    assert [name for name in models if models[name].can_be_refined] == ["en-us", "en-us-large"]
    assert {"en", "pt", "haw", "jv"} < set(models["whisper-tiny"].languages) and "jw" not in (
        models["whisper-tiny"].languages
    )
    assert models["en-us"].languages == ["en-US"]
