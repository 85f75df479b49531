"""The ARPA text format of back-off n-gram models."""

import gzip
import math
import re
from array import array
from contextlib import suppress
from pathlib import Path

import numpy as np

from farspeak_server.language.ngrams.table import END, NEVER, START, Ngrams, NgramTable
from farspeak_shared.errors import InputError, LimitError
from farspeak_shared.limits import LANGUAGE_MODEL, Limit
from farspeak_shared.text.text_files import decode_text, numbered_lines

MAX_ORDER = 6

_LN_10 = math.log(10)
_DATA_LINE = re.compile(r"^[^\S\n]*+\\data\\[^\S\n]*+$", re.IGNORECASE | re.MULTILINE)
_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,12})")
MAX_LOG10 = 100  # toolkits write 99 or 99.999 for infinity
_ROUNDING_LOG10 = 1e-3  # some toolkits print a certain word's log probability just above zero
_MAX_LINE_CHARACTERS = 100_000


def decode_arpa(content: bytes, source: str, limit: Limit = LANGUAGE_MODEL) -> str:
    """A mistake in the first lines is found before the rest is unpacked."""
    return decode_text(content, source, limit, _check_start)


def parse_arpa(content: str, source: str) -> NgramTable:
    """Words are put in lower case; of n-grams that then coincide, the likeliest stands."""
    return _Parser(content, source).parse()


def write_arpa(table: NgramTable, path: Path) -> None:
    """Gzipped, if the name ends in .gz."""
    words = np.array(table.words, dtype=object)
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "wt", encoding="utf-8", newline="\n") as file:
        file.write("\\data\\\n")
        file.writelines(f"ngram {n}={len(each)}\n" for n, each in enumerate(table.orders, 1))
        for order, ngrams in enumerate(table.orders, 1):
            file.write(f"\n\\{order}-grams:\n")
            for ngram, log_prob, backoff in zip(
                words[ngrams.words],
                (ngrams.log_probs / _LN_10).data,
                (ngrams.backoffs / _LN_10).data,
                strict=True,
            ):
                ending = f"\t{backoff:.6f}\n" if backoff else "\n"
                file.write(f"{log_prob:.6f}\t{' '.join(ngram)}{ending}")
        file.write("\n\\end\\\n")


def _check_start(start: str, source: str) -> None:
    with suppress(_CutShortError):
        _Parser(start, source, is_whole=False).parse()


class _CutShortError(InputError):
    pass


class _Parser:
    def __init__(self, content: str, source: str, is_whole: bool = True) -> None:
        if not _DATA_LINE.search(content):
            raise InputError(
                f"{source}: not an ARPA language model (no \\data\\ line); "
                "`farspeak lm build` makes one from text"
            )
        self._source = source
        self._line_count = content.count("\n") + 1 if is_whole else None
        self._lines = numbered_lines(content)
        self._number = 0
        self._line = ""
        self._id_of: dict[str, int] = {}

    def parse(self) -> NgramTable:
        while self._advance() not in ("\\data\\", ""):
            pass
        counts = self._counts()
        if self._line_count is not None and sum(counts) > self._line_count:
            promised = ", ".join(f"{count} {n}-grams" for n, count in enumerate(counts, 1))
            raise InputError(
                f"{self._source}, line {self._line_count}: the file is cut short: "
                f"the header promises {promised}"
            )
        orders = [self._section(order, count) for order, count in enumerate(counts, 1)]
        if self._line not in ("\\end\\", ""):
            raise self._mistake("expected \\end\\")
        orders[-1].backoffs[:] = 0
        if not self._id_of.keys() - {START, END}:
            raise InputError(f"{self._source}: holds no words")
        orders[0] = self._with_marks(orders[0])
        return NgramTable.from_unsorted(list(self._id_of), orders)

    def _advance(self) -> str:
        """Moves to the next line that is not blank; the line is empty at the end of the text."""
        self._number, line = next(self._lines, (self._number, ""))
        if len(line) > _MAX_LINE_CHARACTERS:
            raise InputError(f"{self._source}, line {self._number}: too long for an ARPA file")
        self._line = line.strip().lower()
        return self._line

    def _counts(self) -> list[int]:
        counts: list[int] = []
        while (match := _COUNT.fullmatch(self._advance())) and int(match[1]) == len(counts) + 1:
            counts.append(int(match[2]))
        if match or not counts:
            raise self._mistake(f"expected 'ngram {len(counts) + 1}=COUNT'")
        if len(counts) > MAX_ORDER:
            raise LimitError(
                f"{self._source}: order {len(counts)} is past the limit of {MAX_ORDER}"
            )
        return counts

    def _section(self, order: int, count: int) -> Ngrams:
        if self._line == f"\\{order}-grams:":
            ngrams = self._entries(order, count)
        elif count:
            raise self._mistake(f"expected \\{order}-grams:")
        else:
            ngrams = Ngrams(np.zeros((0, order), np.int32), *np.zeros((2, 0), np.float32))
        if len(ngrams) != count:
            raise self._mistake(f"the header promises {count} {order}-grams, not {len(ngrams)}")
        return ngrams

    def _entries(self, order: int, count: int) -> Ngrams:
        ids, logs = array("i"), array("f")
        while (line := self._advance()) and line[0] != "\\":
            if len(logs) == 2 * count:
                raise self._mistake(f"the header promises {count} {order}-grams, not more")
            fields = line.split(maxsplit=order + 2)
            try:
                log_prob = float(fields[0])
                [backoff] = map(float, fields[order + 1 :] or "0")
                if len(fields) <= order:
                    raise ValueError
            except ValueError:
                raise self._mistake(
                    f"expected a log probability, {order} word(s) and perhaps a back-off weight"
                ) from None
            if not (log_prob <= _ROUNDING_LOG10 and backoff <= MAX_LOG10):
                raise self._mistake("a log probability or back-off weight is out of range")
            if order == 1:
                self._id_of.setdefault(fields[1], len(self._id_of))
            try:
                ids.extend([self._id_of[word] for word in fields[1 : order + 1]])
            except KeyError as error:
                raise self._mistake(f"{error.args[0][:100]!r} is not among the 1-grams") from None
            logs.extend((log_prob, backoff))
        log_probs, backoffs = np.maximum(logs, -MAX_LOG10).reshape(-1, 2).T * _LN_10
        return Ngrams(np.array(ids).reshape(-1, order), np.minimum(log_probs, 0), backoffs.copy())

    def _with_marks(self, unigrams: Ngrams) -> Ngrams:
        """A model without sentence marks may start anywhere, and end at the cost of a mean word."""
        for mark, log_prob in ((START, NEVER), (END, -math.log(len(self._id_of)))):
            if mark not in self._id_of:
                self._id_of[mark] = len(self._id_of)
                unigrams = Ngrams(
                    np.append(unigrams.words, np.int32(self._id_of[mark]))[:, None],
                    np.append(unigrams.log_probs, np.float32(log_prob)),
                    np.append(unigrams.backoffs, np.float32(0)),
                )
        return unigrams

    def _mistake(self, message: str) -> InputError:
        place = f"{self._source}, line {self._number}"
        if self._line:
            return InputError(f"{place}: {message}")
        return _CutShortError(f"{place}: the file is cut short: {message}")
