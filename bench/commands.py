"""Grammars, rejection and keywords: on real speech, hurried, over other sound, and by telephone.

python bench/commands.py [PART...] [--model NAME] [--every N] [--sensitivity 0..1 | --thresholds]

With no part it runs them all. --thresholds prints a column for each of ten thresholds instead: see
thresholds.py. `music` and `more-music` are not among the shared sets: FARSPEAK_MORE_SPEECH names
the folder that holds them.
"""

import argparse
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import conditions
import peers
import sets
import thresholds
from farspeak_client import Client, FarspeakError, Transcript
from farspeak_server.models.model import Model
from farspeak_server.store.store import Store

ALL, HALF = (sets.SPEECH / "words" / name for name in ("all.gram", "half.gram"))
DIGITS = sets.SPEECH / "digits-8k" / "digits.gram"
KEYWORD = "computer"
OTHER_KEYWORDS = ["alexa", "jarvis", "hey mycroft", "okay google", "hello robot", "smart mirror"]
UNADDRESSED = ("music", "more-music", "babble", "meetings", "read", "noise")

Recordings = Sequence[tuple[Path, str]]
# Takes each recording's text with the segments accepted in it, and the minutes of them all.
Utterance = Sequence[tuple[str, list[str]]]
Judge = Callable[[Utterance, float], dict[str, float]]


@dataclass
class Bench:
    client: Client
    folder: Path
    every: int
    under_db: float
    swept: Model | None  # whose thresholds are to be shown

    def measure(self, name: str, recordings: Recordings, judge: Judge, **options: Any) -> None:
        paths, texts = zip(*recordings, strict=True)
        minutes = sum(soundfile.info(path).duration for path in paths) / 60

        def judged(accepted: Iterable[list[str]]) -> dict[str, float]:
            return judge(list(zip(texts, accepted, strict=True)), minutes)

        if not self.swept:
            results = self._transcribe(paths, options)
            figures = judged([each.text for each in result.accepted] for result in results)
            sets.report(name, **figures, files=len(paths), minutes=minutes)
            return
        if "lm" in options:
            return
        if options:
            rows = map(thresholds.commands, self._transcribe(paths, options | thresholds.LENIENT))
        else:
            rows = (thresholds.dictation(self.swept, path) for path in paths)
        columns = [judged(column) for column in zip(*rows, strict=True)]
        for figure in columns[0]:
            thresholds.print_row(f"{name}: {figure}", (column[figure] for column in columns))

    def _transcribe(self, paths: Sequence[Path], options: dict[str, Any]) -> Iterator[Transcript]:
        for result in self.client.transcribe_many(paths, **options):
            if isinstance(result, FarspeakError):
                raise result
            yield result


def per_cent(truths: Sequence[bool]) -> float:
    return 100 * float(np.mean(truths))


def right(heard: Utterance, _: float) -> dict[str, float]:
    """In per cent. A right command with a false one beside it is not right, but `with_extra`."""
    return {
        "right": per_cent([found == [text] for text, found in heard]),
        "rejected": per_cent([not found for _, found in heard]),
        "with_extra": per_cent([text in found and len(found) > 1 for text, found in heard]),
    }


def right_of_half(heard: Utterance, _: float) -> dict[str, float]:
    inside = sets.plain(HALF.read_text()).split()
    return {
        "inside_right": per_cent([found == [text] for text, found in heard if text in inside]),
        "false_accepts": per_cent([bool(found) for text, found in heard if text not in inside]),
    }


def hits(heard: Utterance, _: float) -> dict[str, float]:
    return {"found": sum(bool(found) for _, found in heard)}


def false_alarms(heard: Utterance, minutes: float) -> dict[str, float]:
    count = sum(len(text.split()) for _, found in heard for text in found)
    return {"count": count, "per_10_minutes": 10 * count / minutes}


def keywords_heard(heard: Utterance, _: float) -> dict[str, float]:
    return {"count": sum(len(found) for _, found in heard)}


def word_errors(heard: Utterance, _: float) -> dict[str, float]:
    return {"wer": sets.wer([text for text, _ in heard], [" ".join(found) for _, found in heard])}


def words(bench: Bench) -> None:
    recordings = sets.recordings("words", bench.every)
    bench.measure("words all.gram", recordings, right, grammar=ALL)
    bench.measure("words half.gram", recordings, right_of_half, grammar=HALF)


def wake(bench: Bench) -> None:
    bench.measure("wake", sets.recordings("wake", bench.every), hits, keyword=KEYWORD)


def digits(bench: Bench) -> None:
    bench.measure("digits-8k", sets.recordings("digits-8k", bench.every), right, grammar=DIGITS)


def quick(bench: Bench) -> None:
    def hurried(name: str, telephone: bool = False) -> Recordings:
        sounds = conditions.hurried(conditions.sounds(name, bench.every))
        return conditions.saved(sounds, bench.folder / f"quick-{name}-{telephone}", telephone)

    bench.measure("quick digits-8k", hurried("digits-8k"), right, grammar=DIGITS)
    for name, telephone in (("quick words", False), ("quick telephone words", True)):
        recordings = hurried("words", telephone)
        bench.measure(f"{name} all.gram", recordings, right, grammar=ALL)
        bench.measure(f"{name} half.gram", recordings, right_of_half, grammar=HALF)
    bench.measure("quick wake", hurried("wake"), hits, keyword=KEYWORD)


def dictation(bench: Bench) -> None:
    """What the noise threshold must let through: single words, and poor microphones."""
    bench.measure("words dictated", sets.recordings("words", bench.every), right)
    bench.measure("crowd dictated", sets.recordings("crowd", bench.every), word_errors)


def spelling(bench: Bench) -> None:
    recordings = sets.recordings("spelling", bench.every)
    bench.measure("spelling", recordings, word_errors, lm=spelling_lm(bench))


def spelling_lm(bench: Bench) -> Path:
    if not (path := bench.folder / "domain.arpa").exists():
        peers.run(*peers.FARSPEAK, "lm", "build", sets.SPEECH / "spelling/domain.txt", "-o", path)
    return path


def telephone(bench: Bench) -> None:
    def dialled(name: str, sounds: conditions.Sounds) -> Recordings:
        return conditions.saved(sounds, bench.folder / name, telephone=True)

    recordings = dialled("words", conditions.sounds("words", bench.every))
    bench.measure("telephone words all.gram", recordings, right, grammar=ALL)
    bench.measure("telephone words half.gram", recordings, right_of_half, grammar=HALF)
    recordings = dialled("digits", conditions.cut_digits(bench.client, bench.folder, bench.every))
    bench.measure("telephone digits of spelling", recordings, right, grammar=DIGITS)
    recordings = dialled("spelling", conditions.sounds("spelling", bench.every))
    bench.measure("telephone spelling", recordings, word_errors, lm=spelling_lm(bench))


def over(background: str, bench: Bench) -> None:
    commands = conditions.sounds("words", bench.every)
    scenes = conditions.over_background(commands, background, bench.under_db)
    recordings = conditions.saved(scenes, bench.folder / f"over-{background}")
    bench.measure(f"words over {background}", recordings, right, grammar=ALL)


def unaddressed(name: str, bench: Bench) -> None:
    """Sound in which nobody gives a command or says the keyword."""
    if name == "babble":
        recordings = conditions.saved(conditions.babble(bench.every), bench.folder / name)
    else:
        recordings = sets.recordings(name, bench.every)
    bench.measure(f"{name} commands", recordings, false_alarms, grammar=ALL)
    bench.measure(f"{name} wake words", recordings, false_alarms, keyword=KEYWORD)
    if name.endswith("music"):
        bench.measure(
            f"{name} other wake words", recordings, keywords_heard, keyword=OTHER_KEYWORDS
        )
    if name in ("music", "noise"):
        bench.measure(f"{name} dictated words", recordings, false_alarms)


def readiness(bench: Bench) -> None:
    """From opening a session with a grammar that the server has not seen to its result."""
    if bench.swept:
        return
    vocabulary = sorted({word for _, text in sets.recordings("read") for word in text.split()})
    choose, path = random.Random(0).choices, bench.folder / "phrases.txt"
    path.write_text("".join(f"{' '.join(choose(vocabulary, k=4))}\n" for _ in range(1000)))
    silence = np.zeros(1600, np.int16)
    bench.client.transcribe(silence, 16000)  # starts the server and loads the model
    started = time.perf_counter()
    bench.client.transcribe(silence, 16000, grammar=path, on_event=lambda _: None)
    sets.report("1,000 phrases", ready_seconds=time.perf_counter() - started)


PARTS: dict[str, Callable[[Bench], None]] = {
    **{x.__name__: x for x in (words, wake, digits, quick, dictation, spelling, telephone)},
    **{f"over-{name}": partial(over, name) for name in ("read", "music")},
    **{x: partial(unaddressed, x) for x in UNADDRESSED},
    "readiness": readiness,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--model", default="en-us")
    parser.add_argument("--every", type=int, default=1, help="take one recording in so many")
    parser.add_argument("--under-db", type=float, default=25, help="the background's level")
    strictness = parser.add_mutually_exclusive_group()
    strictness.add_argument("--sensitivity", type=float)
    strictness.add_argument("--thresholds", action="store_true")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"no part named {min(unknown)}; there are {', '.join(PARTS)}")
    if swept := Store().model(given.model) if given.thresholds else None:
        thresholds.print_head(swept)
    with (
        Client(model=given.model, sensitivity=given.sensitivity) as client,
        tempfile.TemporaryDirectory() as folder,
    ):
        bench = Bench(client, Path(folder), given.every, given.under_db, swept)
        for name in dict.fromkeys(given.parts or PARTS):
            try:
                PARTS[name](bench)
            except SystemExit as missing_set:
                if given.parts:
                    raise
                print(f"{name} is left out: {missing_set}", file=sys.stderr)


if __name__ == "__main__":
    main()
