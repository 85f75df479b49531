"""The real command and real servers, as child processes on loopback."""

import http.client
import json
import os
import queue
import subprocess
import sys
import threading
import time
from contextlib import closing

import grpc
from prometheus_client.parser import text_string_to_metric_families

from farspeak_shared.v1 import recognizer_pb2 as pb
from farspeak_shared.v1.recognizer_pb2_grpc import RecognizerStub
from support.material import ROOT

HOME = ROOT / "build" / "test-home"
COMMAND = [sys.executable, "-m", "farspeak_client"]
# Whatever the cores and the store.
_QUICK = {"FARSPEAK_PROCESSES": "1", "FARSPEAK_MODEL": "en-us"}


def new_home(parent):
    """The built-in models are still shared."""
    home = parent / "home"
    home.mkdir()
    (HOME / "builtin").mkdir(parents=True, exist_ok=True)
    (home / "builtin").symlink_to(HOME / "builtin")
    return home


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def farspeak(*arguments, env=None, **options):
    """Runs the command to its end. No input may make it print a traceback."""
    options.setdefault("text", True)
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, env=os.environ | (env or {}), **options)
    assert "Traceback" not in str(done.stderr), done.stderr
    return done


class Server:
    """`farspeak serve` on a free port. `addresses` has web, vosk, wyoming and metrics too."""

    def __init__(self, *flags, listen="127.0.0.1:0", env=None):
        self.process = subprocess.Popen(
            [*COMMAND, "serve", "--listen", listen, "--log-format", "json", *map(str, flags)],
            stderr=subprocess.PIPE,
            text=True,
            env=_QUICK | os.environ | (env or {}),
        )
        self.log = []
        self._ready = queue.Queue()
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()
        try:
            self.addresses = self._ready.get(timeout=300)
            assert self.addresses, "".join(self.log)
        except BaseException:
            self.kill()
            raise
        self.address = self.addresses["listen"]

    def _read_log(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log.append(line)
                if line.startswith("{") and (record := json.loads(line))["event"] == "ready":
                    self._ready.put(record)
        self._ready.put(None)

    def events(self, name):
        records = (json.loads(line) for line in list(self.log) if line.startswith("{"))
        return [record for record in records if record["event"] == name]

    def logged(self, name, count=1):
        """Waits until the log has so many events of that name, and returns all."""
        while len(found := self.events(name)) < count:
            assert self._reader.is_alive() or len(self.events(name)) >= count, "".join(self.log)
            time.sleep(0.02)
        return found

    def status(self, token=""):
        with grpc.insecure_channel(
            self.address, [("grpc.use_local_subchannel_pool", 1)]
        ) as channel:
            metadata = [("authorization", f"Bearer {token}")]
            return RecognizerStub(channel).GetStatus(pb.GetStatusRequest(), metadata=metadata)

    def metric(self, name, **labels):
        """Summed over its other labels."""
        with closing(http.client.HTTPConnection(self.addresses["metrics"], timeout=60)) as page:
            page.request("GET", "/metrics")
            families = text_string_to_metric_families(page.getresponse().read().decode())
        samples = [each for family in families for each in family.samples if each.name == name]
        values = [each.value for each in samples if labels.items() <= each.labels.items()]
        assert values, name
        return sum(values)

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join(5)

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self.kill()
        if kind is None:
            assert not (faults := [line for line in self.log if "Traceback" in line]), faults
