"""What other thresholds would give, read from one decoding. `commands.py --thresholds` prints it.

Each column is a value of `--sensitivity`. To make a column a model's default, put the values at its
head under `search` in `model.json`: `rejection` for grammars, `spotting` for keywords and
`noise_threshold` for dictation. The three may come from different columns. The counts are close but
not exact, since another threshold can end an utterance elsewhere.
"""

import math
from collections.abc import Iterable
from pathlib import Path

import scores
from farspeak_client import Transcript
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search import dynamic
from farspeak_server.search.confidence import probability, speech_likeness
from farspeak_server.search.garbage import Rejection
from farspeak_server.search.keyword import Spotting
from farspeak_server.search.native import Settings

SHIFTS = (-2, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4)  # of the log odds that a sound needs
SENSITIVITIES = [probability(-shift) for shift in SHIFTS]
LENIENT = {"sensitivity": max(SENSITIVITIES), "alternatives": 10}

Columns = list[list[str]]  # the texts that are accepted in a recording, at each sensitivity


def commands(lenient: Transcript) -> Columns:
    """A command shares with its alternatives the probability of being in the grammar at all."""
    chances = [
        (segment.text, math.fsum(each.confidence for each in (segment, *segment.alternatives)))
        for segment in lenient.accepted
    ]
    return [[text for text, chance in chances if chance >= 1 - x] for x in SENSITIVITIES]


def dictation(model: Model, path: Path) -> Columns:
    """Decodes in this process, since a result does not say how like speech its sound was."""
    found = []
    for search in scores.searches(dynamic.prepare(model, Request()), scores.passages(model, path)):
        result = search.result()
        spans = [span for span in result.path if span.label >= 0]
        for hypothesis in search.hypotheses(result):
            likeness = speech_likeness(spans, [word.confidence for word in hypothesis.words])
            found.append((" ".join(word.word for word in hypothesis.words), likeness))
    return [[text for text, likeness in found if likeness >= x] for x in _noise_thresholds(model)]


def _noise_thresholds(model: Model) -> list[float]:
    every = [Settings.of(model, Request(sensitivity=x), "dynamic") for x in SENSITIVITIES]
    return [each.noise_threshold if each.silent_outputs else -math.inf for each in every]


def print_head(model: Model) -> None:
    rejection = Rejection.of(model)
    spotting = Spotting(**model.tuning.get("spotting", {}))
    steps = [shift / rejection.slope for shift in SHIFTS]
    print_row("--sensitivity", SENSITIVITIES)
    print_row("rejection.threshold", (rejection.threshold - step for step in steps))
    print_row("rejection.lead_over_silence", (rejection.lead_over_silence + step for step in steps))
    print_row("rejection.least_distinctness", (rejection.least_distinctness + x for x in SHIFTS))
    print_row("spotting.lead", (spotting.lead + shift / spotting.slope for shift in SHIFTS))
    print_row("noise_threshold", _noise_thresholds(model))


def print_row(name: str, values: Iterable[float]) -> None:
    print(f"{name:42}", *(f"{round(value, 2):6.4g}" for value in values), flush=True)
