"""A pipe that stays open, as a recorder's does."""

import json
import signal
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest

from support.channels import RATE, SAID, SPEECH
from support.cutting_proxy import CuttingProxy
from support.servers import COMMAND, farspeak

SENTENCE = np.pad(SPEECH, (0, 2 * RATE)).tobytes()


@contextmanager
def live(address, *flags):
    command = [*COMMAND, "transcribe", "--server", address, "--raw", RATE, *flags, "-"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(list(map(str, command)), bufsize=0, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def await_message(process, start):
    assert any(line.startswith(start) for line in process.stderr)


def test_whisper_gives_each_segment_while_the_pipe_is_open(whisper_server):
    flags = ["--model", "whisper-tiny", "--language", "en", "--format", "segments"]
    with live(whisper_server.address, *flags) as process:
        process.stdin.write(SENTENCE)
        segment = json.loads(process.stdout.readline())
    assert segment["file"] == "-" and "glass of water" in segment["text"]


@pytest.mark.parametrize("output_format", ["text", "jsonl", "srt"])
def test_ctrl_c_finishes_the_sentence_under_way(output_format, server):
    with live(server.address, "--format", output_format, "--endpoint-ms", 9000) as process:
        process.stdin.write(SENTENCE)  # more than a pipe holds, so it is being read
        process.stdin.write(bytes(2**17))
        process.send_signal(signal.SIGINT)
        output = process.stdout.read().decode()
        assert SAID in output and process.wait() == 130
    assert ('"interrupted": true' in output) == (output_format == "jsonl")


def test_an_interrupted_pipe_leaves_a_partial_file_that_no_later_run_replaces(server, tmp_path):
    flags = ["--output-dir", tmp_path, "--partials"]
    for stop in signal.SIGTERM, signal.SIGKILL:
        with live(server.address, *flags) as process:
            process.stdin.write(SENTENCE * 2)
            await_message(process, b"final")
            await_message(process, b"final")
            process.send_signal(stop)
            assert process.wait() in (128 + signal.SIGTERM, -signal.SIGKILL)
    command = ["transcribe", "--server", server.address, "--raw", RATE, *flags, "-"]
    farspeak(*command, "--skip-existing", input=SENTENCE, text=False, check=True)
    written = {x.name: x.read_text() for x in tmp_path.iterdir()}
    assert written.keys() == {"stdin.txt", "stdin.txt.partial", "stdin.txt-2.partial"}
    assert all(text.startswith(SAID) for text in written.values())


def test_a_second_ctrl_c_quits_with_what_has_come(server):
    with (
        CuttingProxy(server.address) as proxy,
        live(proxy.address, "--format", "jsonl", "--partials", "--retry-seconds", 3600) as process,
    ):
        process.stdin.write(SENTENCE)
        await_message(process, b"final")
        proxy.go_offline()
        process.send_signal(signal.SIGINT)
        await_message(process, b"Finishing")
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
        assert (process.wait(), result["text"]) == (130, SAID)
    assert result["error"] == "standard input: interrupted"


def test_an_open_pipe_outlasts_an_outage_longer_than_the_retry_time(server):
    with (
        CuttingProxy(server.address) as proxy,
        live(proxy.address, "--retry-seconds", 1) as process,
    ):
        process.stdin.write(SENTENCE)
        assert process.stdout.readline().decode() == f"{SAID}\n"
        proxy.go_offline()
        process.stdin.write(SENTENCE)
        await_message(process, b"farspeak: warning: cannot reach")  # which takes two seconds
        proxy.go_online()
        assert process.stdout.readline().decode() == f"{SAID}\n"
