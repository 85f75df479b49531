"""Parakeet in Farspeak, beside Transformers' Parakeet and faster-whisper on the raw audio.

python bench/parakeet.py [PART ...] [--sets read notes ...] [--systems farspeak ...] [--every N]

  recordings  word errors, CPU time and bit rate of `farspeak transcribe`, beside its peers
  silence     the words that it gives for noise and music
  live        word errors of live sessions, which are sent as fast as they are taken
  start       the time from a cold command to its result, and the server's peak memory
  sessions    latencies for one speaker, and for 0.9 of what faster-whisper's CPU time would allow
  cuts        whether cuts or a killed server change a final
  sweep       the words that are lost with zeros around a clip, or at another length or level

Live parts run with the server's `reread` on and off. Each peer reads a set once, so name several
parts in one run.
"""

import argparse
import functools
import math
import os
import re
import statistics
import subprocess
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import faults
import peers
import refine
import server
import sets
from farspeak_client import Client, FarspeakWarning, Segment
from farspeak_shared.audio import Samples, read_samples
from farspeak_shared.text.scoring import Score, score

RATE = 16000
REPOSITORY = "nvidia/parakeet-tdt-0.6b-v3"
WHISPER = "whisper-base"
SETS = ("read", "notes", "crowd", "portuguese", "german")
SYSTEMS = ("farspeak", "transformers", "faster-whisper")
REREAD = {"on": "true", "off": "false"}
SESSION_SHARE = 0.9

Options = argparse.Namespace
Reader = Callable[[Samples], Sequence[Segment]]


@dataclass(frozen=True)
class Figure:
    wer: float
    cpu_per_second: float


def material(name: str, every: int) -> tuple[tuple[Path, ...], tuple[str, ...]]:
    table = "written.tsv" if name == "crowd" else "manifest.tsv"
    files, texts = zip(*sets.recordings(name, every, table), strict=True)
    return files, texts


def transformers(files: Sequence[Path]) -> tuple[list[str], float]:
    """In float and on one thread, each file whole. Its time includes loading the model."""
    import torch
    from transformers import AutoProcessor, ParakeetForTDT

    torch.set_num_threads(1)
    started, texts = time.process_time(), []
    processor = AutoProcessor.from_pretrained(REPOSITORY)
    model = ParakeetForTDT.from_pretrained(REPOSITORY, dtype=torch.float32)
    for path in files:
        samples = read_samples(path, RATE).astype(np.float32) / 32768
        inputs = processor(samples, sampling_rate=RATE, return_tensors="pt")
        with torch.inference_mode():
            tokens = model.generate(**inputs, return_dict_in_generate=True).sequences
        texts += processor.batch_decode(tokens, skip_special_tokens=True)
    return texts, time.process_time() - started


@functools.cache
def peer(system: str, name: str, every: int) -> Figure:
    files, texts = material(name, every)
    is_whisper = system == "faster-whisper"
    heard, cpu_seconds = (
        refine.faster_whisper(WHISPER, files) if is_whisper else transformers(files)
    )
    seconds = sum(len(read_samples(path, RATE)) for path in files) / RATE
    figure = Figure(sets.wer(texts, heard, name, as_written=True), cpu_seconds / seconds)
    sets.report(system, set=name, **vars(figure), cpu_seconds=cpu_seconds)
    return figure


def over_transformers(options: Options, name: str, wer: float) -> dict[str, float]:
    if "transformers" not in options.systems:
        return {}
    return {"points_over_transformers": wer - peer("transformers", name, options.every).wer}


def language_of(options: Options, name: str) -> str:
    return sets.LANGUAGES.get(name, "en") if options.give_language else "auto"


def each_reread(options: Options) -> Iterator[str]:
    """Sets it for the servers that start meanwhile."""
    for reread in options.reread:
        with mock.patch.dict(os.environ, FARSPEAK_REREAD=REREAD[reread]):
            yield reread


def recordings(options: Options) -> None:
    for name in options.sets:
        wanted = SYSTEMS[1:] if name == "read" else ["transformers"]
        others = {x: peer(x, name, options.every) for x in wanted if x in options.systems}
        if "farspeak" not in options.systems:
            continue
        files, texts = material(name, options.every)
        flags = ["--model", options.model, "--language", language_of(options, name)]
        run = peers.farspeak(files, *flags)
        seconds = sum(result["duration"] for result in run.results)
        wer = sets.wer(texts, [result["text"] for result in run.results], name, as_written=True)
        cost = run.cpu_seconds / seconds
        sets.report(
            "recordings",
            set=name,
            wer=wer,
            **over_transformers(options, name, wer),
            cpu_per_second=cost,
            cpu_seconds=run.cpu_seconds,
            cpu_ratios={x: round(cost / other.cpu_per_second, 3) for x, other in others.items()},
            wall_seconds=run.wall_seconds,
            kbit_per_second=sum(result["bytes_sent"] for result in run.results) / 125 / seconds,
        )


def silence(options: Options) -> None:
    for name in ("noise", "music"):
        results = peers.farspeak(material(name, options.every)[0], "--model", options.model).results
        minutes = sum(result["duration"] for result in results) / 60
        sets.report(
            name,
            files=len(results),
            files_with_words=sum(bool(result["text"]) for result in results),
            words_a_minute=sum(len(result["text"].split()) for result in results) / minutes,
            texts=[result["text"] for result in results if result["text"]],
        )


def spoken(client: Client, samples: Samples, language: str = "auto") -> list[Segment]:
    """A live session's words do not depend on its pace."""
    with client.session(language=language) as session:
        session.send(samples)
        session.finish()
        return [event for event in session if isinstance(event, Segment)]


def text_of(segments: Sequence[Segment]) -> str:
    return " ".join(segment.text for segment in segments if not segment.rejected)


def live(options: Options) -> None:
    for reread in each_reread(options):
        with (
            server.server("--model", options.model) as (address, process),
            Client(address, model=options.model) as client,
        ):
            for name in options.sets:
                files, texts = material(name, options.every)
                clips = [read_samples(path, RATE) for path in files]
                before, language = server.cpu_seconds(process), language_of(options, name)
                heard = [text_of(spoken(client, clip, language)) for clip in clips]
                cost = (server.cpu_seconds(process) - before) / (sum(map(len, clips)) / RATE)
                wer = sets.wer(texts, heard, name, as_written=True)
                gap = over_transformers(options, name, wer)
                sets.report(
                    "live", set=name, reread=reread, wer=wer, **gap, server_cpu_per_second=cost
                )


def start(options: Options) -> None:
    """The command starts its own server. The model's files may be in the page cache."""
    clip, waits = sets.ROOT / "docs" / "synthetic.flac", []
    for _ in range(3):
        started = time.monotonic()
        command = [*peers.FARSPEAK, "transcribe", "--model", options.model, clip]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            has_text = bool(process.stdout.read(1).strip())
            waits.append(time.monotonic() - started)
            process.communicate()
        if process.returncode or not has_text:
            raise SystemExit("the command gave no text")
    sets.report("first result", median_seconds=statistics.median(waits), most_seconds=max(waits))

    with (
        server.server("--model", options.model) as (address, process),
        Client(address, model=options.model) as client,
    ):
        notes, _ = material("notes", max(options.every, 2))
        peers.farspeak(notes, "--server", address, "--model", options.model)
        after_recordings = peak_megabytes(process)
        spoken(client, read_samples(notes[0], RATE))
        sets.report(
            "peak resident memory",
            megabytes_after_recordings=after_recordings,
            megabytes_after_live_too=peak_megabytes(process),
        )


def peak_megabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+) kB", status)[0]) * 1024 / 1e6


def sessions(options: Options) -> None:
    """Each load has a new server. The generator shares its cores."""
    counts = options.sessions
    if not counts:
        cost = peer("faster-whisper", "read", options.every).cpu_per_second
        counts = [1, math.ceil(SESSION_SHARE * len(os.sched_getaffinity(0)) / cost)]
    outcomes = ("sessions", "refused", "failed", "changed", "kbit_per_second", "generator_limited")
    for reread in each_reread(options):
        for count in counts:
            flags = ("--model", options.model, "--processes", options.processes)
            with server.server(*flags) as (address, process), ThreadPoolExecutor() as pool:
                test = pool.submit(server.load_test, address, count, options.seconds)
                sizes = [0.0]
                while wait([test], timeout=1).not_done:
                    sizes.append(server.family_sizes(process)[2])
            keys = (*outcomes, "word_to_screen_p95_ms", *server.LATENCIES)
            figures = {key: test.result()[key] for key in keys}
            sets.report("sessions", reread=reread, **figures, server_megabytes=max(sizes))


def cuts(options: Options) -> None:
    files, _ = material("read", max(options.every, 12))
    speech = np.concatenate([read_samples(path, RATE) for path in files])
    faults.kill_and_restart(speech, 2, options.model)
    for reread in each_reread(options):
        sets.report("the next two are live", reread=reread)
        with faults.Server() as unbroken:
            faults.seeded_cuts(unbroken, speech, options.cuts, "features", options.model)
        faults.kill_while_live(speech, options.model)


def variants(clip: Samples, segments: Sequence[Segment]) -> Iterator[tuple[str, Samples, str]]:
    """Each change, the clip after it, and the words of `segments` that it should still give."""
    text = text_of(segments)
    for seconds in (0.04, 0.3, 1, 5):
        zeros = round(seconds * RATE)
        yield f"{seconds} s of zeros before", np.pad(clip, (zeros, 0)), text
        yield f"{seconds} s of zeros after", np.pad(clip, (0, zeros)), text
    for decibels in (-40, -30, -20, -10, 10):
        scaled = np.rint(clip * 10 ** (decibels / 20)).clip(-32768, 32767)
        yield f"{decibels:+} dB", scaled.astype(np.int16), text
    words = [word for segment in segments if not segment.rejected for word in segment.words]
    for count in (1, 2, 4, 8, 16):
        if count < len(words):
            end = round((words[count - 1].end + words[count].start) / 2 * RATE)
            yield f"cut after word {count}", clip[:end], " ".join(x.word for x in words[:count])
    for count in (2, 5):
        yield f"{count} times in a row", np.tile(clip, count), " ".join([text] * count)


def sweep_with(read: Reader, clips: Sequence[Samples], **labels: str) -> None:
    """Each reading is compared with that of the unchanged clip."""
    scores: dict[str, list[Score]] = {}
    for clip in clips:
        for change, samples, expected in variants(clip, read(clip)):
            scores.setdefault(change, []).append(score(expected, text_of(read(samples))))
    scores["all"] = [each for listed in scores.values() for each in listed]
    for change, listed in scores.items():
        total = sum(listed, Score())
        sets.report(
            "sweep",
            **labels,
            change=change,
            words=total.words,
            lost_percent=100 * total.deletions / max(1, total.words),
            changed_percent=total.wer,
            empty_clips=sum(0 < each.words == each.deletions for each in listed),
        )


def sweep(options: Options) -> None:
    files = [x for name in ("read", "crowd") for x in material(name, max(options.every, 48))[0]]
    clips = [read_samples(path, RATE) for path in files]
    with Client(model=options.model) as client:
        sweep_with(lambda clip: client.transcribe(clip, RATE).segments, clips, way="recording")
    for reread in each_reread(options):
        with (
            server.server() as (address, _),
            Client(address, model=options.model) as client,
        ):
            sweep_with(functools.partial(spoken, client), clips, way="live", reread=reread)


PARTS = {part.__name__: part for part in (recordings, silence, live, start, sessions, cuts, sweep)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--model", default="parakeet", help="pulled if the store lacks it")
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--systems", nargs="+", choices=SYSTEMS, default=SYSTEMS)
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    parser.add_argument("--give-language", action="store_true", help="tell Farspeak the language")
    parser.add_argument("--reread", nargs="+", choices=REREAD, default=list(REREAD))
    parser.add_argument("--sessions", nargs="+", type=int, help="these loads instead")
    parser.add_argument("--seconds", type=int, default=60, help="of each load")
    parser.add_argument("--processes", type=int, default=0, help="of the server under load")
    parser.add_argument("--cuts", type=int, default=20)
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", FarspeakWarning)
    warnings.filterwarnings("ignore", "Using the model-agnostic default")  # it cuts no text short
    refine.pulled(options.model)
    for name in options.parts:
        PARTS[name](options)


if __name__ == "__main__":
    main()
