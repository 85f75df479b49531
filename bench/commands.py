"""Grammars, rejection and keywords on real speech, and how soon a large grammar is ready.

python bench/commands.py [--model NAME] [--every N] [--sensitivity 0..1]
"""

import argparse
import random
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import peers
import sets
from farspeak_client import Client, FarspeakError, Transcript


def transcribe(client: Client, paths: Sequence[Path], **options: Any) -> list[Transcript]:
    results = list(client.transcribe_many(paths, **options))
    for result in results:
        if isinstance(result, FarspeakError):
            raise result
    return results


def per_cent(truths: Sequence[bool]) -> float:
    return 100 * float(np.mean(truths))


def grammars(client: Client, every: int) -> None:
    for folder, grammar in (("words", "all.gram"), ("digits-8k", "digits.gram")):
        paths, texts = zip(*sets.recordings(folder, every), strict=True)
        results = transcribe(client, paths, grammar=sets.SPEECH / folder / grammar)
        sets.report(
            f"{folder} {grammar}",
            errors=per_cent([x.text != text for x, text in zip(results, texts, strict=True)]),
            of_which_rejected=per_cent([not result.text for result in results]),
        )


def spelling(client: Client, every: int) -> None:
    paths, texts = zip(*sets.recordings("spelling", every), strict=True)
    with tempfile.TemporaryDirectory() as folder:
        lm = Path(folder) / "domain.arpa"
        peers.run(*peers.FARSPEAK, "lm", "build", sets.SPEECH / "spelling/domain.txt", "-o", lm)
        results = transcribe(client, paths, lm=lm)
    sets.report("spelling", wer=sets.wer(texts, [result.text for result in results]))


def rejection(client: Client, every: int) -> None:
    grammar = sets.SPEECH / "words" / "half.gram"
    inside = grammar.read_text().replace(";", " ").split()
    paths, texts = zip(*sets.recordings("words", every), strict=True)
    pairs = list(zip(transcribe(client, paths, grammar=grammar), texts, strict=True))
    noises = transcribe(
        client, [path for path, _ in sets.recordings("noise", every)], grammar=grammar
    )
    sets.report(
        "words half.gram",
        inside_right=per_cent([result.text == text for result, text in pairs if text in inside]),
        outside_rejected=per_cent(
            [not result.text for result, text in pairs if text not in inside]
        ),
        noise_rejected=per_cent([not result.text for result in noises]),
    )


def keywords(client: Client, every: int) -> None:
    paths = [path for path, _ in sets.recordings("wake", every)]
    found = sum(bool(result.text) for result in transcribe(client, paths, keyword="computer"))
    others = [path for folder in ("read", "noise") for path, _ in sets.recordings(folder, every)]
    others += sorted((sets.SPEECH / "meetings").glob("*.flac"))[::every]
    results = transcribe(client, others, keyword="computer")
    sets.report(
        "wake",
        found=found,
        of=len(paths),
        false_alarms=sum(len(result.accepted) for result in results),
        in_minutes=sum(result.duration for result in results) / 60,
    )


def readiness(client: Client) -> None:
    """From opening a session with a grammar that the server has not seen to its result."""
    words = sorted({word for _, text in sets.recordings("read") for word in text.split()})
    choose = random.Random(0).choices
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "phrases.txt"
        path.write_text("".join(f"{' '.join(choose(words, k=4))}\n" for _ in range(1000)))
        started = time.perf_counter()
        client.transcribe(np.zeros(1600, np.int16), 16000, grammar=path, on_event=lambda _: None)
    sets.report("1,000 phrases", ready_seconds=time.perf_counter() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--sensitivity", type=float)
    arguments = parser.parse_args()
    with Client(model=arguments.model, sensitivity=arguments.sensitivity) as client:
        for measure in (grammars, spelling, rejection, keywords):
            measure(client, arguments.every)
        readiness(client)


if __name__ == "__main__":
    main()
