"""Step one: gathers the texts as word ids, leaving out whatever a test set has too.

python recipes/language-model/gather.py CLONES SPEECH WORK [KIND...]
"""

import csv
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import sources
from tokens import FIRST_WORD, PARAGRAPH, Tokeniser

from farspeak_server.language.ngrams.table import find_keys

RUN_WORDS = 8  # texts that share a run of so many words are taken to share a source
CAPITALS = re.compile(rb"[A-Z](?<![A-Za-z].)[A-Z]{1,5}s?(?![A-Za-z])")


def main(clones, speech, work, kinds):
    transcripts = transcripts_under(speech)
    work.mkdir(parents=True, exist_ok=True)
    for kind in kinds or sources.KINDS:
        tokeniser, capitals = Tokeniser(), Counter()
        test_runs = TestRuns(runs(tokeniser.ids(b"\n\n".join(transcripts))))
        texts = (
            source.read(content.replace(b"\r", b""))
            for source in sources.SOURCES
            if source.kind == kind
            for _, content in sources.files(clones, source)
        )
        parts = list(documents(texts, tokeniser, test_runs, capitals))
        ids, size = np.concatenate(parts), len(tokeniser.id_of)
        np.savez(
            work / f"{kind}.npz",
            words=np.frombuffer("\n".join(tokeniser.id_of).encode(), np.uint8),
            ids=ids,
            counts=np.bincount(ids, minlength=size),
            spreads=np.bincount(np.concatenate([np.unique(x) for x in parts]), minlength=size),
            capitals=[capitals[word.encode()] for word in tokeniser.id_of],
        )
        print(kind, len(parts), "parts,", (ids >= FIRST_WORD).sum(), "words", flush=True)


class TestRuns:
    def __init__(self, hashes):
        self._hashes = np.unique(hashes)
        self._may_be = np.zeros(1 << 24, bool)
        self._may_be[self._hashes >> 40] = True

    def among(self, hashes):
        """The places of those that a transcript has too."""
        places = np.flatnonzero(self._may_be[hashes >> 40])
        return places[find_keys(self._hashes, hashes[places]) >= 0]


def documents(texts, tokeniser, test_runs, capitals):
    """The words of each file, without paragraphs that repeat or that touch a transcript."""
    seen = set()
    for text in texts:
        fresh = [x for x in dict.fromkeys(text.split(b"\n\n")) if len(x) < 30 or x not in seen]
        seen.update(fresh)
        text = b"\n\n".join(fresh)
        capitals.update(b" ".join(CAPITALS.findall(text)).lower().split())
        ids = tokeniser.ids(text)
        paragraphs = np.cumsum(ids == PARAGRAPH)
        touched = paragraphs[ids >= FIRST_WORD][test_runs.among(runs(ids))]
        yield ids[~np.isin(paragraphs, touched)]


def transcripts_under(speech):
    tables = sorted(speech.glob("*/*.tsv"))
    return [text.encode() for table in tables for text in transcripts_in(table)]


def transcripts_in(table):
    with table.open(newline="") as file:
        rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        return [row.get("text") or "" for row in rows]


def runs(ids):
    """A hash of each run of words."""
    words = ids[ids >= FIRST_WORD].astype(np.uint64)
    hashes = np.zeros(max(0, len(words) - RUN_WORDS + 1), np.uint64)
    for position in range(RUN_WORDS):
        hashes += words[position : position + len(hashes)]
        hashes *= np.uint64(0x9E3779B97F4A7C15)
    return hashes


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:4]), sys.argv[4:])
