"""A model whose bytes have changed never gives words."""

import shutil

import numpy as np
import pytest

from farspeak_client import Client
from farspeak_server.bundles import checksums, folders
from farspeak_server.bundles.bundle import Bundle, BundleWriter, DamagedError
from farspeak_server.store.store import Store
from farspeak_shared.errors import SetupError
from support.faults import bystander, form, overwrite, post
from support.mock_hub import MockHub
from support.protocol import CLIP, SAID
from support.servers import Server, farspeak
from support.whisper import whisper_bundle


def test_a_pulled_model_is_refused_until_a_pull_repairs_it(private_home, tmp_path):
    with MockHub(tmp_path / "cache") as hub, Server("--openai", "127.0.0.1:0") as server:
        hub.folders["openai/whisper-tiny"] = whisper_bundle()
        farspeak("model", "pull", "whisper-tiny", env=hub.env)
        farspeak("model", "set", "whisper-tiny", "--language", "en,de")
        folder = folders.model_folder("whisper-tiny")
        sound, stated = post(server, form("whisper-tiny")), Bundle(folder).description
        assert sound[0] == 200 and "phone" in sound[1]
        with bystander(server):
            overwrite(folder / "model.bin")
            refusal = (
                "whisper-tiny: damaged bundle (model.bin does not match its checksum); "
                "`farspeak model pull whisper-tiny` repairs it"
            )
            assert post(server, form("whisper-tiny")) == (500, refusal, False)
            done = farspeak("model", "pull", "whisper-tiny", env=hub.env)
            assert "whisper-tiny is damaged, and is pulled again" in done.stderr
        assert post(server, form("whisper-tiny")) == sound
        assert Bundle(folder).description == stated


def test_a_built_in_model_is_set_up_again(store, tmp_path, monkeypatch):
    for bundle in (store.english(), store.bundle("en-us"), store.bundle("en-us-device")):
        folder = tmp_path / bundle.folder.relative_to(folders.home())
        shutil.copytree(bundle.folder, folder)
    monkeypatch.setenv("FARSPEAK_HOME", str(tmp_path))
    largest = max(folder.iterdir(), key=lambda path: path.stat().st_size)
    with Server() as server, Client(server.address, model="en-us-device") as client:
        sound = client.transcribe(CLIP)
        with bystander(server):
            overwrite(largest)
            assert client.transcribe(CLIP).segments == sound.segments
        [warning] = server.logged("warning")
        assert warning["message"] == "the built-in en-us-device is damaged, and is set up again"
    for damage in (largest.unlink, lambda: overwrite(folder / "model.json")):
        damage()
        with pytest.warns(UserWarning, match="set up again"):
            assert Store().bundle("en-us-device").checked(afresh=True).hash == bundle.hash


def test_a_graph_is_refused_though_it_has_served(private_home, tmp_path):
    (text := tmp_path / "text.txt").write_text(SAID)
    farspeak("lm", "build", text, "-o", lm := tmp_path / "lm.arpa")
    assert not farspeak("graph", "build", "--model=en-us", "--lm", lm, "--name=g").returncode
    with Server() as server, Client(server.address, graph="g", decoder="wfst") as client:
        assert client.transcribe(CLIP).text == SAID
        with bystander(server):
            overwrite(folders.graph_folder("g") / "graph.main.arcs.npy")
            with pytest.raises(SetupError, match=r"^g: damaged bundle .* again with --overwrite$"):
                client.transcribe(CLIP)


def test_a_model_that_cannot_be_listed_is_not_passed_over_in_silence(private_home):
    folders.model_folder("mine").mkdir(parents=True)
    (folders.model_folder("mine") / "model.json").touch()
    done = farspeak("transcribe", CLIP)
    assert done.stdout.strip() == SAID and done.stderr.count("model mine is passed over") == 1


def test_only_files_that_were_touched_are_read(private_home, monkeypatch):
    with BundleWriter(folder := folders.model_folder("mine")) as writer:
        writer.add_array("a", np.arange(100))
        writer.add_array("b", np.arange(100))
    read, sha256_of = [], checksums.sha256_of
    monkeypatch.setattr(checksums, "sha256_of", lambda x: read.append(x.name) or sha256_of(x))
    monkeypatch.setattr(checksums, "_records", {})  # as in a new process
    assert Store().bundle("mine") and not read
    shutil.move(shutil.copy2(folder / "a.npy", folder / "copy"), folder / "a.npy")
    assert Store().bundle("mine") and Store().bundle("mine") and read == ["a.npy"]
    overwrite(folder / "b.npy")
    with pytest.raises(DamagedError, match=r"b\.npy does not match .* model remove mine`"):
        Store().bundle("mine")
