"""The disks here are small ones in memory, in a namespace of their own."""

import os
import signal

from farspeak_server.store.store import Store
from support.faults import bystander, fill, form, post, small_disk
from support.mock_hub import MockHub, write_checkpoint
from support.namespace import run_isolated
from support.protocol import CLIP
from support.servers import Server, farspeak


def test_a_full_temporary_folder_fails_only_uploads_and_a_crash_loop_slows_down(tmp_path):
    run_isolated(serve_on_a_full_disk, tmp_path)


def serve_on_a_full_disk(folder):
    disk = small_disk(folder / "tmp")
    flags = ["--processes", 2, "--max-load", 0, "--openai=127.0.0.1:0", "--metrics=127.0.0.1:0"]
    with Server(*flags, env={"TMPDIR": str(disk)}) as server:
        filling = fill(disk)
        with bystander(server):
            assert post(server, form()) == (503, "the server is short of disk space", True)
            victim = server.status().processes[0].pid
            for count in (1, 2):
                os.kill(victim, signal.SIGKILL)
                victim = server.logged("process replaced", count)[-1]["pid"]
        deaths = [(x["reason"], x["pause_seconds"]) for x in server.events("process died")]
        assert deaths == [("signal 9", 0), ("signal 9", 1)]
        assert server.metric("farspeak_processes_died_total") == 2
        assert server.metric("farspeak_sessions") == 0
        assert {file.is_symlink() for file in disk.glob("*/*.db")} == {True}
        filling.unlink()
        assert post(server, form())[0] == 200


def test_a_full_store_is_named_as_the_cause(tmp_path):
    write_checkpoint(tmp_path / "checkpoint")
    run_isolated(write_to_a_full_store, tmp_path)


def write_to_a_full_store(folder):
    disk = small_disk(folder / "home")
    env = {"FARSPEAK_HOME": str(disk)}
    done = farspeak("model", "import", Store().bundle("en-us").folder, "--name", "a", env=env)
    assert done.stderr == "farspeak: error: this machine is short of disk space\n"
    done = farspeak("transcribe", "--model", "en-us", CLIP, env=env)
    assert done.returncode == 1 and "No space left on device" in done.stderr, done.stderr
    with MockHub(folder / "cache") as hub:
        hub.folders["someone/tuned"] = folder / "checkpoint"
        done = farspeak("model", "pull", "someone/tuned", env=env | hub.env)
    assert done.stderr.endswith("cannot pull someone/tuned: No space left on device\n")
    assert not [path for path in disk.rglob("*") if path.is_file() and path.stat().st_size]
