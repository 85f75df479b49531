"""The symbols, names and numbers of HTK's model files, in text or in binary form."""

import re

import numpy as np

from farspeak_server.acoustic.mixtures.tables import Floats
from farspeak_server.bundles.foreign_files import Cursor, UnsupportedError
from farspeak_shared.text.text_files import decode_text

# In binary form a symbol is a colon and its place in this list, and its numbers are binary.
_SYMBOLS = """BEGINHMM USE ENDHMM NUMMIXES NUMSTATES STREAMINFO VECSIZE NULLD POISSOND GAMMAD RELD
    GEND DIAGC FULLC XFORMC STATE TMIX MIXTURE STREAM SWEIGHTS MEAN VARIANCE INVCOVAR XFORM GCONST
    DURATION INVDIAGC TRANSP DPROB LLTC LLTCOVAR""".split()  # noqa: SIM905
_BINARY_NAMES = dict(enumerate(_SYMBOLS)) | {110: "RCLASS", 119: "HMMSETID"}
_IS_BINARY = re.compile(rb":[\x05\x06\x14\x15]")
_SYMBOL = re.compile(rb"\s*(?:<([^<>\s]+)>|(~[a-zA-Z])|:(.)|\Z)", re.DOTALL)
_NAME = re.compile(rb'\s*(?:"((?:\\.|[^"\\])*)"|([^\s<]+))')
_NUMBERS = re.compile(rb"[^<~:]*")


class Scanner:
    """`symbol` is the one that has just been read: `MEAN`, `~s`, or empty at the end."""

    def __init__(self, content: bytes, source: str) -> None:
        is_binary = _IS_BINARY.search(content)
        self._cursor = Cursor(content if is_binary else decode_text(content, source).encode(), ">")
        self.is_binary = False
        self.symbol = ""
        self.advance()

    def advance(self) -> None:
        text, macro, code = self._match(_SYMBOL, "a keyword").groups()
        self.is_binary = code is not None
        if code is not None:
            self.symbol = _BINARY_NAMES.get(code[0], f"symbol {code[0]}")
        else:
            self.symbol = text.decode().upper() if text else (macro or b"").decode().lower()

    def expect(self, symbol: str) -> None:
        if self.symbol in ("INVCOVAR", "LLTCOVAR", "XFORM", "~i", "~c", "~x"):
            raise UnsupportedError("a covariance that is not diagonal")
        if self.symbol != symbol:
            raise ValueError(f"line {self._line()} has <{self.symbol}> in the place of <{symbol}>")

    def name(self) -> str:
        quoted, plain = self._match(_NAME, "a name").groups()
        return unescape((plain or quoted).decode())

    def count(self) -> int:
        count = self._cursor.integer(np.int16) if self.is_binary else int(self.name())
        if not 0 <= count < 1 << 15:
            raise ValueError(f"line {self._line()} has a count of {count}")
        return count

    def numbers(self, count: int) -> Floats:
        """They must reach to the next symbol. In text, `0.5*3` stands for three."""
        if self.is_binary:
            return self._cursor.array(np.float32, count)
        words = self._match(_NUMBERS, "numbers")[0].split()
        if len(words) < count:
            runs = [word.partition(b"*") for word in words]
            words = [word for word, _, times in runs for _ in range(min(int(times or 1), count))]
        if len(words) != count:
            raise ValueError(f"line {self._line()} has {len(words)} numbers instead of {count}")
        return np.array(list(map(float, words)), np.float32)

    def _match(self, pattern: re.Pattern[bytes], what: str) -> re.Match[bytes]:
        if (found := pattern.match(self._cursor.content, self._cursor.position)) is None:
            raise ValueError(f"{what} should follow line {self._line()}")
        self._cursor.position = found.end()
        return found

    def _line(self) -> int:
        return self._cursor.content.count(b"\n", 0, self._cursor.position) + 1


def unescape(name: str) -> str:
    """HTK puts a backslash before a quote, and writes bytes beyond ASCII in octal."""
    if "\\" not in name:
        return name
    spelt = re.sub(
        rb"\\([0-3][0-7][0-7])|\\(.)",
        lambda found: bytes([int(found[1], 8)]) if found[1] else found[2],
        name.encode(),
    )
    try:
        return spelt.decode()
    except UnicodeDecodeError:
        return spelt.decode("latin-1")
