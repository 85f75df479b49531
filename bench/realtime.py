"""Parakeet through the Realtime API, with OpenAI's package, LiveKit and Pipecat.

python bench/realtime.py [PART ...] [--every N] [--peers VENV]

  clients  whether each gets deltas while it speaks, and how long after a commit its transcript
  wer      word errors through the gateway, beside those of a live session of our own client

LiveKit and Pipecat pin their own dependencies, so the first run installs them apart, into --peers.
The status is 1 if a target is missed.
"""

import argparse
import base64
import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from subprocess import PIPE
from typing import Any

from openai import OpenAI

import server
import sets
from farspeak_client import Client, Segment
from farspeak_shared.audio import read_samples

RATE = 24000
CLIENTS = ("openai", "livekit", "pipecat")
PEERS = ("livekit-plugins-openai==1.8.9", "pipecat-ai==1.15.0", "websockets")
MOST_WAIT_SECONDS, MOST_MORE_ERRORS = 0.5, 0.5
LONG_TURN_SECONDS, SENTENCE_SECONDS = 13, (3.5, 4.5)


@contextmanager
def serving(rereads: bool) -> Iterator[dict[str, Any]]:
    flags = ("--model=parakeet", "--openai=127.0.0.1:0", "--reread" if rereads else "--no-reread")
    with server.started(*flags) as (addresses, _):
        through_gateway(addresses, sets.recordings("read")[0][0])  # it loads the model
        yield addresses


def through_gateway(addresses: dict[str, Any], path: Path) -> str:
    with (
        OpenAI(base_url=f"http://{addresses['openai']}/v1", api_key="none") as client,
        client.realtime.connect(model="gpt-live-transcribe") as link,
    ):
        link.input_audio_buffer.append(audio=base64.b64encode(read_samples(path, RATE)).decode())
        link.input_audio_buffer.commit()
        deltas = ""
        while not (event := link.recv()).type.endswith(("completed", "failed", "error")):
            deltas += getattr(event, "delta", "")
    transcript = getattr(event, "transcript", "")
    assert transcript == deltas, (path, deltas, event)
    return transcript


def through_own_client(addresses: dict[str, Any], path: Path) -> str:
    with Client(addresses["listen"]) as client, client.session() as session:
        session.send(read_samples(path, 16000))
        session.finish()
        return " ".join(event.text for event in session if isinstance(event, Segment))


def wer(options: argparse.Namespace) -> Iterator[bool]:
    paths, texts = zip(*sets.recordings(options.set, options.every), strict=True)
    with serving(options.reread) as addresses:
        gateway, own = (
            sets.wer(texts, [way(addresses, path) for path in paths], options.set, True)
            for way in (through_gateway, through_own_client)
        )
    word_count = sum(len(text.split()) for text in texts)
    sets.report("wer", set=options.set, words=word_count, gateway=gateway, own_client=own)
    yield gateway - own <= MOST_MORE_ERRORS


def write_turns(folder: str) -> list[str]:
    """Two sentences, and someone who hardly pauses."""
    shortest, longest = (seconds * RATE for seconds in SENTENCE_SECONDS)
    read = (read_samples(path, RATE) for path, _ in sets.recordings("read", 2))
    fitting = (samples for samples in read if shortest < len(samples) < longest)
    note = read_samples(sets.recordings("notes")[0][0], RATE)[: LONG_TURN_SECONDS * RATE]
    turns = {f"{folder}/{at}": x for at, x in enumerate([next(fitting), next(fitting), note])}
    for file, samples in turns.items():
        samples.astype("<i2").tofile(file)
    return list(turns)


def judge(name: str, rereads: bool, commits: bool, seen: Sequence[tuple[float, str, str]]) -> bool:
    stops, ends = (
        [at for at, each, _ in seen if each == kind] for kind in ("stopped", "completed")
    )
    waits = [end - stop for stop, end in zip(stops, ends, strict=True)]
    early_count = sum(
        each == "delta" and start < at < stop
        for start, stop in zip([0, *ends], stops, strict=False)
        for at, each, _ in seen
    )
    errors = [text for _, each, text in seen if each == "error"]
    word_count = sum(len(text.split()) for _, each, text in seen if each == "completed")
    figures: dict[str, object] = {"turns": len(waits), "words": word_count, "errors": errors}
    if commits:
        figures |= {"deltas_while_speaking": early_count, "median_wait": statistics.median(waits)}
        figures["longest_wait"] = max(waits)
    misses = {
        "text": bool(errors) or not word_count,
        "deltas": commits and not early_count,
        "wait": commits and max(waits) > MOST_WAIT_SECONDS,
    }
    figures["missed"] = [target for target, is_missed in misses.items() if is_missed]
    sets.report(name, reread=rereads, turns_by="client" if commits else "server", **figures)
    return not figures["missed"]


def clients(options: argparse.Namespace) -> Iterator[bool]:
    python = options.peers / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", options.peers], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *PEERS], check=True)
    command = [python, Path(__file__).with_name("realtime_clients.py")]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdin=PIPE, stdout=PIPE, text=True) as peers,
    ):
        assert peers.stdin and peers.stdout
        turns = write_turns(folder)
        # By whether the server rereads: whether the client commits, and its turns.
        plan = {True: [(True, turns), (False, turns[:1])], False: [(True, turns[:1])]}
        for rereads, calls in plan.items():
            with serving(rereads) as addresses:
                for name in options.clients:
                    for commits, files in calls:
                        call = [name, addresses["openai"], commits, files]
                        print(json.dumps(call), file=peers.stdin, flush=True)
                        yield judge(name, rereads, commits, json.loads(peers.stdout.readline()))


def main() -> None:
    parts = {"clients": clients, "wer": wer}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--clients", nargs="+", choices=CLIENTS, default=CLIENTS)
    parser.add_argument("--peers", type=Path, default=sets.ROOT / "build" / "realtime-peers")
    parser.add_argument("--set", default="read")
    parser.add_argument("--every", type=int, default=8)
    parser.add_argument("--no-reread", dest="reread", action="store_false", help="for wer")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part named {unknown.pop()}")
    verdicts = [verdict for name in options.parts or parts for verdict in parts[name](options)]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
