"""Step one: gathers the texts as word ids, leaving out whatever a test set was read from.

python recipes/language-model/gather.py CLONES SPEECH WORK
"""

import csv
import re
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import sources
from tokens import FIRST_WORD, Tokeniser

RUN_WORDS = 8  # texts that share a run of so many words are taken to share a source
SAMPLING = 32  # whole books are compared by one run in so many
MAX_RUNS_OF_TEST_BOOKS = 10
MAX_SHARE_SEEN = 0.3
MAX_AUTHOR_BYTES = 24_000_000
OTHER_TEST_TITLES = ["war of the worlds"]  # Common Voice has many of its sentences


def main(clones, speech, work):
    tokeniser = Tokeniser()
    librispeech = dict(sources.files(clones, sources.LIBRISPEECH))
    is_test_book = test_book_finder(librispeech.pop("LibriSpeech/CHAPTERS.TXT").decode())
    transcripts = [*librispeech.values(), *(text.encode() for text in shared_transcripts(speech))]
    test_runs = np.unique(np.concatenate([runs(tokeniser.ids(text)) for text in transcripts]))
    test_run_set = set(test_runs.tolist())
    may_be_test_run = np.zeros(1 << 24, bool)
    may_be_test_run[test_runs >> 40] = True

    test_book_runs, documents, outcomes = set(), [], Counter()
    author_bytes = Counter()
    for source in sources.SOURCES:
        for path, content in sources.files(clones, source):
            author = path.partition("/")[0] if source.kind == "books" else source.repository
            if source.kind == "books" and is_test_book(path, content):
                test_book_runs |= sampled(runs(tokeniser.ids(sources.prose(source, path, content))))
                outcomes["is a test book"] += 1
            elif source.kind == "books" and author_bytes[author] > MAX_AUTHOR_BYTES:
                outcomes["enough of this author"] += 1
            else:
                author_bytes[author] += len(content)
                text = sources.prose(source, path, content)
                parts = text.split(b"\n\n") if source.kind == "requests" else [text]
                documents += [(source, author, tokeniser.ids(part)) for part in parts]

    seen, kept, words_of = set(), defaultdict(list), defaultdict(list)
    for source, author, ids in documents:
        hashes = runs(ids)
        sample = sampled(hashes)
        if ids.max(initial=0) < FIRST_WORD:
            outcome = "has no usable text"
        elif not test_run_set.isdisjoint(hashes[may_be_test_run[hashes >> 40]].tolist()):
            outcome = "shares a run with a transcript"
        elif len(sample & test_book_runs) > MAX_RUNS_OF_TEST_BOOKS:
            outcome = "shares text with a test book"
        elif source.kind != "requests" and len(sample & seen) > MAX_SHARE_SEEN * len(sample):
            outcome = "repeats another"
        else:
            outcome = f"kept among the {source.kind}"
            seen |= sample
            kept[source.kind].append(ids)
            words_of[author].append(ids)
        outcomes[outcome] += 1

    word_count = len(tokeniser.id_of)
    author_counts = sum(
        np.bincount(np.concatenate(each), minlength=word_count) > 0 for each in words_of.values()
    )
    texts = {kind: np.concatenate(each) for kind, each in kept.items()}
    work.mkdir(parents=True, exist_ok=True)
    (work / "words.txt").write_text("\n".join(tokeniser.id_of), "utf-8")
    np.savez(work / "texts.npz", author_counts=author_counts, **texts)
    print(dict(outcomes), {kind: int((ids >= FIRST_WORD).sum()) for kind, ids in texts.items()})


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


def shared_transcripts(speech):
    for table in sorted(speech.glob("*/*.tsv")):
        with table.open(newline="") as file:
            rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
            yield from (row.get("text") or "" for row in rows)


def runs(ids):
    """A hash of each run of words."""
    words = ids[ids >= FIRST_WORD].astype(np.uint64)
    hashes = np.zeros(max(0, len(words) - RUN_WORDS + 1), np.uint64)
    for position in range(RUN_WORDS):
        hashes += words[position : position + len(hashes)]
        hashes *= np.uint64(0x9E3779B97F4A7C15)
    return hashes


def sampled(hashes):
    return set(hashes[hashes < (1 << 64) // SAMPLING].tolist())


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
