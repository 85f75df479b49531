"""Runs Whisper on one window, through CTranslate2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from farspeak_server.acoustic.seam import Features
from farspeak_server.cores import usable_cores
from farspeak_shared.errors import InputError, SetupError

_MAX_TOKENS = 448  # prompt and text together; either may take half


@dataclass(frozen=True)
class Said:
    """A word, with the space before it and the punctuation around it."""

    text: str
    log_probs: list[float]  # of its tokens
    probability: float  # of those that are not punctuation


class WhisperDecoder:
    def __init__(self, folder: Path) -> None:
        try:
            import ctranslate2
            import tokenizers
        except ImportError:
            raise SetupError(
                "Whisper needs an extra: in the checkout, pip install '.[refine]'"
            ) from None
        self._view = ctranslate2.StorageView.from_array
        try:
            # One thread for each window: its result then depends on nothing else that runs.
            self._model = ctranslate2.models.Whisper(
                str(folder), compute_type="int8", intra_threads=1, inter_threads=usable_cores()
            )
            self._tokenizer = tokenizers.Tokenizer.from_file(str(folder / "tokenizer.json"))
            self._end = self._token("endoftext")
        except Exception as error:  # tokenizers raises nothing more specific
            cause = " ".join(str(error).split())
            raise InputError(f"{folder}: damaged Whisper model ({cause})") from None
        self.band_count = int(self._model.n_mels)
        self.is_multilingual = bool(self._model.is_multilingual)

    def decode(
        self, window: Features, language: str, boost: Sequence[str], max_tokens: int
    ) -> list[Said] | None:
        """Greedy. None if it has not come to an end within so many tokens."""
        encoded = self._model.encode(self._view(np.ascontiguousarray(window[None], np.float32)))
        prompt = [*self._context(boost), *self._task(encoded, language)]
        max_tokens = min(max_tokens, _MAX_TOKENS // 2, _MAX_TOKENS - len(prompt))
        [result] = self._model.generate(
            encoded,
            [prompt],
            beam_size=1,
            max_length=max(2 * max_tokens, len(prompt) + max_tokens),
            return_logits_vocab=True,
        )
        [tokens] = result.sequences_ids
        if len(tokens) >= max_tokens:
            return None
        steps = zip(tokens, result.logits[0], strict=False)
        return self._words([(x, _best_log_prob(logits)) for x, logits in steps if x < self._end])

    def _context(self, boost: Sequence[str]) -> list[int]:
        """Whisper takes the phrases for text that was said just before."""
        if not boost:
            return []
        tokens = self._tokenizer.encode(f" {', '.join(boost)}.", add_special_tokens=False).ids
        plain = [token for token in tokens if token < self._end]
        return [self._token("startofprev"), *plain[: _MAX_TOKENS // 2 - 8]]

    def _task(self, encoded: Any, language: str) -> list[int]:
        names = ["startoftranscript"]
        if self.is_multilingual:
            code = language.lower().replace("_", "-").partition("-")[0]
            if self._tokenizer.token_to_id(f"<|{code}|>") is None:
                code = self._model.detect_language(encoded)[0][0][0].strip("<|>")
            names += [code, "transcribe"]
        return [self._token(name) for name in (*names, "notimestamps")]

    def _token(self, name: str) -> int:
        token = self._tokenizer.token_to_id(f"<|{name}|>")
        if token is None:
            raise InputError(f"the tokenizer lacks <|{name}|>")
        return token

    def _words(self, scored: list[tuple[int, float]]) -> list[Said]:
        groups: list[list[tuple[int, float, str]]] = []
        for token, log_prob in scored:
            piece = self._tokenizer.decode([token])
            if not groups or piece.startswith(" "):
                groups.append([])
            groups[-1].append((token, log_prob, piece))
        return [
            Said(
                self._tokenizer.decode([token for token, _, _ in group]),
                [log_prob for _, log_prob, _ in group],
                math.exp(sum(x for _, x, piece in group if any(map(str.isalnum, piece)))),
            )
            for group in groups
        ]


def _best_log_prob(logits: Any) -> float:
    values = np.asarray(logits).ravel()
    return -math.log(np.exp(np.maximum(values - values.max(), -60)).sum())
