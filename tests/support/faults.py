"""What the tests of faults share."""

import json
import os
import subprocess
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

import numpy as np

from farspeak_client import Client, Segment
from support.gateways import FILE_HEAD, FORM, FORM_END, RATE, wav
from support.protocol import CLIP, SAID, joined_samples

ROUTE = "/v1/audio/transcriptions"
MODEL_FIELD = '--cut\r\nContent-Disposition: form-data; name="model"\r\n\r\n{}\r\n'


@contextmanager
def bystander(server, token=None):
    """Speaks half a sentence before the block and the rest after it, and must be understood."""
    samples = joined_samples([CLIP])
    with Client(server.address, token=token, model="en-us") as client:
        undisturbed = client.transcribe(samples, RATE)
        with client.session() as session:
            session.send(samples[: len(samples) // 2])
            yield
            session.send(samples[len(samples) // 2 :])
            session.finish()
            heard = tuple(event for event in session if isinstance(event, Segment))
    assert heard == undisturbed.segments and undisturbed.text == SAID


def form(model="en-us", samples=None):
    sound = wav(joined_samples([CLIP]) if samples is None else samples)
    return MODEL_FIELD.format(model).encode() + FILE_HEAD + sound + FORM_END


@contextmanager
def posting(server, body, token="", length=None):
    """With a `length` above the body's, the request stays open for more."""
    headers = {"Content-Type": FORM, "Content-Length": length or len(body)}
    with closing(HTTPConnection(server.addresses["openai"], timeout=120)) as connection:
        connection.request("POST", ROUTE, body, headers | {"Authorization": f"Bearer {token}"})
        yield connection


def answer(connection):
    """The status, the text or the error's message, and whether to try again."""
    response = connection.getresponse()
    body = json.load(response)
    text = body["error"]["message"] if "error" in body else body["text"]
    return response.status, text, "Retry-After" in response.headers


def post(server, body, token=""):
    with posting(server, body, token) as connection:
        return answer(connection)


def overwrite(path):
    """Inverts a twentieth, in place. The file keeps its size and its time of writing."""
    before = path.stat()
    with path.open("r+b") as file:
        file.seek(start := before.st_size // 2)
        inverted = ~np.frombuffer(file.read(before.st_size // 20 + 1), np.uint8)
        file.seek(start)
        file.write(inverted.tobytes())
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def small_disk(folder, size="1m"):
    """Inside `run_isolated` only. It lives in memory, and goes with the namespace."""
    folder.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "none", folder], check=True)
    return folder


def fill(disk):
    assert disk.is_mount()
    with suppress(OSError), (disk / "filling").open("wb", 0) as file:
        while True:
            file.write(bytes(4096))
    return disk / "filling"
