"""The load test as one HTML file, with no script and nothing loaded from elsewhere."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

import numpy as np

from farspeak_client.load.device import Tally
from farspeak_client.load.figures import Figures, generator_warning, percentile, verdict

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 480, 210, 44, 18, 20, 24
_TILES = {
    "admitted": "sessions admitted",
    "refused": "refused as full",
    "failed": "failed",
    "changed": "utterances changed",
    "final_latency_p95_ms": "ms final latency, p95",
    "audio_seconds": "seconds of audio",
}
_HISTOGRAMS = {
    "final_latency_ms": ("Final latency, ms", "From when the end-of-speech mark was due."),
    "real_time_factor": (
        "Real-time factor",
        "An utterance's time until its final, over its length. Live, 1 is the best possible.",
    ),
    "word_to_final_ms": ("Last word to final, ms", "What a speaker waits, the hangover included."),
    "word_to_screen_ms": (
        "Word to screen, ms",
        "From a word's end to the first partial that holds it, or else to its final.",
    ),
    "partial_lag_ms": ("Partial lag, ms", "How far the partials ran behind the speech."),
}
_STEP_COLUMNS = {
    "sessions": "Sessions",
    "refused": "Refused",
    "failed": "Failed",
    "changed": "Changed",
    "final_latency_p95_ms": "Final p95, ms",
    "word_to_final_p95_ms": "Last word to final p95, ms",
    "word_to_screen_p95_ms": "Word to screen p95, ms",
    "partial_lag_p95_ms": "Partial p95, ms",
    "send_delay_p95_ms": "Generator late p95, ms",
}


def render_report(figures: Figures, tally: Tally, setting: Mapping[str, str]) -> str:
    """`figures` is the command's JSON, and `setting` says what was tested."""
    steps = figures.get("steps", [])
    notes = [f"{count} × {error}" for error, count in figures["errors"].items()]
    notes += [f"Note: {generator_warning(s)}" for s in steps or [figures] if s["generator_limited"]]
    facts = {
        **setting,
        "Streams": f"{figures['streams']}, which the sessions share. Speech that the server "
        "has heard before, from another session or step, finds its caches warm.",
        "Utterances checked": _number(figures["utterances"]),
        "Reconnects": _number(figures["reconnects"]),
        "Upload": f"{figures['kbit_per_second']} kbit/s a session",
        "Real-time factor, unloaded": f"{_number(figures['unloaded_real_time_factor'])}, "
        "sent at full speed",
        "Generator": f"{figures['generator_cpu_share']:.0%} of a core, "
        f"{_number(figures['send_delay_p95_ms'])} ms late at p95",
    }
    page = Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    return page.substitute(
        outcome="held" if figures["held"] else "failed",
        verdict=escape(verdict(figures)),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in notes),
        tiles="".join(
            f"<li><b>{_number(figures[key])}</b>{label}</li>" for key, label in _TILES.items()
        ),
        histograms="".join(
            f"<figure><figcaption><h3>{title}</h3>{about}</figcaption>"
            f"{_histogram(getattr(tally, key), title)}</figure>"
            for key, (title, about) in _HISTOGRAMS.items()
        ),
        ramp=_ramp(steps) if steps else "",
        facts="".join(f"<dt>{escape(k)}</dt><dd>{escape(v)}</dd>" for k, v in facts.items()),
    )


def _number(value: float | None) -> str:
    if value is None:
        return "–"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.4g}"


def _ramp(steps: Sequence[Figures]) -> str:
    heading = "".join(f"<th>{title}</th>" for title in [*_STEP_COLUMNS.values(), "Outcome"])
    rows = "".join(
        "<tr>"
        + "".join(f"<td>{_number(step[key])}</td>" for key in _STEP_COLUMNS)
        + ('<td class="held">held</td>' if step["held"] else '<td class="failed">not held</td>')
        + "</tr>"
        for step in sorted(steps, key=lambda step: step["sessions"])
    )
    return f'<h2>The ramp</h2><div class="card"><table><tr>{heading}</tr>{rows}</table></div>'


def _round_step(span: float, most_steps: int) -> float:
    """The least of 1, 2 or 5 times a power of ten that covers the span in so many steps."""
    power = math.pow(10, math.floor(math.log10(span / most_steps)))
    steps: list[float] = [power * multiple for multiple in (1, 2, 5, 10, 20)]
    return min(step for step in steps if step * most_steps >= span)


def _histogram(values: Sequence[float], title: str) -> str:
    if not values:
        return "<p>Nothing was measured.</p>"
    tick = _round_step(max(max(values) - min(values), 0.01), 6)
    first_tick, last_tick = math.floor(min(values) / tick), math.floor(max(values) / tick) + 1
    low, high = first_tick * tick, last_tick * tick
    counts, edges = np.histogram(values, 5 * (last_tick - first_tick), (low, high))
    count_tick = max(1, round(_round_step(int(counts.max()), 4)))
    top_count = math.ceil(counts.max() / count_tick) * count_tick
    floor = _HEIGHT - _BOTTOM

    def x(value: float) -> float:
        return round(_LEFT + (value - low) / (high - low) * (_WIDTH - _LEFT - _RIGHT), 1)

    def y(count: float) -> float:
        return round(float(floor - count / top_count * (floor - _TOP)), 1)

    parts = [
        f'<path class="grid" d="M{_LEFT} {y(count)}H{_WIDTH - _RIGHT}"/>'
        f'<text x="{_LEFT - 6}" y="{y(count) + 4}" text-anchor="end">{count}</text>'
        for count in range(0, top_count + 1, count_tick)
    ]
    parts += [
        f'<text x="{x(i * tick)}" y="{floor + 17}" text-anchor="middle">{_number(i * tick)}</text>'
        for i in range(first_tick, last_tick + 1)
    ]
    parts += [
        f'<path class="bar" d="M{x(start) + 0.5} {floor}V{y(count)}H{x(end) - 0.5}V{floor}z">'
        f"<title>{count} from {_number(start)} to {_number(end)}</title></path>"
        for count, start, end in zip(counts.tolist(), edges, edges[1:], strict=False)
        if count
    ]
    p95 = x(float(np.percentile(values, 95)))
    parts.append(
        f'<path class="p95" d="M{p95} {_TOP - 4}V{floor}"/>'
        f'<text x="{p95}" y="{_TOP - 8}" text-anchor="middle">p95</text>'
    )
    ranks = {"median": 50, "p95": 95, "p99": 99, "worst": 100}
    summary = " · ".join(f"{k} {_number(percentile(values, v, 3))}" for k, v in ranks.items())
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}: {summary}">'
        f"{''.join(parts)}</svg><p>{summary} · {len(values):,} values</p>"
    )
