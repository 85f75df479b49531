"""Accuracy and CPU time beside the peers, in one run. Writes a table and a plot to build/bench.

python bench/compare.py [--every N] [--sets read crowd ...] [--vosk FOLDER] [--no-whisper]
"""

import argparse
import json
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import soundfile

import peers
import refine
import sets
from farspeak_shared.audio import read_samples

OUTPUT = sets.ROOT / "build" / "bench"
BASELINE = "PocketSphinx"
WHISPER = "whisper-base"
QUICK_CPU_SECONDS = 20
NETWORKS = ("en-us-large", "en-us")

# Given a set's name and files, the texts and the CPU seconds that they took.
System = Callable[[str, tuple[Path, ...]], tuple[list[str], float]]


@dataclass(frozen=True)
class Figure:
    wer: float
    cpu_per_second: float


def farspeak(*options: str) -> System:
    def run(_: str, files: tuple[Path, ...]) -> tuple[list[str], float]:
        done = peers.farspeak(files, *options)
        return [result["text"] for result in done.results], done.cpu_seconds

    peers.farspeak([sets.ROOT / "docs" / "synthetic.flac"], *options)  # any first-use set-up
    return run


def pocketsphinx(every: int) -> System:
    def run(name: str, _: tuple[Path, ...]) -> tuple[list[str], float]:
        reported = peers.pocketsphinx(name, "--every", every)
        return reported["hyps"], reported["cpu"]

    return run


def vosk(folder: Path) -> System:
    from vosk import KaldiRecognizer, Model

    def run(_: str, files: tuple[Path, ...]) -> tuple[list[str], float]:
        started, model, texts = time.process_time(), Model(str(folder)), []
        for path in files:
            recognizer = KaldiRecognizer(model, 16000)
            recognizer.AcceptWaveform(read_samples(path, 16000).tobytes())
            texts.append(json.loads(recognizer.FinalResult())["text"])
        return texts, time.process_time() - started

    return run


def telephone_wer(model: str, every: int, scratch: Path) -> float:
    """Of `read`, after an 8 kHz µ-law channel."""
    files, texts = zip(*sets.recordings("read", every), strict=True)
    copies = [scratch / f"{path.stem}.wav" for path in files]
    for path, copy in zip(files, copies, strict=True):
        soundfile.write(copy, read_samples(path, 8000), 8000, "ULAW")
    results = peers.farspeak(copies, "--model", model).results
    return sets.wer(texts, [result["text"] for result in results])


def measure(name: str, every: int, systems: dict[str, System]) -> dict[str, Figure]:
    """A machine's speed varies by the minute, so a quick system runs again after each later one."""
    files, texts = zip(*sets.recordings(name, every), strict=True)
    seconds = sum(len(read_samples(path, 16000)) for path in files) / 16000
    rates: dict[str, float] = {}
    costs: dict[str, list[float]] = {}
    for system, run in systems.items():
        heard, cpu_seconds = run(name, files)
        for earlier, spent in costs.items():
            if spent[0] < QUICK_CPU_SECONDS / every:
                spent.append(systems[earlier](name, files)[1])
        rates[system], costs[system] = sets.wer(texts, heard, name), [cpu_seconds]
    figures = {x: Figure(rates[x], statistics.mean(costs[x]) / seconds) for x in systems}
    for system, figure in figures.items():
        each_run = [round(cost, 1) for cost in costs[system]]
        sets.report(system, set=name, **vars(figure), cpu_seconds=each_run)
    return figures


def table(results: dict[str, dict[str, Figure]]) -> str:
    """CPU time is that on the first set."""
    first = next(iter(results.values()))
    rows = [
        [
            "System",
            *(f"WER, `{name}`" for name in results),
            "CPU real-time factor",
            f"of {BASELINE}'s",
        ]
    ]
    rows.append(["---"] * len(rows[0]))
    for system, figure in first.items():
        rates = (f"{each[system].wer:.1f} %" for each in results.values())
        share = figure.cpu_per_second / first[BASELINE].cpu_per_second
        rows.append([system, *rates, f"{figure.cpu_per_second:.4f}", f"1/{1 / share:.1f}"])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def plot(name: str, figures: dict[str, Figure], path: Path) -> None:
    from matplotlib.figure import Figure as Canvas

    canvas = Canvas(figsize=(7, 4), layout="constrained")
    axes = canvas.subplots()
    marks = {}
    for system, figure in figures.items():
        point, label = (figure.cpu_per_second, figure.wer), system.removeprefix("Farspeak ")
        group, colour = ("Peers", "tab:gray") if label == system else ("Farspeak", "tab:blue")
        [marks[group]] = axes.plot(*point, "o", color=colour)
        offset = (0, -14 if any(_is_just_above(x, figure) for x in figures.values()) else 7)
        label = label.replace(", ", ",\n")
        axes.annotate(label, point, offset, textcoords="offset points", ha="center", size=9)
    axes.legend(marks.values(), marks.keys(), loc="upper left")
    axes.set(xscale="log", xlabel="Real-time factor: CPU seconds for each second of audio")
    axes.set(ylabel=f"Word error rate on {name}, %")
    axes.margins(0.2)
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    canvas.savefig(path, dpi=110)


def _is_just_above(other: Figure, figure: Figure) -> bool:
    is_as_costly = 1 / 1.8 < other.cpu_per_second / figure.cpu_per_second < 1.8
    return is_as_costly and 0 < other.wer - figure.wer < 4


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    parser.add_argument("--sets", nargs="+", default=["read", "crowd", "notes"])
    parser.add_argument("--vosk", type=Path, help="an English Vosk model, to measure vosk too")
    parser.add_argument("--no-whisper", action="store_true", help="leave out the slow Whisper runs")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as scratch:
        systems = {BASELINE: pocketsphinx(options.every)}
        for model in (*NETWORKS, "en-us-device", "en-us-gmm"):
            systems[f"Farspeak {model}"] = farspeak("--model", model)
        if options.vosk:
            systems["vosk"] = vosk(options.vosk)
        if not options.no_whisper:
            systems[f"Farspeak --refine {WHISPER}"] = farspeak("--refine", WHISPER)
            systems["faster-whisper base"] = lambda _, files: refine.faster_whisper(WHISPER, files)
            systems["faster-whisper base, batched"] = lambda _, files: refine.faster_whisper(
                WHISPER, files, batched=True
            )
        results = {name: measure(name, options.every, systems) for name in options.sets}
        for model in NETWORKS:
            wer = telephone_wer(model, options.every, Path(scratch))
            sets.report(f"Farspeak {model}", set="telephone", wer=wer)
            noise = peers.farspeak([x for x, _ in sets.recordings("noise")], "--model", model)
            with_words = sum(bool(result["text"]) for result in noise.results)
            sets.report(f"Farspeak {model}", set="noise", with_words=with_words)
    OUTPUT.mkdir(parents=True, exist_ok=True)
    (OUTPUT / "table.md").write_text(table(results))
    plot(options.sets[0], results[options.sets[0]], OUTPUT / "accuracy-and-cpu.png")
    print(table(results), f"The table and a plot are in {OUTPUT}", sep="\n")


if __name__ == "__main__":
    main()
