"""Each job that leans on the operating system, as a user of Windows does it."""

import json
import os
import shutil
import subprocess
import sys
from subprocess import PIPE

import pytest

from farspeak_client import Client
from farspeak_server import _conformer
from farspeak_shared.audio import read_samples
from farspeak_shared.child_process import ChildProcess
from support.faults import form, post
from support.material import ROOT, german, recordings
from support.protocol import CLIP, SAID
from support.servers import COMMAND, Server, farspeak

# As in the profile of a user with such a name.
HOME = ROOT / "build" / "Zoë 李" / "home"
ENV = {"FARSPEAK_HOME": str(HOME)}
TRANSCRIBE = ("transcribe", "--model", "en-us")


def output(*arguments, env=ENV, **options):
    done = farspeak(*arguments, env=env, text=False, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.fixture(scope="module")
def hosted():
    flags = ["--openai", "127.0.0.1:0", "--web", "127.0.0.1:0", "--metrics", "127.0.0.1:0"]
    with Server(*flags, env=ENV) as server:
        yield server


def test_the_private_server_hears_real_speech():
    path, text = recordings("read")[3]
    assert output(*TRANSCRIBE, path) == text.replace("honor", "honour") + "\n"


def test_parakeet_hears_german_on_the_processors_vectors():
    text = output(
        "transcribe", *german(18415389), env={"FARSPEAK_HOME": str(ROOT / "build/parakeet")}
    )
    assert text == "Dieses Fahrrad gehört nicht mir.\n"
    assert _conformer.kernels()[0] != "plain"


def test_whisper_is_pulled_on_first_use_and_removed(monkeypatch):
    monkeypatch.setenv("HF_HUB_ETAG_TIMEOUT", "300")  # Windows' sockets refuse one of years
    assert "the words come back" in output("transcribe", "--model", "whisper-tiny", CLIP)
    output("model", "remove", "whisper-tiny")
    assert [path.name for path in (HOME / "models").glob("*/")] == []


def test_results_are_utf_8_and_replace_a_file_only_when_told_to(hosted, tmp_path):
    shutil.copy(CLIP, tmp_path / "żółć 李.flac")
    transcribe = (*TRANSCRIBE, "*.flac", "--server", hosted.address, "--format", "jsonl")
    line = output(*transcribe, cwd=tmp_path)
    assert json.loads(line)["file"] == "żółć 李.flac" and "\r" not in line
    (result := tmp_path / "a.jsonl").write_text("mine")
    assert farspeak(*transcribe, "-o", result, cwd=tmp_path).returncode == 1
    output(*transcribe, "-o", result, "--overwrite", cwd=tmp_path)
    assert result.read_bytes().decode() == line and len(list(tmp_path.iterdir())) == 2


def test_a_pipe_is_not_taken_for_a_file(hosted):
    assert output(*TRANSCRIBE, "-", input=CLIP.read_bytes()) == SAID + "\n"
    program = (
        f"import farspeak_client as f; print(f.Client({hosted.address!r}).transcribe('-').text)"
    )
    done = subprocess.run([sys.executable, "-c", program], input=CLIP.read_bytes(), stdout=PIPE)
    assert done.stdout.decode().strip() == SAID


def test_words_come_from_a_pipe_that_stays_open():
    command = [*COMMAND, *TRANSCRIBE, "--raw", "16000", "-"]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, env=os.environ | ENV) as process:
        process.stdin.write(read_samples(CLIP, 16000).tobytes() + bytes(96000))
        process.stdin.flush()
        assert process.stdout.read(len(SAID)).decode() == SAID
        process.stdin.close()
        assert process.wait() == 0


def test_a_child_is_the_python_that_does_the_work(tmp_path, monkeypatch):
    (tmp_path / "who.py").write_text("import os, sys; print(os.getpid(), sys.prefix)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with ChildProcess("who") as child:
        assert child.output.read().decode().strip() == f"{child.pid} {sys.prefix}"


def test_a_large_grammar_is_compiled_in_a_child(hosted, tmp_path):
    (grammar := tmp_path / "phrases.txt").write_text(f"{SAID}\n" + "go\n" * 2000)
    with Client(hosted.address, grammar=grammar) as client:
        assert client.transcribe(CLIP).text == SAID


def test_an_upload_is_decoded_in_a_child(hosted):
    assert post(hosted, form())[:2] == (200, f"{SAID.capitalize()}.")
    assert hosted.metric("farspeak_sessions_ended_total") >= 1


def test_a_graph_is_built_and_searched(tmp_path):
    (text := tmp_path / "text.txt").write_text(SAID)
    output("lm", "build", text, "-o", tmp_path / "lm.arpa")
    output("graph", "build", "--name", "g", "--lm", tmp_path / "lm.arpa", "--replace")
    for decoder in ("wfst", "astar"):
        assert output(*TRANSCRIBE, "--graph", "g", "--decoder", decoder, CLIP) == SAID + "\n"


def test_the_mixture_model_is_made_from_the_installed_data():
    assert "the words come back" in output("transcribe", "--model", "en-us-gmm", CLIP)


def test_the_signal_of_ctrl_break_stops_a_server_in_order(tmp_path, monkeypatch):
    """It raises the signal itself, since the keys need a console."""
    program = (
        "import os, signal, threading, time\n"
        "from farspeak_client.command import main\n"
        "def press():\n"
        f"    while not os.listdir({str(tmp_path)!r}): time.sleep(0.1)\n"
        "    signal.raise_signal(signal.SIGBREAK)\n"
        "threading.Thread(target=press).start()\n"
        "main()"
    )
    monkeypatch.setattr("support.servers.COMMAND", [sys.executable, "-c", program])
    with Server(env=ENV) as server:
        (tmp_path / "now").touch()
        assert server.logged("stopped") and server.process.wait() == 0


def test_several_processes_are_refused():
    done = farspeak("serve", "--listen", "127.0.0.1:0", "--processes", 2, env=ENV)
    assert done.returncode == 1 and "--processes needs Linux" in done.stderr
