"""Farspeak contacts its own server and nothing else."""

import os
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from support.namespace import run_isolated
from support.protocol import CLIP
from support.servers import Server, farspeak

# Telemetry is sent after a delay that no quick test could wait for. So each Python process also
# notes that it loads onnxruntime, and is stopped if that would turn the telemetry on.
WATCHER = """
import os, sys

def watch(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        for name in ("ORT_DISABLE_TELEMETRY", "HF_HUB_DISABLE_TELEMETRY"):
            if os.environ.get(name) != "1":
                raise RuntimeError(f"telemetry is on: {name} is not set")
        with open(os.environ["LOADERS"], "a") as file:
            print(os.getpid(), file=file)

sys.addaudithook(watch)
"""
PROGRAM = """
import sys, farspeak_client
print(farspeak_client.transcribe(sys.argv[1], send="posteriors").text)
"""


def test_no_process_has_telemetry_looks_up_a_name_or_stores_an_id(tmp_path):
    run_isolated(use_under_watch, tmp_path)


def use_under_watch(folder):
    queries = start_name_server()
    (home := folder / "home").mkdir()
    (folder / "sitecustomize.py").write_text(WATCHER)
    for name in list(os.environ):
        if "TELEMETRY" in name or name.startswith("XDG_"):
            del os.environ[name]
    os.environ.update(HOME=str(home), PYTHONPATH=str(folder), LOADERS=str(folder / "loaders"))

    with Server() as server:
        done = farspeak("transcribe", CLIP, "--server", server.address, "--send", "posteriors")
        assert "across the room" in done.stdout, done.stderr
    assert b"across the room" in subprocess.check_output([sys.executable, "-c", PROGRAM, CLIP])

    assert len(set((folder / "loaders").read_text().split())) >= 3
    assert not queries and not unroutable_packets()
    assert not [path for path in home.rglob("*") if path.is_file() and "farspeak" not in path.parts]

    # The watch itself works.
    with pytest.raises(socket.gaierror):
        socket.getaddrinfo("collector.invalid", 443)
    assert b"collector" in queries[0]
    bare = subprocess.run([sys.executable, "-c", "import onnxruntime"], capture_output=True)
    assert b"telemetry is on" in bare.stderr


def start_name_server():
    """Answers that no name exists. Returns the queries, as a list that grows."""
    listener, queries = socket.socket(type=socket.SOCK_DGRAM), []
    listener.bind(("127.0.0.1", 53))

    def answer():
        while True:
            query, sender = listener.recvfrom(4096)
            queries.append(query)
            listener.sendto(query[:2] + b"\x81\x83" + query[4:], sender)

    threading.Thread(target=answer, daemon=True).start()
    return queries


def unroutable_packets():
    """The kernel's count of tries to reach an IPv4 address beyond loopback."""
    names, counts = map(str.split, Path("/proc/net/snmp").read_text().splitlines()[:2])
    return int(counts[names.index("OutNoRoutes")])
