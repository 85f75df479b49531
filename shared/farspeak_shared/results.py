"""What was recognised, and its JSON. Times are seconds from the start of the recording."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from farspeak_shared.text.spacing import joined

if TYPE_CHECKING:
    from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass(frozen=True)
class Word:
    word: str
    start: float
    end: float
    confidence: float

    def to_json(self) -> dict[str, Any]:
        return {"word": self.word, **_span(self), "confidence": round(self.confidence, 3)}


@dataclass(frozen=True)
class Alternative:
    text: str
    confidence: float

    def to_json(self) -> dict[str, Any]:
        return {"text": self.text, "confidence": round(self.confidence, 3)}


@dataclass(frozen=True)
class Segment:
    """A finished utterance, command or keyword. A rejected one has no text, but a `nearest`."""

    start: float
    end: float
    text: str
    confidence: float
    rejected: bool = False
    words: tuple[Word, ...] = ()
    nearest: str = ""
    tags: tuple[str, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    # None unless a second pass was asked for.
    refined: bool | None = None
    # What was listened for: "dictation", "grammar" or "keyword".
    mode: str = ""
    # From 1, if the channels were recognised apart.
    channel: int | None = None
    # The language that Whisper heard. With Parakeet, the one that was given, or English.
    language: str = ""
    # Why speech in dictation has no text. Empty if what was rejected is noise, or not in a grammar.
    reason: str = ""
    # A voice's name, or "A", "B" and so on. None unless speakers were asked for and it has words.
    speaker: str | None = None
    # "pause", "client", or "cut" where the speech may go on.
    ended_by: str = ""

    @classmethod
    def from_message(cls, message: "pb.Segment") -> "Segment":
        return cls(
            start=message.start,
            end=message.end,
            text=message.text,
            confidence=message.confidence,
            rejected=message.rejected,
            words=tuple(Word(w.word, w.start, w.end, w.confidence) for w in message.words),
            nearest=message.nearest,
            tags=tuple(message.tags),
            alternatives=tuple(Alternative(a.text, a.confidence) for a in message.alternatives),
            refined=message.refined if message.HasField("refined") else None,
            mode=enum_name(message, "mode"),
            language=message.language,
            reason=message.reason,
            speaker=message.speaker or None,
            ended_by=enum_name(message, "ended_by"),
        )

    def to_json(self) -> dict[str, Any]:
        """The keys after "words" appear only where they apply."""
        optional = {
            "nearest": self.nearest if self.rejected else None,
            "tags": list(self.tags) if self.tags or self.mode == "grammar" else None,
            "alternatives": [other.to_json() for other in self.alternatives] or None,
            "refined": self.refined,
            "mode": self.mode or None,
            "channel": self.channel,
            "language": self.language or None,
            "reason": self.reason or None,
            "speaker": self.speaker,
            "ended_by": self.ended_by or None,
        }
        return {
            **_span(self),
            "text": self.text,
            "confidence": round(self.confidence, 3),
            "rejected": self.rejected,
            "words": [word.to_json() for word in self.words],
            **{key: value for key, value in optional.items() if value is not None},
        }


@dataclass(frozen=True)
class Partial:
    """The best guess at the utterance under way. `stable_text` is the start that will stay."""

    text: str
    stable_text: str
    end: float

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"end": round(self.end, 3)}


@dataclass(frozen=True)
class SpeechStarted:
    """A voice, not a noise, has started a turn."""

    start: float

    def to_json(self) -> dict[str, Any]:
        return {"start": round(self.start, 3)}


@dataclass(frozen=True)
class SpeechEnded:
    """The turn is over, and all its segments have come. `ended_by` is "pause" or "client"."""

    end: float
    ended_by: str

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {"end": round(self.end, 3)}


@dataclass(frozen=True)
class Transcript:
    file: str
    duration: float
    segments: tuple[Segment, ...]
    bytes_sent: int = 0
    # The name of the model that the session got.
    model: str = field(default="", compare=False)

    @property
    def accepted(self) -> list[Segment]:
        return [segment for segment in self.segments if segment.text and not segment.rejected]

    @property
    def text(self) -> str:
        return joined(segment.text for segment in self.accepted)

    def __str__(self) -> str:
        return self.text

    def to_json(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "duration": round(self.duration, 3),
            "bytes_sent": self.bytes_sent,
            "text": self.text,
            "segments": [segment.to_json() for segment in self.segments],
        }


def enum_name(message: Any, field_name: str) -> str:
    """MODE_WAKE gives "wake". Empty if it is unspecified, or newer than this release."""
    values = message.DESCRIPTOR.fields_by_name[field_name].enum_type.values_by_number
    value = values.get(getattr(message, field_name))
    return value.name.partition("_")[2].lower() if value and value.number else ""


def _span(timed: Word | Segment) -> dict[str, float]:
    return {"start": round(timed.start, 3), "end": round(timed.end, 3)}
