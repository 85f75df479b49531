"""Whisper's beam search over one window.

    with decoder.place(is_live) as place:
        place.hear(window)
        detection = decoder.detection(place)            # is it speech, and in which language?
        said = decoder.decode(place, Task("pt"))

The beam is narrow and drops whatever falls far behind or has rejoined a better text, so it mostly
holds one. All texts share one cache of tokens, and a mask shows each its own.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from farspeak_server.acoustic.seam import Floats
from farspeak_server.recognisers.whisper.back_end import BEAM_SIZE, HEAD_WIDTH, Engine, Place, Step
from farspeak_server.recognisers.whisper.tokens import MAX_TOKENS, Tokens
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.errors import InputError, SetupError

if TYPE_CHECKING:
    from farspeak_server.models.gpu.device import Gpu

_BEAM_WIDTH = 2.0  # in natural logarithms
_MET_TOKENS, _MET_LEAD = 3, 2
_LOOP_TOKENS, _LOOP_TURNS = 40, 4


@dataclass(frozen=True)
class Word:
    """A word, with the space before it and the punctuation around it."""

    text: str
    log_probs: list[float]  # of its tokens
    probability: float  # of those that are not punctuation
    # Of those too: [token, position].
    attention: Floats = field(default_factory=lambda: np.zeros((0, 0), np.float32))


@dataclass(frozen=True)
class LanguageDetection:
    """Probabilities."""

    no_speech: float
    aside: float  # that it would describe a sound, or write nothing
    languages: dict[str, float]


@dataclass(frozen=True)
class Task:
    language: str = "en"
    translate: bool = False
    context: str = ""
    max_tokens: int = MAX_TOKENS
    is_wanted: Callable[[], bool] = lambda: True


class _Text(NamedTuple):
    visible: bytes  # which tokens of the cache are the prompt's, or its own but for the last
    tokens: tuple[int, ...] = ()
    log_probs: tuple[float, ...] = ()
    attention: tuple[Floats, ...] = ()
    score: float = 0.0


class WhisperDecoder:
    def __init__(self, folder: Path, gpu: "Gpu | None" = None) -> None:
        try:
            weights = Weights(folder / "model.bin")
            self.tokens = Tokens(folder, weights.shape("decoder/embeddings/weight")[0])
            self.band_count = weights.shape("encoder/conv1/weight")[1]
            self._engine = _engine(weights, self.tokens, gpu)
        except (SetupError, MemoryError):
            raise
        except Exception as error:  # tokenizers raises nothing more specific
            cause = " ".join(str(error).split())
            raise InputError(f"{folder}: damaged Whisper model ({cause})") from None
        self.is_multilingual = bool(self.tokens.languages)

    def place(
        self, is_live: bool = False, is_wanted: Callable[[], bool] = lambda: True
    ) -> AbstractContextManager[Place]:
        return self._engine.place(is_live, is_wanted)

    def detection(self, place: Place) -> LanguageDetection:
        no_speech, shares = self._first_chances(place, None)
        prompt = self.tokens.prompt("", max(shares, key=shares.__getitem__), translate=False)
        place.take(steps := self._opening(prompt))
        firsts = zip(steps[-1].best_tokens[0], steps[-1].best_log_probs[0], strict=True)
        aside = sum(math.exp(x) for token, x in firsts if self.tokens.is_aside(token))
        return LanguageDetection(no_speech, aside, shares)

    def languages_in(self, place: Place, positions: slice) -> dict[str, float]:
        return self._first_chances(place, positions)[1]

    def decode(self, place: Place, task: Task) -> list[Word]:
        """Nothing if it does not come to an end."""
        prompt = self.tokens.prompt(task.context, task.language, task.translate)
        ended: list[_Text] = []
        place.take(self._search(self._opening(prompt), task, ended))
        return self._words(max(ended, key=_mean)) if ended else []

    def _search(self, opening: list[Step], task: Task, ended: list[_Text]) -> Iterator[Step]:
        """Adds to `ended`. A GPU waits while this runs, so it does little for each token."""
        yield from opening
        step, end = opening[-1], self.tokens.end
        texts = [_Text(step.visible[-1])]
        start = len(texts[0].visible)
        for position in range(start, min(start + task.max_tokens, MAX_TOKENS)):
            longer, texts = self._extended(texts, step), []
            for text in longer:
                (ended if text.tokens[-1] == end else texts).append(text)
            if not texts or (ended and max(map(_mean, ended)) >= max(map(_mean, texts))):
                return
            if not task.is_wanted() or all(map(_is_stuck, texts)):
                break
            rows = range(len(texts))
            visible = [texts[row].visible + _only(row, len(rows)) for row in rows]
            tokens = [text.tokens[-1] for text in texts]
            yield (step := Step(tokens, [position] * len(rows), visible, rows))
        ended.clear()

    def _first_chances(self, place: Place, excerpt: slice | None) -> tuple[float, dict[str, float]]:
        """Of no speech, and of each language."""
        place.take([step := Step([self.tokens.start], [0], [b"\1"], [0], excerpt)])
        chances = dict(zip(self.tokens.special, np.exp(step.special_log_probs[0]), strict=True))
        languages = {tag: float(chances[token]) for tag, token in self.tokens.languages.items()}
        total = sum(languages.values()) + 1e-30
        shares = {tag: chance / total for tag, chance in languages.items()} or {"en": 1.0}
        return float(chances[self.tokens.no_speech]), shares

    def _opening(self, prompt: list[int]) -> list[Step]:
        steps = []
        for first in range(0, len(prompt), self._engine.most_tokens):
            own = range(first, min(first + self._engine.most_tokens, len(prompt)))
            visible = [(b"\1" * (at + 1)).ljust(own.stop, b"\0") for at in own]
            steps.append(Step(prompt[first : own.stop], own, visible, [len(own) - 1]))
        return steps

    def _extended(self, texts: list[_Text], step: Step) -> list[_Text]:
        choices = [
            (-text.score - log_prob, row, token, log_prob)
            for row, text in enumerate(texts)
            for token, log_prob in zip(step.best_tokens[row], step.best_log_probs[row], strict=True)
        ]
        choices.sort()
        longer: list[_Text] = []
        for cost, row, token, log_prob in choices:
            if len(longer) == BEAM_SIZE or (longer and -cost < longer[0].score - _BEAM_WIDTH):
                break
            text = texts[row]
            tokens = (*text.tokens, token)
            is_allowed = self.tokens.is_text(token) or (token == self.tokens.end and text.tokens)
            if is_allowed and not any(_have_met(tokens, other.tokens) for other in longer):
                visible = step.visible[step.wanted[row]]
                seen = (*text.attention, step.attention[row])
                longer.append(_Text(visible, tokens, (*text.log_probs, log_prob), seen, -cost))
        return longer

    def _words(self, text: _Text) -> list[Word]:
        words = []
        for span in self.tokens.words(text.tokens[:-1]):
            tokens, places = text.tokens[span], range(span.start, span.stop)
            spelling = [at for at in places if _spells(self.tokens.text([text.tokens[at]]))]
            probability = math.exp(sum(text.log_probs[at] for at in spelling))
            # A mark looks at the start of the next sentence, wherever that is.
            attention = np.stack([text.attention[at] for at in spelling or places])
            log_probs = list(text.log_probs[span])
            words.append(Word(self.tokens.text(tokens), log_probs, probability, attention))
        return [word for word in words if word.text.strip()]


def _engine(weights: Weights, tokens: Tokens, gpu: "Gpu | None") -> Engine:
    heads = _alignment_heads(weights, tokens.alignment_heads)
    if gpu:
        from farspeak_server.recognisers.whisper.torch_back_end.engine import TorchEngine

        return TorchEngine(gpu, weights, tokens.special, heads)
    from farspeak_server.recognisers.whisper.onnx_back_end.engine import OnnxEngine

    return OnnxEngine(weights, tokens.special, heads)


def _only(row: int, row_count: int) -> bytes:
    return (1 << 8 * row).to_bytes(row_count, "little")


def _spells(piece: str) -> bool:
    return any(x.isalnum() or x == "\ufffd" for x in piece)


def _mean(text: _Text) -> float:
    return text.score / len(text.tokens)


def _have_met(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """Whether they end alike, even if one is a comma or so ahead. The worse would only follow."""
    return any(
        x[-_MET_TOKENS:] == y[-_MET_TOKENS - lead : len(y) - lead]
        for x, y in ((first, second), (second, first))
        for lead in range(_MET_LEAD + 1)
        if len(x) > _MET_TOKENS
    )


def _is_stuck(text: _Text) -> bool:
    """Whether it has long gone round a loop, which it never leaves."""
    tokens = text.tokens
    for period in range(1, len(tokens) // _LOOP_TURNS + 1):
        if tokens[-1] == tokens[-1 - period]:
            count = max(_LOOP_TOKENS, period * (_LOOP_TURNS - 1))
            if tokens[-count:] == tokens[-count - period : -period]:
                return True
    return False


def _alignment_heads(weights: Weights, listed: list[list[int]]) -> list[list[int]]:
    """Those whose attention follows the speech. A distilled model may list its teacher's."""
    layer_count = len(weights.layer_names("decoder"))
    head_count = weights.shape("encoder/conv2/weight")[0] // HEAD_WIDTH
    heads = [[x, y] for x in range(layer_count) for y in range(head_count)]
    is_sound = listed and all(each in heads for each in listed)
    return listed if is_sound else heads[layer_count // 2 * head_count :]
