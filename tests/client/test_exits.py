"""A program that ends while a thread is in native code neither aborts nor prints anything."""

import signal
import subprocess
import sys

import soundfile

from support.faults import bystander
from support.protocol import CLIP, joined_samples
from support.servers import COMMAND, wait_until

RESAMPLING = """
import asyncio, threading, numpy, soxr
stream, has_begun = soxr.ResampleStream(44100, 16000, 1), threading.Event()
def resample(is_over):
    while not is_over():
        stream.resample_chunk(numpy.zeros(200_000, numpy.float32))
        has_begun.set()
"""


def run(program):
    done = subprocess.run([sys.executable, "-c", RESAMPLING + program], capture_output=True)
    return done.returncode, done.stdout, done.stderr


def test_a_program_that_uses_the_api_waits_for_the_block_under_way():
    program = """
from farspeak_client.threads import in_daemon_thread
async def leave():
    is_over = lambda: not threading.main_thread().is_alive()
    task = asyncio.create_task(in_daemon_thread(lambda: resample(is_over)))
    await asyncio.to_thread(has_begun.wait)
asyncio.run(leave())
"""
    assert run(program) == (0, b"", b"")


def test_a_command_keeps_its_status_and_output_whatever_its_threads_do():
    program = """
from farspeak_client import command
@command._app.callback(invoke_without_command=True)
def work():
    threading.Thread(target=resample, args=[bool], daemon=True).start()
    has_begun.wait()
    print("so far")
    raise KeyboardInterrupt
command._app.info.no_args_is_help = False
command.main()
"""
    assert run(program) == (130, b"so far\n", b"")


def test_ctrl_c_ends_a_batch_quietly(server, tmp_path):
    soundfile.write(file := tmp_path / "a.wav", joined_samples([CLIP] * 4).repeat(3), 48000)
    command = [*COMMAND, "transcribe", "--server", server.address, *[file] * 200]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with bystander(server), subprocess.Popen(command, **pipes) as batch:
        wait_until(lambda: sum(session.bulk for session in server.status().sessions) > 1)
        batch.send_signal(signal.SIGINT)
        assert (batch.stderr.read(), batch.wait()) == (b"", 130)
