"""Records what the installed release promises: its flags, arguments, JSON keys and sessions.

    PYTHONPATH=tests python tests/compatibility/record_release.py N

Run it at a release, with the next number. The earlier records stay as they are.
"""

import base64
import json
import lzma
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import numpy as np

from compatibility import test_flags_and_options as interface
from compatibility import test_json_keys as keys
from farspeak_client import Client, Segment
from farspeak_shared.audio import read_samples
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import ROOT
from support.protocol import CLIP
from support.stores import StoredServer

RATE = 16000


class Tap(grpc.GenericRpcHandler):
    """Stands between client and server, and keeps the messages of the latest session."""

    def __init__(self, address):
        self._channel = grpc.insecure_channel(address)
        self._server = grpc.server(ThreadPoolExecutor(8), [self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def service(self, details):
        name = details.method.rpartition("/")[2]
        if name == "Control":
            self.latest = {"Control": [], "Upload": [], "responses": []}
        session = self.latest

        def noting(messages, kind):
            for message in messages:
                session.get(kind, []).append(base64.b64encode(message).decode())
                yield message

        def forward(requests, context):
            call = self._channel.stream_stream(details.method)(noting(requests, name))
            context.add_callback(call.cancel)
            return noting(call, "responses") if name == "Control" else call

        return grpc.stream_stream_rpc_method_handler(forward)

    def cut(self):
        """Ends every call, and is back at once."""
        self._server.stop(0).wait()
        self._server = grpc.server(ThreadPoolExecutor(8), [self])
        self._server.add_insecure_port(self.address)
        self._server.start()


def record_sessions(tap, folder):
    samples = np.pad(read_samples(CLIP, RATE), (0, RATE))
    (grammar := folder / "said.gram").write_text(keys.FILES["said.gram"])
    sessions = {}
    with Client(tap.address) as client:
        for name, sound, options in [
            ("file", samples, {}),
            ("audio", samples[: 3 * RATE // 2], {"send": "audio", "model": "network"}),
            ("posteriors", samples, {"send": "posteriors", "model": "network"}),
            ("low-bitrate", samples, {"low_bitrate": True, "decoder": "dynamic"}),
        ]:
            assert client.transcribe(sound, RATE, **options).text
            sessions[name] = tap.latest

        with client.session(grammar=grammar, mode="dictation") as session:
            session.send(samples)
            session.pause()
            session.send(samples)
            session.resume()
            session.set_mode("grammar")
            session.send(samples)
            session.finish()
            assert len([event for event in session if isinstance(event, Segment)]) == 2
        sessions["live"] = tap.latest

        # The server is upgraded in mid-stream: the new one gets the old one's checkpoint.
        with client.session(model="network") as session:
            session.send(samples)
            next(event for event in session if isinstance(event, Segment))
            tap.cut()
            session.send(samples)
            session.finish()
            list(session)
        sessions["resumed"] = tap.latest
        opening = pb.ControlRequest.FromString(base64.b64decode(tap.latest["Control"][0])).open
        assert opening.checkpoint.item_index
    return sessions


def write(name, table):
    """A line for each entry, and never over an earlier record."""
    rows = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    with (lzma.open if name.endswith(".xz") else open)(
        Path(__file__).with_name(name), "xt"
    ) as file:
        file.write("{\n" + ",\n".join(rows) + "\n}\n")


def record(number, folder):
    with StoredServer(folder / "home") as server:
        sessions = record_sessions(Tap(server.address), folder)
        printed = {
            x: keys.printed_by(x, server, Path(tempfile.mkdtemp(dir=folder))) for x in keys.COMMANDS
        }
        printed |= {"serve": keys.logged_by(server), "to_json": keys.given_by_results()}
    write(f"sessions-{number}.json.xz", sessions)
    write(f"json-keys-{number}.json", printed)
    write(f"flags-{number}.json", interface.describe_flags())
    write(f"arguments-{number}.json", interface.describe_arguments())


if __name__ == "__main__":
    os.environ.setdefault("FARSPEAK_HOME", str(ROOT / "build" / "test-home"))
    with tempfile.TemporaryDirectory() as temporary:
        record(int(sys.argv[1]), Path(temporary))
