"""Gathers books as word ids, leaving out whatever a test set was read from.

python recipes/language-model/books.py CLONES SPEECH WORK
"""

import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import sources
from gather import TestRuns, runs, transcripts_under
from tokens import FIRST_WORD, Tokeniser

SAMPLING = 32  # whole books are compared by one run in so many
MAX_RUNS_OF_TEST_BOOKS = 10
MAX_SHARE_SEEN = 0.3
MAX_AUTHOR_BYTES = 24_000_000
OTHER_TEST_TITLES = ["war of the worlds"]  # Common Voice has many of its sentences


def main(clones, speech, work):
    tokeniser = Tokeniser()
    librispeech = dict(sources.files(clones, sources.LIBRISPEECH))
    is_test_book = test_book_finder(librispeech.pop("LibriSpeech/CHAPTERS.TXT").decode())
    transcripts = [*librispeech.values(), *transcripts_under(speech)]
    test_runs = TestRuns(np.concatenate([runs(tokeniser.ids(text)) for text in transcripts]))

    test_book_runs, books, author_bytes = set(), [], Counter()
    for path, content in sources.files(clones, sources.BOOKS):
        author, text = path.partition("/")[0], sources.BOOKS.read(content.replace(b"\r", b""))
        if is_test_book(path, content):
            test_book_runs |= sampled(runs(tokeniser.ids(text)))
        elif author_bytes[author] <= MAX_AUTHOR_BYTES:
            author_bytes[author] += len(content)
            books.append(tokeniser.ids(text))

    seen, kept = set(), []
    for ids in books:
        hashes = runs(ids)
        sample = sampled(hashes)
        if (
            ids.max(initial=0) >= FIRST_WORD
            and not len(test_runs.among(hashes))
            and len(sample & test_book_runs) <= MAX_RUNS_OF_TEST_BOOKS
            and len(sample & seen) <= MAX_SHARE_SEEN * len(sample)
        ):
            seen |= sample
            kept.append(ids)

    work.mkdir(parents=True, exist_ok=True)
    ids, words = np.concatenate(kept), np.frombuffer("\n".join(tokeniser.id_of).encode(), np.uint8)
    parts = np.array_split(ids, len(sources.BOOK_KINDS))
    for kind, part in zip(sources.BOOK_KINDS, parts, strict=True):
        np.savez(work / f"{kind}.npz", words=words, ids=part)
    print(len(kept), "books,", (ids >= FIRST_WORD).sum(), "words")


def test_book_finder(chapters):
    """By Project Gutenberg's number, and by title for other editions and translations."""
    rows = [line.split("|") for line in chapters.splitlines() if line[:1].isdigit()]
    rows = [row for row in rows if row[3].strip().startswith(("dev", "test"))]
    numbers = {int(row[5]) for row in rows}
    titles = [plain(re.split(r"(?i)[,:(]| vol\b| volume| book \d| - ", row[-1])[0]) for row in rows]
    titles = {*titles, *map(plain, OTHER_TEST_TITLES)}

    def is_test_book(path, content):
        number = re.search(rb"(?i)\[e-?(?:book|text) #(\d+)", content[:20_000])
        title = plain(path.partition("/")[2].removesuffix(".txt"))
        return (number and int(number[1]) in numbers) or any(each in title for each in titles)

    return is_test_book


def plain(title):
    words = re.findall(r"\w+", title.lower().replace("'", "").replace("é", "e"))
    return f" {' '.join(words)} "


def sampled(hashes):
    return set(hashes[hashes < (1 << 64) // SAMPLING].tolist())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
