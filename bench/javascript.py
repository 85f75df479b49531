"""The npm package beside the Python client, and what its JSON costs the server.

Usage: python bench/javascript.py words MODEL SET... [--every N]
       python bench/javascript.py json MODEL SET [--every N]

`words` packs the package, and gives both clients the same 16 kHz samples. `json` plays the
recordings at the pace of speech, all at once, first with binary responses and then with JSON.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from pathlib import Path

import psutil
import soundfile
from websockets.asyncio.client import connect

from farspeak_client import Client
from farspeak_client.encoding.encoders import make_encoder
from farspeak_server.gateways.browser_messages import SUBPROTOCOLS, to_json
from farspeak_shared.audio import read_samples
from farspeak_shared.v1 import recognizer_pb2 as pb

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.gateways import RATE, TOKEN, Gateways
from support.material import recordings
from support.npm import App

TRANSCRIBE = "return connect().transcribe(given.path)"
STEP = RATE // 25


def compare_words(server, sets):
    with tempfile.TemporaryDirectory() as folder, Client(server.address, token=TOKEN) as client:
        app, path = App(Path(folder)), Path(folder, "speech.wav")
        for name, clips in sets.items():
            same, sizes, lengths = 0, [], []
            for samples in clips:
                soundfile.write(path, samples, RATE)
                heard = app.run(server, TRANSCRIBE, path=path)
                same += heard["segments"] == client.transcribe(path).to_json()["segments"]
                sizes.append(8 * heard["bytes_sent"] / 1000)
                lengths.append(heard["duration"])
            most = max(size / length for size, length in zip(sizes, lengths, strict=True))
            print(
                f"{name}: {same} of {len(clips)} files ({sum(lengths):.0f} s) have the same "
                f"segments; {sum(sizes) / sum(lengths):.1f} kbit/s, and at most {most:.1f}"
            )


async def play(server, subprotocol, number, samples):
    """Returns all that comes after Opened."""
    settings = {"additional_headers": {"Authorization": f"Bearer {TOKEN}"}, "proxy": None}
    url = f"wss://{server.web}/v1/session"
    async with connect(url, ssl=server.tls, subprotocols=[subprotocol], **settings) as socket:
        request = pb.ControlRequest(open={"session_id": f"{subprotocol}{number:16}"})
        await socket.send(request.SerializeToString())
        while not (isinstance(first := await socket.recv(), bytes) and first):
            pass
        is_binary = subprotocol == SUBPROTOCOLS[0]
        opened = pb.ControlResponse.FromString(first).opened if is_binary else None
        encoder = await make_encoder(None, opened or pb.Opened.FromString(first), pb.Options())

        async def upload():
            count = 0
            for at in range(0, len(samples) + STEP, STEP):
                await asyncio.sleep(STEP / RATE)
                items = encoder.push(samples[at : at + STEP])
                if at >= len(samples):
                    items += [*encoder.cut(), pb.Item(finish={})]
                if items:
                    request = pb.UploadRequest(item_index=count, items=items)
                    await socket.send(request.SerializeToString())
                    count += len(items)

        uploading = asyncio.create_task(upload())
        responses = [data async for data in socket]
        await uploading
        return responses


async def weigh_json(server, clips):
    seconds, process = sum(map(len, clips)) / RATE, psutil.Process(server.process.pid)
    for subprotocol in 3 * SUBPROTOCOLS:  # the first round warms the server up
        before = sum(process.cpu_times()[:2])
        played = await asyncio.gather(*(play(server, subprotocol, *x) for x in enumerate(clips)))
        spent = sum(process.cpu_times()[:2]) - before
        received = [data for session in played for data in session]
        print(
            f"{subprotocol}: the server takes {1000 * spent / seconds:.1f} CPU ms per second, and "
            f"sends {8 * sum(map(len, received)) / seconds / 1000:.1f} kbit/s"
        )
        if subprotocol == SUBPROTOCOLS[0]:
            responses = list(map(pb.ControlResponse.FromString, received))
    for name, write in [("binary", pb.ControlResponse.SerializeToString), ("JSON", to_json)]:
        start = time.process_time()
        for response in 20 * responses:
            write(response)
        spent = (time.process_time() - start) / 20
        print(f"writing {name} alone: {1000 * spent / seconds:.3f} CPU ms per second")


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("task", choices=["words", "json"])
    parser.add_argument("model")
    parser.add_argument("sets", nargs="+")
    parser.add_argument("--every", type=int, default=1)
    arguments = parser.parse_args()
    sets = {
        name: [read_samples(path, RATE) for path, _ in recordings(name)[:: arguments.every]]
        for name in arguments.sets
    }
    with Gateways("--model", arguments.model) as server:
        if arguments.task == "words":
            compare_words(server, sets)
        else:
            asyncio.run(weigh_json(server, [clip for clips in sets.values() for clip in clips]))


if __name__ == "__main__":
    main()
