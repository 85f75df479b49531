"""What the clients of vosk-server ask for, and results in the shape that they expect."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from farspeak_server.gateways import choice
from farspeak_server.language.grammars.phrase_list import UNKNOWN, packed
from farspeak_server.service.settings import Settings
from farspeak_server.store import choosing
from farspeak_shared.errors import InputError
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

_COMMANDS = {"config", "eof", "reset"}
_MAX_BINARY_COMMAND_BYTES = 100
_MAX_ALTERNATIVES = 50


def parse_command(message: str | bytes) -> dict[str, Any]:
    """Empty for sound. A few clients send `eof` in a binary message."""
    if isinstance(message, str) or len(message) <= _MAX_BINARY_COMMAND_BYTES:
        with suppress(ValueError, RecursionError):
            command = json.loads(message)
            if isinstance(command, dict) and command.keys() & _COMMANDS:
                return command
    if isinstance(message, str) and message:
        raise InputError("a text message must be JSON with config, eof or reset")
    return {}


@dataclass
class Config:
    sample_rate: float
    words: bool = True
    max_alternatives: int = 0
    phrase_list: list[str] = field(default_factory=list)
    model: str = ""

    def update(self, config: Any) -> None:
        if not isinstance(config, dict):
            raise InputError("config must be a JSON object")
        readers: dict[str, Any] = {
            "sample_rate": float,
            "words": bool,
            "max_alternatives": lambda count: min(max(0, int(count)), _MAX_ALTERNATIVES),
            "phrase_list": _phrases,
            "model": str,
        }
        for name in readers.keys() & config.keys():
            try:
                setattr(self, name, readers[name](config[name]))
            except (TypeError, ValueError, OverflowError):
                raise InputError(f"config has an unusable {name}") from None

    @property
    def search(self) -> tuple[object, ...]:
        """What a session is opened with, and cannot change."""
        return self.model, self.phrase_list, self.max_alternatives

    @property
    def _has_phrases(self) -> bool:
        return any(word != UNKNOWN for phrase in self.phrase_list for word in phrase.split())

    def options(self, settings: Settings, models: Sequence[pb.Model]) -> pb.Options:
        # vosk-server takes this for a path. Here, all but a name in the store means the default.
        named = [model for model in models if model.name == self.model]
        options, held = choice.live_options(settings), pb.Options(grammar=[pb.TextFile()])
        if self._has_phrases and not named:
            named = list(filter(None, [choosing.resolve(models, held, settings.defaults)]))
        model = named[0] if named else choice.chosen(models, options, settings.defaults)
        choice.settled(options, model, settings)
        if model.is_refiner:  # it cannot be held to a list
            phrases = (phrase.replace(UNKNOWN, "").strip() for phrase in self.phrase_list)
            options.boost.extend(filter(None, phrases))
            return options
        options.alternatives = max(0, self.max_alternatives - 1)
        if self._has_phrases:
            del options.grammar[:]
            options.grammar.add(name="phrase_list", content=packed(self.phrase_list))
            options.refine = ""
            if not self._marks_unknown:
                options.sensitivity = 1
        # A grammar may yet reject the words of a partial, and Asterisk acts on the last one.
        options.no_partials = bool(options.grammar) and options.sensitivity < 1
        return options

    def result(self, segments: Sequence[pb.Segment], marks_unread: bool = False) -> dict[str, Any]:
        """One result, even for several utterances: a message has only one reply."""
        if marks_unread:
            segments = [_as_unknown(x) if x.rejected and x.reason else x for x in segments]
        if self._marks_unknown:
            segments = [_as_unknown(each) if each.rejected else each for each in segments]
        segments = [segment for segment in segments if not segment.rejected]
        texts = [segment.text for segment in segments]
        best: dict[str, Any] = {}
        if self.words and segments:
            best["result"] = [_word(word) for segment in segments for word in segment.words]
        best["text"] = joined(texts)
        if not self.max_alternatives:
            return best
        if not segments:
            return {"alternatives": [{"confidence": 1.0, **best}]}
        readings = [{"confidence": round(segments[-1].confidence, 6), **best}]
        readings += [
            {"confidence": round(other.confidence, 6), "text": joined([*texts[:-1], other.text])}
            for other in segments[-1].alternatives
        ]
        return {"alternatives": readings[: self.max_alternatives]}

    @property
    def _marks_unknown(self) -> bool:
        return any(UNKNOWN in phrase.split() for phrase in self.phrase_list)


def _phrases(value: Any) -> list[str]:
    if value is None:
        return []
    if not isinstance(value, list) or not all(isinstance(phrase, str) for phrase in value):
        raise TypeError
    return value


def _as_unknown(segment: pb.Segment) -> pb.Segment:
    word = pb.Word(word=UNKNOWN, start=segment.start, end=segment.end, confidence=1)
    return pb.Segment(text=UNKNOWN, confidence=1, words=[word])


def _word(word: pb.Word) -> dict[str, Any]:
    times = {"end": round(word.end, 3), "start": round(word.start, 3)}
    return {"conf": round(word.confidence, 6), **times, "word": word.word}
