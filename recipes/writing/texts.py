"""Step one: gathers punctuated text as spoken words, each with its spelling and the mark after it.

python recipes/writing/texts.py CLONES SPEECH WORK
"""

import re
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "language-model"))
import books
import sources
from gather import TestRuns, runs, transcripts_under
from tokens import CLAUSE, FIRST_WORD, PARAGRAPH, Tokeniser

NONE, COMMA, STOP, QUESTION = range(4)
MAX_SENTENCE_WORDS = 55  # a longer one is a list, or was left without punctuation
BOOK_BYTES = 16_000  # a little of many books holds more names than much of a few
# These have no capitals, or are not punctuated as people write.
UNFIT = ("clinc/", "xliuhw/", "NathanDuran/", "ethereum/", "saulalbert/", "wyim/")
SOURCES = [x for x in [*sources.SOURCES, sources.BOOKS] if not x.repository.startswith(UNFIT)]

_CORE = re.compile(r"[$£€]?\w(.*[\w%])?")
_ABBREVIATION = re.compile(r"Mrs?|Ms|Dr|St|vs|Inc|[A-HJ-Z]|(\w\.)+\w")


class CasedTokeniser(Tokeniser):
    """Keeps capitals, and tells a question from a statement."""

    def __init__(self):
        super().__init__()
        self.question = self.id_of["<?>"] = FIRST_WORD

    def split(self, text):
        text = text.replace("’".encode(), b"'").replace("—".encode(), b" - ").replace(b"_", b"")
        return (text + b"\n\n").replace(b"--", b" - ").replace(b"\n\n", b" \2 ").split()

    def words(self, token):
        if token == "\2":
            return ["<p>"]
        found = _CORE.search(token)
        core, after = (found[0], token[found.end() :]) if found else ("", token)
        if _ABBREVIATION.fullmatch(core):
            after = after.removeprefix(".")
        words = []
        for piece in filter(None, re.split(r"[-/]", core)):
            said = [x for x in super().words(piece.lower()) if not x.startswith("<")]
            if said == [piece.lower()]:
                said = [piece]
            elif piece[0].isupper() and said:
                said[0] = said[0].upper() if piece.isupper() and piece != "OK" else said[0].title()
            words += said
        for signs, mark in (
            ("?", "<?>"),
            (",", "<,>"),
            (".!…", "<.>"),
            (";", "<;>"),
            (":-–", "<,>"),
        ):
            if any(sign in after for sign in signs):
                return [*words, mark]
        return words


def main(clones, speech, work):
    tokeniser, parts = CasedTokeniser(), {}
    chapters = dict(sources.files(clones, sources.LIBRISPEECH))["LibriSpeech/CHAPTERS.TXT"]
    is_test_book = books.test_book_finder(chapters.decode())
    for source in SOURCES:
        seen = set()
        for path, content in sources.files(clones, source):
            if source is sources.BOOKS and is_test_book(path, content):
                continue
            text = source.read(content.replace(b"\r", b""))
            if source is sources.BOOKS:
                text = text[len(text) // 3 :][:BOOK_BYTES]
            fresh = [x for x in dict.fromkeys(text.split(b"\n\n")) if x not in seen]
            seen.update(fresh)
            parts.setdefault(source.kind, []).append(tokeniser.ids(b"\n\n".join(fresh)))
    transcripts = tokeniser.ids(b"\n\n".join(transcripts_under(speech)))

    forms = list(tokeniser.id_of)
    word_ids = {}
    word_of = np.array([word_ids.setdefault(x.lower(), len(word_ids)) for x in forms], np.int32)
    test_runs = TestRuns(runs(word_of[transcripts[transcripts != tokeniser.question]]))
    work.mkdir(parents=True, exist_ok=True)
    (work / "forms.txt").write_text("\n".join(forms))
    for kind, ids in parts.items():
        ids, marks = labelled(np.concatenate(ids), forms, word_of, test_runs)
        np.savez(work / f"{kind}.npz", forms=ids, marks=marks)
        print(kind, len(ids), "words; shares of the marks:", np.bincount(marks) / len(ids))


def labelled(ids, forms, word_of, test_runs):
    """The words and marks of the paragraphs that are written with care and in no test set."""
    places = np.flatnonzero(ids > FIRST_WORD)
    words, after, paragraphs = ids[places], ids[places + 1], np.cumsum(ids == PARAGRAPH)[places]
    is_last = np.diff(paragraphs, append=-1) != 0
    has_capital = np.array([not x.islower() for x in forms])[words]
    joins = np.roll(np.array([x in ("and", "but", "or") for x in forms])[words], -1)

    marks = np.array([NONE, STOP, STOP, COMMA, QUESTION, NONE], np.int8)[np.minimum(after, 5)]
    goes_on = np.where(after == CLAUSE, joins, ~np.roll(has_capital, -1)) & ~is_last
    marks[(marks >= STOP) & goes_on] = COMMA

    ends = np.flatnonzero((marks >= STOP) | is_last)
    faults = [
        np.flatnonzero(is_last & (marks < STOP)),
        np.flatnonzero(np.roll(is_last, 1) & ~has_capital),
        np.flatnonzero(np.array([x == "i" for x in forms])[words]),
        ends[np.diff(ends, prepend=-1) > MAX_SENTENCE_WORDS],
        test_runs.among(runs(word_of[words])),
    ]
    kept = ~np.isin(paragraphs, paragraphs[np.concatenate(faults)])
    return words[kept], marks[kept]


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
