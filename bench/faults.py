"""Resume under faults: seeded cuts, and a server that is killed and comes back.

python bench/faults.py [--cuts 200] [--down-seconds 15] [--every 12] [--model NAME]
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import soundfile

import peers
import sets
from farspeak_client import Client, FarspeakWarning
from farspeak_shared.audio import read_samples

sys.path.insert(0, str(sets.ROOT / "tests"))
from support.cutting_proxy import CuttingProxy
from support.servers import Server

RATE = 16000


def seeded_cuts(server: Server, speech: np.ndarray, count: int, send: str, model: str) -> None:
    with Client(server.address, send=send, model=model) as client:
        recorded = client.transcribe(speech, RATE)
        unbroken = play(client, speech)  # Parakeet and Whisper read a recording in other pieces
    # A cut falls anywhere in the first 25 s that a connection carries, its handshake included.
    most_bytes = round(25 * recorded.bytes_sent / recorded.duration)
    chance = random.Random(0)
    runs = changed = 0
    with (
        CuttingProxy(server.address, [chance.randrange(most_bytes) for _ in range(count)]) as proxy,
        Client(proxy.address, send=send, model=model) as client,
    ):
        while proxy.cuts < count:
            changed += play(client, speech) != unbroken
            runs += 1
    sets.report(f"cuts, {send}", cuts=proxy.cuts, runs=runs, changed_transcripts=changed)


def play(client: Client, speech: np.ndarray) -> tuple:
    """Stays at most 12 s ahead of the results, so that cuts fall between checkpoints throughout."""
    events = []
    with client.session() as session:
        for start in range(0, len(speech), RATE):
            session.send(speech[start : start + RATE])
            deadline = time.monotonic() + 0.2
            while session.duration - heard_seconds(events) > 12 and time.monotonic() < deadline:
                time.sleep(0.005)
                events += session.poll()
        session.finish()
        events += session
    return segments_in(events)


def segments_in(events: list) -> tuple:
    return tuple(event for event in events if hasattr(event, "words"))


def heard_seconds(events: list) -> float:
    return next((event.end for event in reversed(events) if hasattr(event, "end")), 0.0)


def kill_and_restart(speech: np.ndarray, down_seconds: float, model: str) -> None:
    with tempfile.TemporaryDirectory() as folder, Server() as server:
        soundfile.write(file := Path(folder, "speech.wav"), speech, RATE)
        options = ["--server", server.address, "--model", model]
        [unbroken] = peers.farspeak([file], *options).results
        command = [*peers.FARSPEAK, "transcribe", "--format", "jsonl", "--partials", *options, file]
        client = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        next(line for line in client.stderr if line.startswith("final"))
        server.kill()
        killed_at = time.monotonic()
        time.sleep(down_seconds)
        with Server(listen=server.address):
            back_seconds = time.monotonic() - killed_at
            output, log = client.communicate()
    sets.report(
        "kill -9 and restart",
        back_after_seconds=back_seconds,
        noticed="trying again" in log,
        status=client.returncode,
        changed_transcripts=int(json.loads(output).get("segments") != unbroken["segments"]),
    )


def kill_while_live(speech: np.ndarray, model: str) -> None:
    """The server dies once it has given a final, before the last quarter of the speech is sent."""
    with Server() as server, Client(server.address, model=model) as client:
        unbroken, sent_length = play(client, speech), len(speech) * 3 // 4
        with client.session() as session:
            session.send(speech[:sent_length])
            events, deadline = [], time.monotonic() + sent_length / RATE
            while not segments_in(events) and time.monotonic() < deadline:
                time.sleep(0.005)
                events += session.poll()
            server.kill()
            finals_before = len(segments_in(events))
            with Server(listen=server.address):
                session.send(speech[sent_length:])
                session.finish()
                events += session
    sets.report(
        "kill -9 and restart, live",
        finals_before=finals_before,
        finals=len(unbroken),
        changed_transcripts=int(segments_in(events) != unbroken),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=200, help="shared among the ways of sending")
    parser.add_argument("--down-seconds", type=float, default=18)
    parser.add_argument("--every", type=int, default=12, help="use every Nth recording of `read`")
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--send", nargs="+", default=["features", "audio", "posteriors"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", FarspeakWarning)
    clips = sets.recordings("read", arguments.every)
    speech = np.concatenate([read_samples(path, RATE) for path, _ in clips])
    with Server() as server:
        for send in arguments.send:
            count = -(-arguments.cuts // len(arguments.send))
            seeded_cuts(server, speech, count, send, arguments.model)
    kill_and_restart(speech, arguments.down_seconds, arguments.model)
    kill_while_live(speech, arguments.model)


if __name__ == "__main__":
    main()
