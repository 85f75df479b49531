"""What each way of sending costs in bits and in words, beside Opus at the same rates.

python bench/codec.py [--model NAME] [--every N] [--ways audio features low posteriors opus]

Files go up in long packets. `live_kbits` is what a microphone's packets of 160 ms come to: the
payload alone, and with the headers of one upload message each.
"""

import argparse
import tempfile
from pathlib import Path

import av
import numpy as np

import peers
import sets
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_samples
from farspeak_shared.features import codec
from farspeak_shared.features.front_end import frames_of
from farspeak_shared.v1 import recognizer_pb2 as pb

WAYS = {
    "audio": ["--send", "audio"],
    "features": ["--send", "features"],
    "low": ["--send", "features", "--low-bitrate"],
    "posteriors": ["--send", "posteriors"],
}
QUALITIES = {"features": "standard", "low": "low"}
OPUS_BITS_PER_SECOND = (8000, 4800)
LIVE_FRAMES = 16


def live_kbits(model: str, paths: list[Path], quality: str) -> dict[str, float]:
    """As if the VAD never found a pause."""
    description = Store().model(model).front_end
    coder = codec.Codec(description, codec.settings(description, quality))
    samples = np.concatenate([read_samples(path, description.sample_rate) for path in paths])
    frames = frames_of(description, samples)
    payload = whole = 0
    for index, first in enumerate(range(0, len(frames), LIVE_FRAMES)):
        packet = pb.Packet(first_frame=first, data=coder.encode(frames[first:][:LIVE_FRAMES]))
        payload += len(packet.data)
        whole += pb.UploadRequest(item_index=index, items=[pb.Item(features=packet)]).ByteSize()
    milliseconds = 1000 * len(samples) / description.sample_rate
    return {
        "payload": round(8 * payload / milliseconds, 2),
        "all": round(8 * whole / milliseconds, 2),
    }


def write_opus(source: Path, target: Path, bits_per_second: int) -> int:
    """Returns the bytes of payload."""
    frame = av.AudioFrame.from_ndarray(read_samples(source, 16000)[None], "s16", "mono")
    frame.sample_rate = 16000
    with av.open(target, "w") as file:
        settings = {"application": "voip", "frame_duration": "60"}
        stream = file.add_stream(
            "libopus", 16000, settings, layout="mono", bit_rate=bits_per_second
        )
        packets = [*stream.encode(frame), *stream.encode(None)]
        size = sum(packet.size for packet in packets)
        file.mux(packets)
    return size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--ways", nargs="+", choices=[*WAYS, "opus"], default=[*WAYS, "opus"])
    options = parser.parse_args()
    paths, texts = map(list, zip(*sets.recordings("read", options.every), strict=True))

    def measure(name: str, files: list[Path], way: str, payload: int = 0, **figures) -> None:
        results = peers.farspeak(files, "--model", options.model, *WAYS[way]).results
        size = payload or sum(result["bytes_sent"] for result in results)
        kbits = size * 8 / 1000 / sum(result["duration"] for result in results)
        wer = sets.wer(texts, [result["text"] for result in results])
        sets.report(name, model=options.model, wer=wer, kbits=kbits, **figures)

    for way in options.ways:
        if way in QUALITIES:
            measure(way, paths, way, live_kbits=live_kbits(options.model, paths, QUALITIES[way]))
        elif way in WAYS:
            measure(way, paths, way)
    for rate in OPUS_BITS_PER_SECOND if "opus" in options.ways else ():
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, f"{index}.opus") for index in range(len(paths))]
            payload = sum(map(write_opus, paths, files, [rate] * len(paths)))
            measure(f"opus {rate}", files, "audio", payload)


if __name__ == "__main__":
    main()
