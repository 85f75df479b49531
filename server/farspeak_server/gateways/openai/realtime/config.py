"""What a client has set with `session.update`, and the options that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from farspeak_server.gateways import choice
from farspeak_server.gateways.openai import requests
from farspeak_server.gateways.openai.errors import FieldError
from farspeak_server.gateways.openai.realtime.sound import FORMATS, PCM, Format
from farspeak_server.recognition import options as session_options
from farspeak_server.service.settings import Settings
from farspeak_shared.v1 import recognizer_pb2 as pb

_LOGPROBS = "item.input_audio_transcription.logprobs"
# OpenAI's servers detect no turns for these, so their clients commit.
_COMMITTING_MODELS = ("gpt-realtime-whisper", "gpt-live-transcribe")
_LOWEST_RATE, _HIGHEST_RATE = 8000, 96_000
_SILENCE_MS = 500
_SILENCE_MS_BY_EAGERNESS = {"low": 1500, "medium": 800, "auto": 800, "high": _SILENCE_MS}
_KINDS = {dict: "an object", list: "a list", str: "a string", int: "a whole number"}


@dataclass(frozen=True)
class Config:
    format: Format = FORMATS[PCM]
    model: str = ""
    languages: tuple[str, ...] = ()
    prompt: str = ""
    keywords: tuple[str, ...] = ()
    silence_ms: int | None = _SILENCE_MS  # that ends a turn; None if the client commits
    has_logprobs: bool = False

    def with_model(self, name: str) -> Self:
        commits = name.startswith(_COMMITTING_MODELS)
        return replace(self, model=name, silence_ms=None if commits else self.silence_ms)

    def updated(self, event: dict[str, Any]) -> Self:
        """A field that is left out keeps its value, and null clears one."""
        session = _Fields(event).inner("session")
        if session.get("type", str, "transcription") != "transcription":
            message = 'this server only transcribes: give the session the type "transcription"'
            raise FieldError("session.type", message)
        given = session.inner("audio").inner("input")
        words = given.inner("transcription")
        config = self.with_model(words.get("model", str, "")) if "model" in words else self
        changes: dict[str, Any] = {}
        if "format" in given:
            changes["format"] = _format(given.inner("format"))
        if "language" in words or "languages" in words:
            one = words.get("language", str, "").strip()
            changes["languages"] = (one,) if one else words.strings("languages")
        if "prompt" in words:
            changes["prompt"] = words.get("prompt", str, "")
        if "keywords" in words:
            changes["keywords"] = words.strings("keywords")
        if "turn_detection" in given:
            is_off = given.get("turn_detection", dict, None) is None
            changes["silence_ms"] = None if is_off else _silence_ms(given.inner("turn_detection"))
        if "include" in session:
            changes["has_logprobs"] = _LOGPROBS in session.strings("include")
        return replace(config, **changes)

    def options(self, models: Sequence[pb.Model], settings: Settings) -> pb.Options:
        """`models` are ranked for live speech."""
        options = pb.Options(turns=True, endpoint_ms=self.silence_ms or 0, boost=self.keywords)
        requests.ask_for_languages(options, self.languages)
        model = requests.choose_model(models, settings, self.model, options)
        asked = options.language
        choice.settled(options, model, settings)
        if choice.primary(asked):  # it keeps the language check from taking words back
            options.language = asked
        if model.is_refiner or options.refine:
            options.prompt = self.prompt
        options.no_partials = not choice.has_stable_words(options, model, settings)
        session_options.check(options, settings.limits)
        return options

    def to_json(self) -> dict[str, Any]:
        transcription = {
            "model": self.model or None,
            "language": self.languages[0] if len(self.languages) == 1 else None,
            "languages": self.languages or None,
            "prompt": self.prompt,
            "keywords": self.keywords,
        }
        vad = {"type": "server_vad", "silence_duration_ms": self.silence_ms}
        rate = {"rate": self.format.rate} if self.format.type == PCM else {}
        given = {
            "format": {"type": self.format.type, **rate},
            "transcription": transcription,
            "turn_detection": vad if self.silence_ms else None,
            "noise_reduction": None,
        }
        include = [_LOGPROBS] if self.has_logprobs else None
        return {"type": "transcription", "audio": {"input": given}, "include": include}


class _Fields:
    """An object in a client's JSON, which knows its place for the sake of errors."""

    def __init__(self, values: dict[str, Any], path: str = "") -> None:
        self._values, self._path = values, path

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def get(self, name: str, kind: type, default: Any) -> Any:
        if (value := self._values.get(name)) is None:
            return default
        if kind is int and isinstance(value, float) and value.is_integer():
            return int(value)
        if type(value) is not kind:
            raise self.error(name, f"must be {_KINDS[kind]}")
        return _well_formed(value) if isinstance(value, str) else value

    def inner(self, name: str) -> "_Fields":
        return _Fields(self.get(name, dict, {}), f"{self._path}{name}.")

    def strings(self, name: str) -> tuple[str, ...]:
        values = self.get(name, list, [])
        if not all(isinstance(value, str) for value in values):
            raise self.error(name, "must be a list of strings")
        return tuple(_well_formed(value).strip() for value in values if value.strip())

    def among(self, name: str, allowed: Sequence[str], default: str) -> str:
        if (value := str(self.get(name, str, default))) not in allowed:
            raise self.error(name, f"cannot be {value!r:.100}; give {', '.join(allowed)}")
        return value

    def error(self, name: str, fault: str) -> FieldError:
        return FieldError(self._path + name, f"{self._path}{name} {fault}")


def _well_formed(text: str) -> str:
    """JavaScript may cut a prompt in the midst of a character."""
    return text.encode(errors="ignore").decode()


def _format(given: _Fields) -> Format:
    known = FORMATS[given.among("type", list(FORMATS), PCM)]
    rate = given.get("rate", int, known.rate)
    if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise given.error("rate", f"must be {_LOWEST_RATE} to {_HIGHEST_RATE}")
    return replace(known, rate=rate) if known.type == PCM else known


def _silence_ms(given: _Fields) -> int:
    if given.among("type", ("server_vad", "semantic_vad"), "server_vad") == "semantic_vad":
        eagerness = given.among("eagerness", list(_SILENCE_MS_BY_EAGERNESS), "auto")
        return _SILENCE_MS_BY_EAGERNESS[eagerness]
    possible = session_options.ENDPOINT_MS
    asked: int = given.get("silence_duration_ms", int, _SILENCE_MS)
    return min(max(asked, possible[0]), possible[-1])
