"""No memory is used up here: the limits are lowered instead."""

import os
import re
import resource
import subprocess
from pathlib import Path

import psutil
import pytest
from grpc import StatusCode

from farspeak_server import memory
from farspeak_server.service import faults
from farspeak_shared.errors import InputError, UnavailableError
from farspeak_shared.shortages import TooLittleMemoryError
from support.faults import bystander, form, post
from support.mock_hub import MockHub, write_checkpoint
from support.namespace import run_isolated
from support.protocol import CLIP, RawSession
from support.servers import Server, farspeak
from support.whisper import add_whisper

MB = 10**6
REFUSAL = r"is short of memory: model whisper-\w+ needs about \d+ MB, and \d+ MB are free"


def test_a_model_that_does_not_fit_is_refused_until_it_does(private_home):
    add_whisper(private_home, "whisper-base")
    with Server("--openai", "127.0.0.1:0") as server:
        process = psutil.Process(server.process.pid)
        limits = process.rlimit(resource.RLIMIT_DATA)
        assert post(server, form("en-us-device"))[0] == 200
        with bystander(server):
            process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + 250 * MB, limits[1]))
            status, message, may_retry = post(server, form("whisper-base"))
            assert (status, may_retry) == (503, True)
            assert re.fullmatch(f"the server {REFUSAL}", message)
            with RawSession(server.address, model="whisper-base", bulk=True) as session:
                assert session.failure()[0] == StatusCode.UNAVAILABLE
            assert "en-us-device" in [x["model"] for x in server.logged("unloaded")]
        process.rlimit(resource.RLIMIT_DATA, limits)
        with RawSession(server.address, model="whisper-base", bulk=True) as session:
            session.opened()
        assert server.events("shortage")[0]["message"] == message


def test_the_limit_of_a_cgroup_counts_but_not_its_cache(whisper_home, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME_WITH_WHISPER", str(whisper_home))
    run_isolated(load_in_a_small_cgroup, tmp_path)


def load_in_a_small_cgroup(_):
    """The files are stand-ins, in the form of each version that this machine has."""
    subprocess.run(["mount", "-t", "tmpfs", "none", root := Path("/sys/fs/cgroup")], check=True)
    groups = Path("/proc/self/cgroup").read_text()
    if "0::" in groups:
        (root / "memory.max").write_text(f"{1000 * MB}\n")
        (root / "memory.current").write_text(f"{900 * MB}\n")
        (root / "memory.stat").write_text(f"active_file {20 * MB}\ninactive_file {30 * MB}\n")
        assert memory.free_bytes() == 150 * MB
    if ":memory:" in groups:
        (old := root / "memory").mkdir()
        (old / "memory.limit_in_bytes").write_text(f"{1000 * MB}\n")
        (old / "memory.usage_in_bytes").write_text(f"{900 * MB}\n")
        (old / "memory.stat").write_text(f"total_active_file 0\ntotal_inactive_file {MB}\n")
        assert memory.free_bytes() == 101 * MB
    env = {"FARSPEAK_HOME": os.environ["HOME_WITH_WHISPER"]}
    for command in (["transcribe", CLIP], ["serve", "--listen=127.0.0.1:0", "--processes=2"]):
        done = farspeak(*command, "--model", "whisper-tiny", env=env, timeout=120)
        assert re.fullmatch(f"farspeak: error: this machine {REFUSAL}\n", done.stderr), done.stderr


def test_a_pull_that_could_not_be_converted_fetches_no_weights(tmp_path):
    with MockHub(tmp_path / "cache") as hub:
        hub.folders["someone/tuned"] = write_checkpoint(tmp_path / "checkpoint")
        done = farspeak(
            *("model", "pull", "someone/tuned"),
            env=hub.env | {"FARSPEAK_HOME": str(tmp_path), "OPENBLAS_NUM_THREADS": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (300 * MB, 300 * MB)),
        )
    assert "short of memory: converting tuned needs about" in done.stderr
    assert not [x for x in hub.requests if re.match("GET.*safetensors", x)]


def test_two_loads_are_not_promised_the_same_memory(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 100 * MB)
    refusal = pytest.raises(TooLittleMemoryError, match="b needs about 60 MB, and 40 MB are free")
    with refusal, memory.room_for("a", 60 * MB), memory.room_for("b", 60 * MB):
        pass
    with memory.room_for("b", 100 * MB):
        pass


@pytest.mark.parametrize(
    ("cause", "told"),
    [
        (RuntimeError("Exception during initialization: std::bad_alloc"), UnavailableError),
        (OSError(12, "Cannot allocate memory"), UnavailableError),
        (ValueError("model.bin is cut short"), InputError),
    ],
)
def test_a_failed_allocation_is_not_taken_for_damage(private_home, cause, told):
    error = InputError(f"{private_home}/models/a: damaged model")
    error.__context__ = cause
    given = faults.for_client(error)
    assert type(given) is told
    assert str(given) == (
        "a: damaged model" if told is InputError else "the server is short of memory"
    )
