"""Words and their pronunciations, as flat arrays that open without being parsed.

    lexicon = read_dictionary(Path("cmudict.dict"))
    lexicon.pronunciations("either")    # [("IY", "DH", "ER"), ("AY", "DH", "ER")]

Words are in lower case and sorted. Phones keep their spelling: a model finds them by name.
"""

import bisect
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_shared.errors import InputError
from farspeak_shared.text.text_files import numbered_lines, read_text

Pronunciation = tuple[str, ...]

_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_PROBABILITY = re.compile(r"[01]?\.\d+(e-\d+)?")
_ARRAYS = ("letters", "first_letter", "first_pronunciation", "first_phone", "phone_ids")


class Lexicon:
    """Word w has pronunciations first_pronunciation[w] up to first_pronunciation[w + 1].

    Pronunciation p is phone_ids[first_phone[p] : first_phone[p + 1]], which index `phones`.
    """

    def __init__(
        self,
        phones: list[str],
        letters: NDArray[np.uint8],
        first_letter: NDArray[np.int32],
        first_pronunciation: NDArray[np.int32],
        first_phone: NDArray[np.int32],
        phone_ids: NDArray[np.int32],
    ) -> None:
        if not (
            _divides(first_letter, len(letters))
            and _divides(first_pronunciation, len(first_phone) - 1)
            and _divides(first_phone, len(phone_ids))
            and len(first_letter) == len(first_pronunciation)
            and 0 <= phone_ids.min(initial=0) <= phone_ids.max(initial=0) < max(len(phones), 1)
        ):
            raise ValueError("the tables of the lexicon do not fit together")
        self.phones = phones
        self.letters = letters  # UTF-8, with a line feed after each word
        self.first_letter = first_letter
        self.first_pronunciation = first_pronunciation
        self.first_phone = first_phone
        self.phone_ids = phone_ids
        # Indexing a memoryview is several times quicker than indexing an array.
        self._letters, self._first_letter = letters.data, first_letter.data

    @classmethod
    def from_entries(cls, entries: Mapping[str, Sequence[Pronunciation]]) -> Self:
        words = sorted(entries)
        spelt = [f"{word}\n".encode() for word in words]
        pronunciations = [each for word in words for each in entries[word]]
        used = [phone for each in pronunciations for phone in each]
        id_of = {phone: index for index, phone in enumerate(sorted(set(used)))}
        return cls(
            list(id_of),
            np.frombuffer(b"".join(spelt), np.uint8),
            _starts(list(map(len, spelt))),
            _starts([len(entries[word]) for word in words]),
            _starts(list(map(len, pronunciations))),
            np.array([id_of[phone] for phone in used], np.int32),
        )

    @classmethod
    def load(cls, bundle: Bundle) -> Self:
        with bundle.reading():
            arrays = [bundle.array(f"lexicon.{name}") for name in _ARRAYS]
            return cls(bundle.description["lexicon"]["phones"], *arrays)

    def save(self, writer: BundleWriter) -> None:
        writer.description["lexicon"] = {"phones": self.phones}
        for name in _ARRAYS:
            writer.add_array(f"lexicon.{name}", getattr(self, name))

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """So that it can pass between processes, which its memoryviews cannot."""
        return type(self), (self.phones, *(getattr(self, name) for name in _ARRAYS))

    def __len__(self) -> int:
        return len(self.first_letter) - 1

    def __contains__(self, word: str) -> bool:
        return self.index(word) is not None

    def words(self) -> list[str]:
        """All of them, decoded anew at each call: some 10 ms and 8 MB for English."""
        return self.letters.tobytes().decode(errors="replace").split("\n")[:-1]

    def word(self, index: int) -> str:
        return self._spelling(index).decode(errors="replace")

    def index(self, word: str) -> int | None:
        wanted = word.encode()
        index = bisect.bisect_left(range(len(self)), wanted, key=self._spelling)
        return index if index < len(self) and self._spelling(index) == wanted else None

    def pronunciations(self, word: str) -> list[Pronunciation]:
        """Empty for a word that the lexicon lacks."""
        index = self.index(word)
        return [] if index is None else self._pronunciations_at(index)

    def entries(self) -> Iterator[tuple[str, list[Pronunciation]]]:
        for index, word in enumerate(self.words()):
            yield word, self._pronunciations_at(index)

    def _spelling(self, index: int) -> bytes:
        return bytes(self._letters[self._first_letter[index] : self._first_letter[index + 1] - 1])

    def _pronunciations_at(self, index: int) -> list[Pronunciation]:
        first, stop = self.first_pronunciation.data[index : index + 2]
        starts, phone_ids = self.first_phone.data, self.phone_ids.data
        return [
            tuple([self.phones[phone] for phone in phone_ids[starts[each] : starts[each + 1]]])
            for each in range(first, stop)
        ]


def read_dictionary(path: Path) -> Lexicon:
    return Lexicon.from_entries(parse_dictionary(read_text(path), str(path)))


def parse_dictionary(text: str, source: str) -> dict[str, list[Pronunciation]]:
    """The entries of a Sphinx, Kaldi or HTK dictionary: a word and its phones on each line."""
    entries: dict[str, list[Pronunciation]] = {}
    for number, word, phones in dictionary_lines(text):
        if not phones:
            raise InputError(f"{source}, line {number}: {word[:100]!r} has no phones")
        if phones not in (known := entries.setdefault(word, [])):
            known.append(phones)
    if not entries:
        raise InputError(f"{source}: holds no words")
    return entries


def dictionary_lines(text: str) -> Iterator[tuple[int, str, Pronunciation]]:
    """Line number, word and phones, less comments, variant marks, outputs and probabilities."""
    for number, line in numbered_lines(text):
        fields = line.partition(" # ")[0].split()
        if not fields or fields[0].startswith((";;", "##")) or fields[0] == "#":
            continue
        word, *phones = fields
        if phones and phones[0].startswith("[") and phones[0].endswith("]"):
            del phones[0]
        while phones and "." in phones[0] and _PROBABILITY.fullmatch(phones[0]):
            del phones[0]
        yield number, _VARIANT.sub("", word).lower(), tuple(phones)


def _starts(lengths: list[int]) -> NDArray[np.int32]:
    return np.cumsum([0, *lengths], dtype=np.int32)


def _divides(starts: NDArray[np.int32], total: int) -> bool:
    """Whether `starts` cuts so many items into runs of at least one."""
    return starts[0] == 0 and starts[-1] == total and bool((starts[1:] > starts[:-1]).all())
