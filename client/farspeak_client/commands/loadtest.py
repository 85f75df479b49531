"""`farspeak loadtest`."""

import contextlib
import gc
import math
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from farspeak_client.commands.display import LiveLine
from farspeak_client.commands.flags import Flags, with_recognition_flags
from farspeak_client.options import to_message
from farspeak_shared import system
from farspeak_shared.command_line import print_error, print_warning
from farspeak_shared.errors import InputError
from farspeak_shared.outputs import Overwrite, check_place, claim, reserve, writing
from farspeak_shared.text.counting import counted
from farspeak_shared.text.formats import json_line

if TYPE_CHECKING:
    from farspeak_client.load.device import Tally
    from farspeak_client.load.figures import Figures, Limits

app = typer.Typer()

_LOG_EVERY_SECONDS = 5


@dataclass(frozen=True)
class _Plan:
    files: list[str]
    sessions: int
    seconds: float
    ramp_to: int | None
    limits: "Limits"
    cuts: int
    seed: int
    gap_seconds: float


@app.command()
@with_recognition_flags
def loadtest(
    flags: Flags,
    context: typer.Context,
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="Recordings of speech, played back to back."),
    ],
    sessions: Annotated[
        int,
        typer.Option(metavar="N", min=1, help="Concurrent sessions; --ramp starts here."),
    ] = 10,
    seconds: Annotated[
        float, typer.Option(metavar="S", min=0.1, help="How long each session speaks.")
    ] = 30,
    ramp: Annotated[
        bool, typer.Option("--ramp", help="Repeat with more sessions, to find the capacity.")
    ] = False,
    max_sessions: Annotated[
        int, typer.Option(min=1, help="The most sessions that --ramp tries.")
    ] = 2000,
    max_latency_ms: Annotated[
        float, typer.Option(min=0, help="Limit on p95 latency from the end of speech to the final.")
    ] = 200,
    max_wait_ms: Annotated[
        float, typer.Option(min=0, help="Limit on p95 latency from the last word to the final.")
    ] = 1500,
    max_partial_lag_ms: Annotated[
        float, typer.Option(min=0, help="Limit on how far partials lag behind the speech, at p95.")
    ] = 800,
    cuts: Annotated[int, typer.Option(min=0, help="Drop each connection this many times.")] = 0,
    seed: Annotated[int, typer.Option(help="The random seed for the times of --cuts.")] = 0,
    gap_seconds: Annotated[float, typer.Option(min=0, help="Silence to add after each file.")] = 0,
    report: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="Where to write the HTML report. The default name gets a number if it is taken.",
        ),
    ] = Path("farspeak-loadtest.html"),
    overwrite: Overwrite = False,
    output_format: Annotated[
        Literal["text", "json"], typer.Option("--format", help="How to print the figures.")
    ] = "text",
) -> None:
    """Measure a server under many live sessions of real speech.

    A load holds if no session fails or is refused, the words are those of an unloaded run, and the
    latencies are within their limits.
    """
    from farspeak_client.load.figures import Limits, generator_warning
    from farspeak_client.load.report import render_report

    if not math.isfinite(seconds + gap_seconds):
        raise InputError("--seconds and --gap-seconds must be finite")
    source = context.get_parameter_source("report")
    takes_number = not overwrite and source is not None and source.name == "DEFAULT"
    if takes_number:
        check_place(report, makes_folders=False)
    else:
        claim([report], overwrite, inputs=map(Path, files))
    ramp_to = max_sessions if ramp else None
    limits = Limits(max_latency_ms, max_wait_ms, max_partial_lag_ms)
    if any(map(math.isnan, limits)):
        raise InputError("a limit on latency must be a number")
    plan = _Plan(files, sessions, seconds, ramp_to, limits, cuts, seed, gap_seconds)
    system.allow_many_connections()  # each session has its own
    figures, tally = system.run_quickly(_measure(flags, plan))
    for step in figures.get("steps", [figures]):
        if step["generator_limited"]:
            print_warning(generator_warning(step))
    for error, count in figures["errors"].items():
        print_error(f"{counted(count, 'session')}: {error}")
    sys.stdout.write(json_line(figures) if output_format == "json" else _text(figures))
    page = render_report(figures, tally, _setting(flags, plan))
    report = reserve(report) if takes_number else report
    with writing(report, overwrite or takes_number) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    print(f"The report is in {report}", file=sys.stderr)
    if figures["failed"] or figures["changed"] or tally.reference_error:
        raise typer.Exit(1)


async def _measure(flags: Flags, plan: _Plan) -> "tuple[Figures, Tally]":
    from farspeak_client.load.figures import summarise, verdict
    from farspeak_client.load.run import Load, find_capacity
    from farspeak_client.load.scripts import prepare
    from farspeak_client.transport.connection import Connection

    options, line = to_message(flags.options), LiveLine()
    runs: dict[int, tuple[Figures, Tally]] = {}

    async def holds(sessions: int) -> bool:
        tally = await load.run(sessions, lambda *state: _show_progress(line, *state))
        figures = summarise(tally, plan.limits)
        runs[sessions] = figures, tally
        line.clear()
        if plan.ramp_to:
            print(verdict(figures), file=sys.stderr, flush=True)
        return bool(figures["held"])

    async with contextlib.aclosing(Connection(**flags.connection)) as connection:
        most = plan.ramp_to or plan.sessions
        scripts = await prepare(
            connection, options, plan.files, plan.seconds, plan.gap_seconds, most
        )
        gc.freeze()  # or a collection would walk all the scripts in mid-test
        load = Load(connection, options, scripts, plan.cuts, plan.seed)
        extra: dict[str, Any] = {}
        if plan.ramp_to:
            extra["capacity"] = await find_capacity(holds, plan.sessions, plan.ramp_to)
            extra["steps"] = [figures for figures, _ in runs.values()]
        else:
            await holds(plan.sessions)
    factors = [each.unloaded_seconds / plan.seconds for each in scripts if each.unloaded_seconds]
    extra["unloaded_real_time_factor"] = round(sum(factors) / len(factors), 4) if factors else None
    figures, tally = runs[extra.get("capacity") or min(runs)]
    return figures | extra, tally


def _show_progress(line: LiveLine, tally: "Tally", seconds: float) -> None:
    from farspeak_client.load.figures import percentile

    latency_ms = percentile(tally.word_to_final_ms[-2000:], 95)
    state = (
        f"{seconds:4.0f} s  {tally.live}/{tally.sessions} live  {tally.refused} refused  "
        f"{tally.failures.total()} failed  {tally.finals} finals"
    ) + (f"  p95 wait {latency_ms:.0f} ms" if latency_ms is not None else "")
    if line.is_terminal:
        line.show_prefix(state)
    elif round(seconds) % _LOG_EVERY_SECONDS == 0:
        print(state, file=sys.stderr, flush=True)


def _text(figures: "Figures") -> str:
    from farspeak_client.load.figures import TIMINGS, verdict

    ranks = ("p50", "p95", "p99", "max")
    lines = [
        verdict(figures),
        counted(figures["sessions"], "session")
        + ": {refused} refused, {failed} failed, {reconnects} reconnects",
        counted(figures["utterances"], "utterance") + ": {changed} changed",
        "{audio_seconds:.0f} s of audio at {kbit_per_second:.1f} kbit/s a session",
        f"{'ms':14}" + "".join(f"{rank:>8}" for rank in ranks),
    ]
    for timing in TIMINGS:
        values = (figures[f"{timing}_{rank}_ms"] for rank in ranks)
        cells = (f"{'-':>8}" if value is None else f"{value:8.0f}" for value in values)
        lines.append(f"{timing.replace('_', ' '):14}{''.join(cells)}")
    if "capacity" in figures:
        is_open_ended = all(step["held"] for step in figures["steps"])
        lines.append(
            f"Capacity: {'at least ' * is_open_ended}{counted(figures['capacity'], 'session')}."
        )
    return "".join(line.format_map(figures) + "\n" for line in lines)


def _setting(flags: Flags, plan: _Plan) -> dict[str, str]:
    server = flags.connection["server"]
    options = (f"{name} = {value}" for name, value in flags.options.items() if value)
    more = f" and {len(plan.files) - 1} more" if len(plan.files) > 1 else ""
    return {
        "Ended": time.strftime("%Y-%m-%d %H:%M %Z"),
        "Server": server if isinstance(server, str) else "embedded, on the generator's machine",
        "Options": ", ".join(options) or "the defaults",
        "Speech": plan.files[0] + more,
        "Limits at p95": "final latency {:g} ms, last word to final {:g} ms, "
        "partial lag {:g} ms".format(*plan.limits),
        "Each session": f"{plan.seconds:g} s, cut {plan.cuts} times",
    }
