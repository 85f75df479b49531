"""`farspeak evaluate`."""

import sys
import time
from collections import defaultdict
from contextlib import aclosing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from farspeak_client.commands.flags import Flags, with_recognition_flags
from farspeak_client.commands.transcribe import Jobs
from farspeak_client.unread import failure_of
from farspeak_shared.command_line import print_error, printable
from farspeak_shared.errors import FarspeakError
from farspeak_shared.progress import progress
from farspeak_shared.results import Transcript
from farspeak_shared.system import run_quickly
from farspeak_shared.text.counting import counted
from farspeak_shared.text.formats import json_line
from farspeak_shared.text.manifest import Entry, read_manifest
from farspeak_shared.text.scoring import Score, score
from farspeak_shared.text.spacing import UNSPACED

app = typer.Typer()

Outcome = Transcript | FarspeakError


@app.command()
@with_recognition_flags
def evaluate(
    flags: Flags,
    manifest: Annotated[
        Path, typer.Argument(help="TSV or CSV with the columns path, text and optionally speaker.")
    ],
    output_format: Annotated[
        Literal["text", "json", "jsonl"],
        typer.Option("--format", help="jsonl gives a line for each file, then the totals."),
    ] = "text",
    show_errors: Annotated[
        bool,
        typer.Option("--show-errors", help="Print the reference and hypothesis where they differ."),
    ] = False,
    jobs: Jobs = 4,
) -> None:
    """Measure the word error rate (WER) on transcribed recordings."""

    entries = read_manifest(manifest)
    start_time = time.monotonic()
    outcomes = run_quickly(_transcribe(flags, entries, jobs))
    wall_seconds = time.monotonic() - start_time
    rows = [_row(entry, outcome) for entry, outcome in zip(entries, outcomes, strict=True)]
    totals = _totals(rows)
    totals |= {"wall_seconds": round(wall_seconds, 2), "speakers": _speakers(rows)}
    if output_format == "json":
        sys.stdout.write(json_line(totals | {"results": rows}))
    elif output_format == "jsonl":
        sys.stdout.writelines(map(json_line, [*rows, totals]))
    else:
        _print_text(totals, rows if show_errors else [])
        if any(UNSPACED.search(entry.text) for entry in entries):
            print("Each character of a script without spaces counts as a word.")
    if totals["failed"]:
        raise typer.Exit(1)


async def _transcribe(flags: Flags, entries: list[Entry], jobs: int) -> list[Outcome]:
    outcomes, told = [], set()
    async with flags.client() as client:
        results = client.transcribe_many((entry.path for entry in entries), jobs=jobs)
        with progress("Evaluating", len(entries)) as advance:
            async with aclosing(results):
                async for outcome in results:
                    if isinstance(outcome, Transcript):
                        outcome = failure_of(outcome) or outcome
                    if isinstance(outcome, FarspeakError) and str(outcome) not in told:
                        told.add(str(outcome))
                        print_error(outcome)
                    outcomes.append(outcome)
                    advance(1)
    return outcomes


def _row(entry: Entry, outcome: Outcome) -> dict[str, Any]:
    """A file that failed gave no text, so each of its words counts as deleted."""
    text = "" if isinstance(outcome, FarspeakError) else outcome.text
    row = {"file": str(entry.path), "speaker": entry.speaker, "reference": entry.text, "text": text}
    figures = _figures(score(entry.text, text))
    if isinstance(outcome, FarspeakError):
        return row | figures | {"error": str(outcome)}
    return (
        row | figures | {"duration": round(outcome.duration, 3), "bytes_sent": outcome.bytes_sent}
    )


def _figures(counts: Score) -> dict[str, Any]:
    wer = None if counts.wer is None else round(counts.wer, 2)
    return {"wer": wer, "errors": counts.errors, **asdict(counts)}


def _totals(rows: list[dict[str, Any]]) -> dict[str, Any]:
    done = [row for row in rows if "error" not in row]
    counts = Score(**{name: sum(row[name] for row in rows) for name in asdict(Score())})
    seconds, bytes_sent = (sum(row[name] for row in done) for name in ("duration", "bytes_sent"))
    return {
        "files": len(rows),
        "failed": len(rows) - len(done),
        "wrong": sum(row["errors"] > 0 for row in rows),
        **_figures(counts),
        "audio_seconds": round(seconds, 2),
        "kbit_per_second": round(bytes_sent * 8 / 1000 / seconds, 2) if seconds else None,
    }


def _speakers(rows: list[dict[str, Any]]) -> dict[str, Any]:
    by_speaker = defaultdict(list)
    for row in rows:
        by_speaker[row["speaker"]].append(row)
    return {speaker: _totals(own) for speaker, own in by_speaker.items() if speaker}


def _print_text(totals: dict[str, Any], rows: list[dict[str, Any]]) -> None:
    for row in rows:
        if row["errors"]:
            for line in (row["file"], f"  said:  {row['reference']}", f"  heard: {row['text']}"):
                print(printable(line))
    speakers = totals["speakers"]
    # With about one recording a speaker, a table would only repeat the files.
    if 1 < len(speakers) <= totals["files"] / 2:
        width = max(map(len, ["speaker", *speakers]))
        print(f"{'speaker':{width}}  files  words      WER")
        for speaker, own in speakers.items():
            row_text = f"{speaker:{width}}  {own['files']:5}  {own['words']:5}  {_rate(own):>7}"
            print(printable(row_text))
    print(
        f"WER {_rate(totals)}: {totals['errors']} errors in {totals['words']} words "
        f"({totals['substitutions']} substituted, {totals['deletions']} deleted, "
        f"{totals['insertions']} inserted)"
    )
    failed = f", {totals['failed']} failed" if totals["failed"] else ""
    print(
        f"{counted(totals['files'], 'file')}, {totals['wrong']} with errors{failed}; "
        f"{totals['audio_seconds']:.1f} s of audio in {totals['wall_seconds']:.1f} s, "
        f"at {totals['kbit_per_second'] or 0:.1f} kbit/s"
    )


def _rate(figures: dict[str, Any]) -> str:
    return "n/a" if figures["wer"] is None else f"{figures['wer']:.1f} %"
