"""The recognition options, which the commands and the API spell alike."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from farspeak_client.grammar_files import read_grammar
from farspeak_shared.errors import FarspeakWarning, InputError
from farspeak_shared.limits import LANGUAGE_MODEL, TEXT
from farspeak_shared.text.text_files import numbered_lines, read_packed, read_text

if TYPE_CHECKING:
    from farspeak_shared.v1 import recognizer_pb2 as pb

Send = Literal["audio", "features", "posteriors"]
Decoder = Literal["dynamic", "wfst", "astar", "astar-admissible"]
Mode = Literal["dictation", "grammar", "keyword", "wake"]
File = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """docs/reference/clients.md explains each. None means the default."""

    model: str | None
    send: Send | None
    decoder: Decoder | None
    graph: str | None
    mode: Mode | None
    grammar: File | Sequence[str] | None
    keyword: str | Sequence[str] | None
    sensitivity: float | None
    lm: File | None
    lm_share: float | None
    words: File | Sequence[str] | None
    boost: File | Sequence[File] | None  # a string is a phrase, and a Path a file of them
    speakers: bool
    speaker_count: int | None
    voice: Mapping[str, File] | str | Sequence[str] | None
    refine: str | None
    refine_together: bool
    refine_wait: bool
    language: str | None
    translate: bool
    prompt: str | None
    written: bool
    spoken_punctuation: bool
    verbatim: bool
    alternatives: int | None
    endpoint_ms: int | None
    low_bitrate: bool
    no_vad: bool
    learnt_vad: bool


def to_message(options: Options) -> "pb.Options":
    """Reads the files that the options name. The server judges what the values mean.

    The voices are left out, since it takes a session to make each.
    """
    from farspeak_shared.v1 import recognizer_pb2 as pb

    message = pb.Options()
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name not in Options.__annotations__:
            raise TypeError(f"unknown option {name!r}")
        try:
            message.MergeFrom(pb.Options(**_field(name, value)))
        except (TypeError, ValueError):
            raise InputError(f"{name} cannot be {value!r}") from None
    message.speakers |= bool(message.speaker_count or voices_in(options))
    if message.speakers:
        from farspeak_shared.speakers.naming import check_speakers

        check_speakers(message.speaker_count, list(voices_in(options)))
    if message.low_bitrate and message.send in (pb.SEND_AUDIO, pb.SEND_POSTERIORS):
        warnings.warn("--low-bitrate affects features only", FarspeakWarning, stacklevel=2)
    return message


def voices_in(options: Options) -> dict[str, list[File]]:
    """The recordings of each name."""
    given = options.get("voice") or {}
    if isinstance(given, Mapping):
        return {name: [file] for name, file in given.items()}
    voices: dict[str, list[File]] = {}
    for each in filter(None, [given] if isinstance(given, str | os.PathLike) else given):
        name, _, file = str(each).partition("=")
        if not (name.strip() and file):
            raise InputError(f"a voice is NAME=RECORDING, as in Ann=ann.wav, not {each!r}")
        voices.setdefault(name.strip(), []).append(os.path.expanduser(file))  # noqa: PTH111
    return voices


def enum_value(option: str, value: str) -> str:
    """The protocol's name for a value of `send`, `decoder` or `mode`."""
    return f"{option}_{value}".upper().replace("-", "_")


def _field(name: str, value: Any) -> dict[str, Any]:
    match name:
        case "send" | "decoder" | "mode":
            return {name: enum_value(name, value)}
        case "keyword":
            return {"keywords": [value] if isinstance(value, str) else list(value)}
        case "boost":
            given = [value] if isinstance(value, str | os.PathLike) else value
            return {name: [phrase for each in given for phrase in _phrases(each)]}
        case "voice":
            return {}
        case "grammar" | "words" if not isinstance(value, str | bytes | os.PathLike):
            file = _text_file(name, _lines(name, value))
            return {name: [file] if name == "grammar" else file}
        case "grammar":
            return {name: [_text_file(*file) for file in read_grammar(Path(value)).items()]}
        case "lm" | "words":
            content = read_packed(Path(value), LANGUAGE_MODEL if name == "lm" else TEXT)
            return {name: _text_file(Path(value).name, content)}
    return {name: value}


def _phrases(given: File) -> list[str]:
    if not isinstance(given, os.PathLike):
        return [given]
    lines = (" ".join(line.split()) for _, line in numbered_lines(read_text(Path(given))))
    return [line for line in lines if not line.startswith("#")]


def _lines(option: str, entries: object) -> bytes:
    """A list of phrases, or of words with or without their phones, as the file that holds it."""
    if isinstance(entries, Mapping) or not isinstance(entries, Iterable):
        kind = type(entries).__name__
        raise InputError(f"{option} takes a file or a list of strings, not {kind}")
    lines = []
    for entry in entries:
        if not isinstance(entry, str):
            raise InputError(f"{option} takes one file or a list of strings, not one of {entry!r}")
        lines.append(" ".join(entry.split()))
    if option == "grammar" and not any(lines):
        raise InputError("grammar is a list with no phrase in it")
    content = "\n".join(lines).encode()
    TEXT.check(len(content), option)
    return content


def _text_file(name: str, content: bytes) -> dict[str, Any]:
    return {"name": name.encode(errors="replace").decode(), "content": content}
