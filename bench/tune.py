"""Chooses a model's search weights and fits its confidences. Prints them for its `search` key.

python bench/tune.py [--model NAME] [--sets read crowd ...] [--beams]

With --beams it keeps the weights, and shows what each width of the beams buys instead.
`calls` is not among the shared sets: FARSPEAK_MORE_SPEECH names the folder that holds it.
"""

import argparse
import itertools
import json
import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import sets
from confidence import rightness
from farspeak_server.language.request import Request
from farspeak_server.models.model import Model
from farspeak_server.search import dynamic
from farspeak_server.search.confidence import evidence
from farspeak_server.search.native import Settings
from farspeak_server.store.kinds import model_of
from farspeak_server.store.store import Store
from scores import passages, searches, text_of

Tuning = dict[str, Any]

SETS = ["read", "crowd", "adapt-1255", "adapt-1701", "notes", "calls"]
STEPS = {"lm_weight": 0.1, "word_cost": 0.75, "silence_cost": 1.0}
# The beam, the word beam and the most tokens.
BEAMS = [(10, 6, 700), (11, 7, 1000), (12, 8, 1000), (13, 9, 1500), (15, 11, 5000)]


class Trial:
    def __init__(self, model: Model, folders: list[str]) -> None:
        self._model = model
        self._scored = {
            folder: [(list(passages(model, path)), text) for path, text in sets.recordings(folder)]
            for folder in folders
        }

    def mean_wer(self, tuning: Tuning) -> float:
        prepared, rates, costs = self._prepare(tuning), {}, {}
        for folder, recordings in self._scored.items():
            started = time.process_time()
            heard = [text_of(searches(prepared, scores)) for scores, _ in recordings]
            costs[f"{folder} cpu_seconds"] = time.process_time() - started
            rates[folder] = sets.wer([text for _, text in recordings], heard, folder)
        sets.report("trial", **tuning, **rates, **costs)
        return float(np.mean(list(rates.values())))

    def words(self, tuning: Tuning) -> Iterator[tuple[dict[str, float], bool]]:
        """What the search saw of each recognised word, and whether it is right.

        Written texts are left out, since they do not match what is said word for word.
        """
        prepared = self._prepare(tuning)
        verbatim = (each for name, each in self._scored.items() if name not in sets.WRITTEN)
        for scores, text in itertools.chain.from_iterable(verbatim):
            seen, heard = [], []
            for search in searches(prepared, scores):
                spans = [span for span in search.result().path if span.label >= 0]
                words = [search.words[span.label] for span in spans]
                seen += evidence(spans, words)
                heard += words
            yield from zip(seen, rightness(text, heard), strict=True)

    def _prepare(self, tuning: Tuning) -> Any:
        fresh = model_of(self._model.bundle)
        fresh.tuning = self._model.tuning | {"dynamic": tuning}
        return dynamic.prepare(fresh, Request())


def descend(trial: Trial, tuning: Tuning) -> Tuning:
    """Moves one weight at a time, for as long as that helps."""
    best = trial.mean_wer(tuning)
    for name, step in STEPS.items():
        if name == "lm_weight":
            step *= math.ceil(tuning[name] / 2)
        for direction in (1, -1):
            before = tuning
            while True:
                moved = tuning | {name: round(tuning[name] + direction * step, 2)}
                if (rate := trial.mean_wer(moved)) >= best:
                    break
                best, tuning = rate, moved
            if tuning is not before:
                break
    return tuning


def confidence_weights(words: list[tuple[dict[str, float], bool]]) -> dict[str, float]:
    """Logistic regression, by Newton's method."""
    seen = np.array([list(each.values()) for each, _ in words])
    right = np.array([is_right for _, is_right in words])
    weights = np.zeros(seen.shape[1])
    for _ in range(20):
        chances = 1 / (1 + np.exp(-seen @ weights))
        curvature = (seen.T * chances * (1 - chances)) @ seen + np.eye(len(weights))
        weights += np.linalg.solve(curvature, seen.T @ (right - chances) - weights)
    return dict(zip(words[0][0], weights.round(3).tolist(), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--beams", action="store_true")
    options = parser.parse_args()
    model = Store().model(options.model)
    trial, settings = Trial(model, options.sets), Settings.of(model, Request(), "dynamic")
    tuning = model.tuning.get("dynamic", {}) | {name: getattr(settings, name) for name in STEPS}
    if options.beams:
        for widths in BEAMS:
            trial.mean_wer(
                tuning | dict(zip(("beam", "word_beam", "max_tokens"), widths, strict=True))
            )
        return
    tuning = descend(trial, tuning)
    if words := list(trial.words(tuning)):
        tuning["confidence_weights"] = confidence_weights(words)
    print(json.dumps({"dynamic": tuning}))


if __name__ == "__main__":
    main()
