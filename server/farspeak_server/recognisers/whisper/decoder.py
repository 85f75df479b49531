"""Whisper's beam search over one window.

    sound = decoder.hear(window)
    detection = decoder.detection(sound, is_live)       # is it speech, and in which language?
    said = decoder.decode(sound, Task("pt"))

The beam is narrow and drops whatever falls far behind or has rejoined a better text, so it mostly
holds one. All texts share one cache of tokens, and a mask shows each its own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from farspeak_server.acoustic.seam import Features, Floats
from farspeak_server.recognisers.whisper.onnx_back_end.encoder import Tensors
from farspeak_server.recognisers.whisper.onnx_back_end.engine import Engine, Step
from farspeak_server.recognisers.whisper.onnx_back_end.operators import HEAD_WIDTH
from farspeak_server.recognisers.whisper.tokens import MAX_TOKENS, Tokens
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.errors import InputError, SetupError

_BEAM_SIZE = 3
_BEAM_WIDTH = 2.0  # in natural logarithms
_MET_TOKENS, _MET_LEAD = 3, 2
_HIDDEN = -1e9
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
    is_live: bool = False
    is_wanted: Callable[[], bool] = lambda: True


@dataclass(frozen=True)
class _Text:
    tokens: tuple[int, ...] = ()
    log_probs: tuple[float, ...] = ()
    places: tuple[int, ...] = ()  # in the cache, of all its tokens but the last
    attention: tuple[Floats, ...] = ()
    score: float = 0.0


class WhisperDecoder:
    def __init__(self, folder: Path) -> None:
        try:
            weights = Weights(folder / "model.bin")
            self.tokens = Tokens(folder, weights.shape("decoder/embeddings/weight")[0])
            heads = _alignment_heads(weights, self.tokens.alignment_heads)
            self._engine = Engine(weights, self.tokens.special, heads)
        except (SetupError, MemoryError):
            raise
        except Exception as error:  # tokenizers raises nothing more specific
            cause = " ".join(str(error).split())
            raise InputError(f"{folder}: damaged Whisper model ({cause})") from None
        self.band_count, self.in_company = self._engine.band_count, self._engine.in_company
        self.is_multilingual = bool(self.tokens.languages)

    def hear(
        self, window: Features, is_live: bool = False, is_wanted: Callable[[], bool] = lambda: True
    ) -> Tensors:
        return self._engine.encode(window, is_live, is_wanted)

    def detection(self, sound: Tensors, is_live: bool) -> LanguageDetection:
        no_speech, shares = self._first_chances(sound, is_live)
        prompt = self.tokens.prompt("", max(shares, key=shares.__getitem__), translate=False)
        step = self._begin(sound, prompt, is_live)
        firsts = zip(step.best_tokens[0], step.best_log_probs[0], strict=True)
        aside = sum(math.exp(x) for token, x in firsts if self.tokens.is_aside(token))
        return LanguageDetection(no_speech, aside, shares)

    def languages_in(self, sound: Tensors, positions: slice, is_live: bool) -> dict[str, float]:
        return self._first_chances(self._engine.excerpt(sound, positions), is_live)[1]

    def decode(self, sound: Tensors, task: Task) -> list[Word]:
        """Nothing if it does not come to an end."""
        prompt = self.tokens.prompt(task.context, task.language, task.translate)
        step = self._begin(sound, prompt, task.is_live)
        texts: list[_Text] = [_Text()]
        ended: list[_Text] = []
        cached = len(prompt)
        for length in range(min(task.max_tokens, MAX_TOKENS - len(prompt))):
            longer = self._extended(texts, step)
            ended += [text for text in longer if text.tokens[-1] == self.tokens.end]
            texts = [text for text in longer if text.tokens[-1] != self.tokens.end]
            if not texts or (ended and max(map(_mean, ended)) >= max(map(_mean, texts))):
                return self._words(max(ended, key=_mean)) if ended else []
            if not task.is_wanted() or all(_is_stuck(text.tokens) for text in texts):
                break
            texts = [replace(x, places=(*x.places, cached + row)) for row, x in enumerate(texts)]
            cached += len(texts)
            mask = np.full((len(texts), cached), _HIDDEN, np.float32)
            mask[:, : len(prompt)] = 0
            for row, text in enumerate(texts):
                mask[row, text.places] = 0
            tokens, positions = [x.tokens[-1] for x in texts], [len(prompt) + length] * len(texts)
            rows = range(len(texts))
            step = Step(sound, step.past, tokens, positions, mask, rows)
            self._engine.take(step, task.is_live)
        return []

    def _first_chances(self, sound: Tensors, is_live: bool) -> tuple[float, dict[str, float]]:
        """Of no speech, and of each language."""
        step = self._begin(sound, [self.tokens.start], is_live)
        chances = dict(zip(self.tokens.special, np.exp(step.special_log_probs[0]), strict=True))
        languages = {tag: float(chances[token]) for tag, token in self.tokens.languages.items()}
        total = sum(languages.values()) + 1e-30
        shares = {tag: chance / total for tag, chance in languages.items()} or {"en": 1.0}
        return float(chances[self.tokens.no_speech]), shares

    def _begin(self, sound: Tensors, prompt: list[int], is_live: bool) -> Step:
        count = len(prompt)
        mask = np.triu(np.full((count, count), _HIDDEN, np.float32), 1)
        step = Step(sound, self._engine.no_past, prompt, range(count), mask, [count - 1])
        self._engine.take(step, is_live)
        return step

    def _extended(self, texts: list[_Text], step: Step) -> list[_Text]:
        choices = sorted(
            (-text.score - log_prob, row, token, log_prob)
            for row, text in enumerate(texts)
            for token, log_prob in zip(step.best_tokens[row], step.best_log_probs[row], strict=True)
        )
        longer: list[_Text] = []
        for cost, row, token, log_prob in choices:
            if len(longer) == _BEAM_SIZE or (longer and -cost < longer[0].score - _BEAM_WIDTH):
                break
            text = texts[row]
            tokens = (*text.tokens, token)
            is_allowed = self.tokens.is_text(token) or (token == self.tokens.end and text.tokens)
            if is_allowed and not any(_have_met(tokens, other.tokens) for other in longer):
                seen = (*text.attention, step.attention[row])
                longer.append(_Text(tokens, (*text.log_probs, log_prob), text.places, seen, -cost))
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


def _is_stuck(tokens: tuple[int, ...]) -> bool:
    """Whether it has long gone round a loop, which it never leaves."""
    for period in range(1, len(tokens) // _LOOP_TURNS + 1):
        count = max(_LOOP_TOKENS, period * (_LOOP_TURNS - 1))
        if (
            tokens[-1] == tokens[-1 - period]
            and tokens[-count:] == tokens[-count - period : -period]
        ):
            return True
    return False


def _alignment_heads(weights: Weights, listed: list[list[int]]) -> list[list[int]]:
    """Those whose attention follows the speech. A distilled model may list its teacher's."""
    layer_count = len(weights.layer_names("decoder"))
    head_count = weights.shape("encoder/conv2/weight")[0] // HEAD_WIDTH
    heads = [[x, y] for x in range(layer_count) for y in range(head_count)]
    is_sound = listed and all(each in heads for each in listed)
    return listed if is_sound else heads[layer_count // 2 * head_count :]
