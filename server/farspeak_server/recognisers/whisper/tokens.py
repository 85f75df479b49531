"""Whisper's tokens: what it is told before it writes, and the words that it wrote."""

import json
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import tokenizers

from farspeak_server.recognisers.whisper.weights import TAGS
from farspeak_shared.text.spacing import UNSPACED

MAX_TOKENS = 448  # prompt and text together; either may take half

_CONTEXT_CHARACTERS = 2000  # more than half the tokens can hold
_LEAST_MULTILINGUAL_SIZE = 51865
_SIGNS_OF_SOUNDS = frozenset("[(*♪♫【（")  # as in "[Music]"


class Tokens:
    def __init__(self, folder: Path, vocabulary_size: int) -> None:
        self._tokenizer = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
        self._tokenizer.encode_special_tokens = True  # users' text stays text
        self.end, self.start = self._special("endoftext"), self._special("startoftranscript")
        self.special = range(self.end, self._special("notimestamps") + 1)
        self.no_speech = self.special[-2]  # its name has changed between releases
        self.languages: dict[str, int] = {}  # none for a model of English alone
        if vocabulary_size >= _LEAST_MULTILINGUAL_SIZE:
            for token in range(self.start + 1, self._special("translate")):
                code = str(self._tokenizer.id_to_token(token)).strip("<|>")
                self.languages[TAGS.get(code, code)] = token
        config = json.loads((folder / "config.json").read_bytes())
        self._suppressed = frozenset(config.get("suppress_ids") or ())
        self.alignment_heads: list[list[int]] = config.get("alignment_heads") or []

    def prompt(self, context: str, language: str, translate: bool) -> list[int]:
        """Whisper takes the context for text that was said just before."""
        tokens = [self.start]
        if context := " ".join(context[-_CONTEXT_CHARACTERS:].split()):
            earlier = self._tokenizer.encode(f" {context}", add_special_tokens=False).ids
            plain = [token for token in earlier if token < self.end]
            tokens = [self._special("startofprev"), *plain[8 - MAX_TOKENS // 2 :], *tokens]
        if self.languages:
            task = "translate" if translate else "transcribe"
            tokens += [self.languages[language], self._special(task)]
        return [*tokens, self.special[-1]]

    def is_text(self, token: int) -> bool:
        return token not in self._suppressed and not self.is_aside(token)

    def is_aside(self, token: int) -> bool:
        """Whether it is no text at all, or opens the description of a sound."""
        return token >= self.end or not _SIGNS_OF_SOUNDS.isdisjoint(self.text([token]))

    def text(self, tokens: Sequence[int]) -> str:
        return str(self._tokenizer.decode(tokens))

    def words(self, tokens: Sequence[int]) -> list[slice]:
        """In a script without spaces, a word is the fewest tokens that make whole characters."""
        starts: list[int] = []
        first, before = 0, ""
        for last in range(1, len(tokens) + 1):
            piece = self.text(tokens[first:last])
            if piece.endswith("\ufffd") and last - first < 4:
                continue  # a character's bytes can lie in several tokens
            if not starts or _starts_word(before, piece):
                starts.append(first)
            first, before = last, piece
        return [slice(*edges) for edges in zip(starts, [*starts[1:], first], strict=False)]

    def _special(self, name: str) -> int:
        token = self._tokenizer.token_to_id(f"<|{name}|>")
        if token is None:
            raise ValueError(f"the tokenizer lacks <|{name}|>")
        return int(token)


def _starts_word(before: str, piece: str) -> bool:
    if not piece or not before or before.isspace():
        return False
    if piece[0].isspace():
        return True
    if unicodedata.category(piece[0])[0] not in "LN":
        return False
    after_wide_mark = unicodedata.east_asian_width(before[-1]) in "WF" and not before[-1].isalnum()
    return bool(UNSPACED.match(piece) or UNSPACED.match(before[-1]) or after_wide_mark)
