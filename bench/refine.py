"""Whisper in Farspeak beside faster-whisper, which is given the same weights and the raw audio.

python bench/refine.py [PART ...] [--whisper NAME] [--sets read notes ...] [--every N]

  speech   word errors, CPU time and bit rate, as a second pass and as the recogniser
  batched  the same for faster-whisper's batched pipeline, which it offers for long recordings
  silence  the words that it gives for noise and music, and the one-word clips that it leaves empty
  live     whether the second pass of any of --sessions live voice notes is late
"""

import argparse
import asyncio
import http.client
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import farspeak_client
import peers
import server
import sets
from farspeak_server.bundles.folders import model_folder
from farspeak_shared.audio import read_samples

RATE = 16000
SETS = ("read", "notes", "calls", "crowd", "portuguese", "german")


def pulled(name: str) -> Path:
    """The folder of the model in the store, which faster-whisper can read too."""
    if not model_folder(name).is_dir():
        peers.run(*peers.FARSPEAK, "model", "pull", name)
    return model_folder(name)


def faster_whisper(
    name: str, files: Sequence[Path], language: str = "en", batched: bool = False
) -> tuple[list[str], float]:
    """At its cheapest: greedy, int8 and on one thread. Its time includes loading the model."""
    from faster_whisper import BatchedInferencePipeline, WhisperModel

    folder, started = pulled(name), time.process_time()
    model = WhisperModel(str(folder), compute_type="int8", cpu_threads=1)
    transcribe = (BatchedInferencePipeline(model) if batched else model).transcribe
    settings = {"language": language, "beam_size": 1, "temperature": 0, "without_timestamps": True}
    texts = ["".join(x.text for x in transcribe(str(path), **settings)[0]) for path in files]
    return texts, time.process_time() - started


def speech(whisper: str, name: str, every: int, ways: Sequence[str], batched: bool) -> None:
    files, texts = zip(*sets.recordings(name, every), strict=True)
    language = sets.LANGUAGES.get(name, "en")
    peer_texts, peer_seconds = faster_whisper(whisper, files, language)
    peer_wer = sets.wer(texts, peer_texts, name)
    sets.report("faster-whisper", set=name, wer=peer_wer, cpu_seconds=peer_seconds)
    if batched:
        heard, seconds = faster_whisper(whisper, files, language, batched=True)
        figures = {"wer": sets.wer(texts, heard, name), "cpu_ratio": seconds / peer_seconds}
        sets.report("faster-whisper, batched", set=name, **figures)
    for way in ways if language == "en" else ["model"]:
        run = peers.farspeak(files, f"--{way}", whisper, "--language", language)
        seconds = sum(result["duration"] for result in run.results)
        sets.report(
            f"--{way} {whisper}",
            set=name,
            wer=sets.wer(texts, [result["text"] for result in run.results], name),
            cpu_ratio=run.cpu_seconds / peer_seconds,
            kbit_per_second=sum(result["bytes_sent"] for result in run.results) / 125 / seconds,
        )


def silence(whisper: str) -> None:
    for name in ("noise", "music"):
        results = peers.farspeak([x for x, _ in sets.recordings(name)], "--model", whisper).results
        sets.report(
            name,
            minutes=sum(result["duration"] for result in results) / 60,
            files_with_words=sum(bool(result["text"]) for result in results),
            words=sum(len(x["words"]) for result in results for x in result["segments"]),
        )
    clips = [path for path, _ in sets.recordings("words", 4)]
    results = peers.farspeak(clips, "--model", whisper, "--language", "en").results
    sets.report("words", clips=len(clips), empty=sum(not result["text"] for result in results))


def live(whisper: str, session_count: int) -> None:
    notes = [read_samples(path, RATE) for path, _ in sets.recordings("notes")]

    async def dictate(client: farspeak_client.AsyncClient, index: int) -> list[float]:
        """How long after its last word each final came."""
        samples = notes[index % len(notes)]
        await asyncio.sleep(index / 2)
        async with client.session(refine=whisper) as session:
            started = time.monotonic()

            async def speak() -> None:
                for at in range(0, len(samples), RATE // 10):
                    await asyncio.sleep(started + at / RATE + 0.1 - time.monotonic())
                    await session.send(samples[at : at + RATE // 10])
                await session.finish()

            speaking = asyncio.create_task(speak())
            delays = [
                time.monotonic() - started - event.end
                async for event in session
                if isinstance(event, farspeak_client.Segment)
            ]
            await speaking
        return delays

    async def run(address: str) -> list[float]:
        async with farspeak_client.AsyncClient(address) as client:
            each = await asyncio.gather(*(dictate(client, x) for x in range(session_count)))
        return [delay for delays in each for delay in delays]

    with server.started("--model=en-us", "--refine", whisper, "--metrics", "127.0.0.1:0") as (
        ready,
        process,
    ):
        before, started = server.cpu_seconds(process), time.monotonic()
        delays = asyncio.run(run(ready["listen"]))
        sets.report(
            "live",
            sessions=session_count,
            finals=len(delays),
            late=_late_count(ready["metrics"]),
            word_to_final_median_s=float(np.median(delays)),
            word_to_final_p95_s=float(np.percentile(delays, 95)),
            cores=(server.cpu_seconds(process) - before) / (time.monotonic() - started),
            megabytes=server.megabytes(process),
        )


def _late_count(address: str) -> float:
    page = http.client.HTTPConnection(address)
    page.request("GET", "/metrics")
    lines = page.getresponse().read().decode().splitlines()
    prefix = 'farspeak_refinements_total{outcome="late"'
    return sum(float(line.split()[-1]) for line in lines if line.startswith(prefix))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=["speech", "silence", "live"])
    parser.add_argument("--whisper", default="whisper-base", help="pulled if the store lacks it")
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--ways", nargs="+", default=["refine", "model"])
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    parser.add_argument("--sessions", type=int, default=8)
    options = parser.parse_args()
    pulled(options.whisper)
    for name in options.sets if {"speech", "batched"} & set(options.parts) else ():
        speech(options.whisper, name, options.every, options.ways, "batched" in options.parts)
    if "silence" in options.parts:
        silence(options.whisper)
    if "live" in options.parts:
        live(options.whisper, options.sessions)


if __name__ == "__main__":
    main()
