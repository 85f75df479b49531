"""A run's figures, and the verdict on them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from farspeak_client.load.device import Tally
from farspeak_shared.text.counting import counted

Figures = dict[str, Any]

TIMINGS = ("final_latency", "word_to_final", "word_to_screen", "partial_lag", "send_delay")
_JUDGED = {
    "final_latency": "final latency",
    "word_to_final": "wait from last word to final",
    "partial_lag": "lag of partials",
}
_MOST_SEND_DELAY_MS = 50
_MOST_CPU_SHARE = 0.85


class Limits(NamedTuple):
    """The most that each of these timings may be at the 95th percentile, in ms."""

    final_latency: float
    word_to_final: float
    partial_lag: float


def percentile(values: Sequence[float], rank: float, digits: int = 1) -> float | None:
    return round(float(np.percentile(values, rank)), digits) if values else None


def summarise(tally: Tally, limits: Limits) -> Figures:
    figures: Figures = {
        "sessions": tally.sessions,
        "streams": tally.streams,
        "admitted": tally.sessions - tally.refused,
        "refused": tally.refused,
        "failed": tally.failures.total(),
        "utterances": tally.utterances,
        "changed": tally.changed,
        "unrefined": tally.unrefined,
        "reconnects": tally.reconnects,
        "audio_seconds": round(tally.audio_seconds, 2),
        "kbit_per_second": round(tally.bytes_sent * 8 / 1000 / (tally.audio_seconds or 1), 2),
    }
    for timing in TIMINGS:
        for name, rank in (("p50", 50), ("p95", 95), ("p99", 99), ("max", 100)):
            figures[f"{timing}_{name}_ms"] = percentile(getattr(tally, f"{timing}_ms"), rank)
    is_late = (figures["send_delay_p95_ms"] or 0) > _MOST_SEND_DELAY_MS
    figures |= {
        "real_time_factor_p95": percentile(tally.real_time_factor, 95, digits=3),
        "generator_cpu_share": round(tally.generator_cpu_share, 2),
        "generator_limited": is_late or tally.generator_cpu_share > _MOST_CPU_SHARE,
        "errors": dict(tally.failures.most_common(10)),
    }
    faults = _faults(tally, limits)
    return figures | {"held": not faults, "faults": faults}


def _faults(tally: Tally, limits: Limits) -> list[str]:
    is_timed = tally.final_latency_ms or tally.word_to_final_ms
    faults = {
        f"{counted(tally.failures.total(), 'session')} failed": tally.failures.total(),
        f"the server refused {counted(tally.refused, 'session')}": tally.refused,
        f"{counted(tally.changed, 'utterance')} changed": tally.changed,
        f"{counted(tally.unrefined, 'utterance')} missed the second pass": tally.unrefined,
        f"the words could not be checked ({tally.reference_error})": tally.reference_error,
        "no words came back": not (tally.finals or tally.utterances),
        "no latency was measured": not is_timed,
    }
    for timing, limit_ms in limits._asdict().items():
        p95_ms = percentile(getattr(tally, f"{timing}_ms"), 95) or 0
        faults[f"p95 {_JUDGED[timing]} is over {limit_ms:g} ms"] = p95_ms > limit_ms
    return [fault for fault, is_so in faults.items() if is_so]


def verdict(figures: Figures) -> str:
    sessions = counted(figures["sessions"], "session")
    if figures["held"]:
        return f"Held {sessions}."
    return f"Did not hold {sessions}: {'; '.join(figures['faults'])}."


def generator_warning(figures: Figures) -> str:
    return (
        f"the generator was the bottleneck at {counted(figures['sessions'], 'session')}: it sent "
        f"{figures['send_delay_p95_ms']} ms late at p95 and used "
        f"{figures['generator_cpu_share']:.0%} of a core, so the server may do better. "
        "Run it on another machine, or run several."
    )
