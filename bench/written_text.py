"""How well --written finds marks and capitals, and the CPU time that it adds to en-us.

python bench/written_text.py [text] [speech] [cpu] [--every N]
"""

import argparse
import difflib
import functools
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import psutil

import peers
import sets
from farspeak_client import Client
from farspeak_server.language.spoken import spoken_words
from farspeak_server.stages.writing import tagger
from farspeak_server.stages.writing.context import Context
from farspeak_server.stages.writing.tokens import NEUTRAL_GAP_SECONDS
from farspeak_server.stages.writing.writer import Writer
from farspeak_shared.v1 import recognizer_pb2 as pb

TABLES = {"notes": "manifest.tsv", "crowd": "written.tsv"}
BULK_RUNS = 5
_WORD = re.compile(r"([$£€]?\w(?:[\w']|[.,:](?=\d))*%?)(\W*?)(?=[$£€]?\w|$)")


class Word(NamedTuple):
    text: str
    mark: str
    is_first: bool  # of its text
    is_last: bool
    opens_sentence: bool


def words_of(text: str) -> list[Word]:
    text = re.sub(r"\b(Mrs?|Ms|Dr|St|[A-HJ-Z])\.(?!$)", r"\1 ", text.replace("’", "'"))
    found = _WORD.findall(text)
    marks = [next((x for x in "?.," if x in after.replace("!", ".")), "") for _, after in found]
    return [
        Word(word, marks[at], at == 0, at == len(found) - 1, at == 0 or marks[at - 1] in (".", "?"))
        for at, (word, _) in enumerate(found)
    ]


def paired(reference: str, written: str) -> list[tuple[Word, Word | None]]:
    """Each word of the reference, with the same word of the written text if that has it."""
    true, found = words_of(reference), words_of(written)
    keys = ([word.text.lower() for word in words] for words in (true, found))
    blocks = difflib.SequenceMatcher(None, *keys, autojunk=False).get_matching_blocks()
    partner = {a + step: found[b + step] for a, b, size in blocks for step in range(size)}
    return [(word, partner.get(at)) for at, word in enumerate(true)]


def report(name: str, texts: Sequence[tuple[str, str]], counts_misheard: bool) -> None:
    pairs = [pair for reference, written in texts for pair in paired(reference, written)]
    matched_share = sum(found is not None for _, found in pairs) / len(pairs)
    pairs = [pair for pair in pairs if pair[1] or counts_misheard]

    def f1(has: Callable[[Word], bool], counts: Callable[[Word], bool] = lambda _: True) -> object:
        both = [(has(true), bool(found and has(found))) for true, found in pairs if counts(true)]
        total = sum(true + found for true, found in both)
        return 2 * sum(true and found for true, found in both) / total if total else None

    def ends(word: Word) -> bool:
        return word.mark in (".", "?")

    def has_capital(word: Word) -> bool:
        return word.text != word.text.lower()

    sets.report(
        name,
        matched_share=matched_share,
        ends=f1(ends),
        ends_but_the_last=f1(ends, lambda word: not word.is_last),
        capitals=f1(has_capital),
        capitals_but_the_first=f1(has_capital, lambda word: not word.is_first),
        names=f1(has_capital, lambda x: not (x.opens_sentence or re.match(r"I\b", x.text))),
        commas=f1(lambda word: word.mark == ","),
        questions=f1(lambda word: word.mark == "?"),
    )


def from_true_words(reference: str) -> str:
    """The whole text is one utterance, and its pauses give nothing away."""
    segment = pb.Segment()
    for at, word in enumerate(spoken_words(reference.replace("-", " "))):
        segment.words.add(word=word, start=at + NEUTRAL_GAP_SECONDS, end=at + 1)
    Writer(tagger.english(), pb.Options(written=True)).write(segment, Context())
    return segment.text


def text(every: int) -> None:
    both = []
    for name, table in TABLES.items():
        texts = [(x, from_true_words(x)) for _, x in sets.recordings(name, every, table)]
        report(f"{name}, true words", texts, counts_misheard=True)
        both += texts
    report("both, true words", both, counts_misheard=True)


def speech(every: int) -> None:
    """Only the words that were recognised correctly count."""
    for name, table in TABLES.items():
        files, references = zip(*sets.recordings(name, every, table), strict=True)
        results = peers.farspeak(files, "--model", "en-us", "--written").results
        texts = list(zip(references, (result["text"] for result in results), strict=True))
        report(f"{name}, en-us", texts, counts_misheard=False)


def cpu(every: int) -> None:
    """Of two warm servers, which work at the same time so that the machine treats them alike."""
    sys.path.append(str(sets.ROOT / "tests"))
    from support.servers import Server

    files = [path for path, _ in sets.recordings("notes", every)]

    def seconds(server: Server, is_written: bool, is_live: bool, runs: int) -> float:
        process = psutil.Process(server.process.pid)
        options = {"written": is_written, "real_time": is_live}
        options["on_event"] = (lambda _: None) if is_live else None  # which asks for partials
        with Client(server.address) as client, ThreadPoolExecutor(len(files)) as threads:
            client.transcribe(files[0], written=is_written)
            before = sum(process.cpu_times()[:2])
            list(threads.map(lambda path: client.transcribe(path, **options), files * runs))
            return sum(process.cpu_times()[:2]) - before

    flags = ("--model", "en-us")
    with Server(*flags) as one, Server(*flags) as other, ThreadPoolExecutor(2) as both:
        for name, is_live, runs in (("files", False, BULK_RUNS), ("live", True, 1)):
            measure = functools.partial(seconds, is_live=is_live, runs=runs)
            spoken, written = both.map(measure, (one, other), (False, True))
            ratio = written / spoken
            sets.report(name, cpu_seconds=spoken, written_cpu_seconds=written, ratio=ratio)


def main() -> None:
    parts = {each.__name__: each for each in (text, speech, cpu)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--every", type=int, default=1, help="use one recording in so many")
    options = parser.parse_args()
    for name in options.parts or parts:
        parts[name](options.every)


if __name__ == "__main__":
    main()
