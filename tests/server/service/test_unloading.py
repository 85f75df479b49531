"""A model that nobody uses gives its memory back, and is loaded again when it is next asked for."""

import json
import time

import psutil

from farspeak_client import Client
from support.protocol import CLIP
from support.servers import Server


def unloaded(server):
    records = [json.loads(line) for line in server.log if line.startswith("{")]
    return [record["model"] for record in records if record["event"] == "unloaded"]


def wait_until_unloaded(server, name):
    deadline = time.monotonic() + 120
    while name not in unloaded(server):
        assert time.monotonic() < deadline, server.log
        time.sleep(0.05)


def test_unused_models_are_unloaded_but_not_the_default_or_those_of_open_sessions(whisper_home):
    env = {"FARSPEAK_HOME": str(whisper_home)}
    with Server("--unload-seconds", 0.1, env=env) as server, Client(server.address) as client:
        first = psutil.Process(server.process.pid)

        def processes():
            return [first, *first.children(recursive=True)]

        def is_mapped(name):
            return any(f"/{name}/" in x.path for each in processes() for x in each.memory_maps())

        def memory_mb():
            return sum(each.memory_info().rss for each in processes()) / 1e6

        with client.session(refine="whisper-tiny"):
            refined = client.transcribe(CLIP, refine="whisper-tiny")
            with client.session(model="en-us-device"):
                client.transcribe(CLIP, model="en-us-device")
                assert is_mapped("en-us-device")
            wait_until_unloaded(server, "en-us-device")
            assert not is_mapped("en-us-device") and unloaded(server) == ["en-us-device"]
            with_whisper_mb = memory_mb()
        wait_until_unloaded(server, "whisper-tiny")
        assert memory_mb() < with_whisper_mb - 35  # the size of its weights
        assert is_mapped("en-us") and "en-us" not in unloaded(server)
        assert client.transcribe(CLIP, refine="whisper-tiny").text == refined.text
