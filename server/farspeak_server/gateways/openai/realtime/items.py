"""A session's results as the API's events. An item is a turn, and may span several utterances."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from farspeak_server.gateways import unread
from farspeak_server.gateways.openai.responses import detected_languages
from farspeak_shared.text.spacing import gap, joined
from farspeak_shared.v1 import recognizer_pb2 as pb

Event = dict[str, Any]

_BUFFER, _TRANSCRIPTION = "input_audio_buffer", "conversation.item.input_audio_transcription"
_PADDING_SECONDS = 0.3  # before the speech, as OpenAI counts it
_LEAST_CONFIDENCE = 1e-6
# An item ends here even if it is never committed, so that a connection stays small.
_MOST_SEGMENTS = 1000


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(11)}"


@dataclass
class _Item:
    start_seconds: float
    id: str = field(default_factory=lambda: new_id("item"))
    segments: list[pb.Segment] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_started: bool = False  # the client has been told of its speech
    is_committed: bool = False
    earlier_text: str = ""  # of the last utterance that had any
    sent_text: str = ""  # of the utterance under way


class Items:
    def __init__(self, send: Callable[[Event], None]) -> None:
        self.detects_turns = self.has_logprobs = False
        self.language = ""  # for a model that does not tell
        self.is_speaking = self.is_muted = False
        self._send = send
        self._item = _Item(0.0)
        self._previous_id: str | None = None

    def take(self, response: pb.ControlResponse) -> None:
        if self.is_muted:
            return
        if response.HasField("speech_started"):
            self._start(response.speech_started.start)
        elif response.HasField("partial"):
            self._extend(response.partial.stable_text)
        elif response.HasField("final"):
            self._take_final(response.final)

    def warn(self, message: str) -> None:
        if message not in self._item.warnings:
            self._item.warnings.append(message)

    def commit(self, seconds: float) -> None:
        """Tells the client that the item's sound is whole."""
        item = self._item
        if item.is_committed:
            return
        self._stop(seconds)
        place = {"previous_item_id": self._previous_id}
        self._tell(f"{_BUFFER}.committed", **place)
        content = [{"type": "input_audio", "transcript": None}]
        message = {"id": item.id, "type": "message", "role": "user", "status": "completed"}
        for step in ("added", "done"):
            described = message | {"content": content}
            self._send({"type": f"conversation.item.{step}", "item": described, **place})
        item.is_committed, self._previous_id = True, item.id

    def complete(self, seconds: float) -> None:
        """All its finals have come."""
        item = self._item
        try:
            unread.check_has_text(item.segments, item.warnings)
        except unread.UnreadError as error:
            fault = {"type": "transcription_error", "code": "speech_not_recognized"}
            return self.fail(fault | {"message": str(error)}, seconds)
        self.commit(seconds)
        duration = round(max(0.0, seconds - item.start_seconds), 3)
        fields: dict[str, Any] = {
            "transcript": joined(segment.text for segment in item.segments),
            "languages": detected_languages(item.segments, self.language),
            "usage": {"type": "duration", "seconds": duration},
        }
        if self.has_logprobs:
            fields["logprobs"] = [_logprob(x) for each in item.segments for x in each.words]
        if warnings := [*item.warnings, *unread.stretches(item.segments)]:
            fields["warnings"] = warnings
        self._tell(f"{_TRANSCRIPTION}.completed", content_index=0, **fields)
        self._item = _Item(seconds)

    def end_turn(self, seconds: float) -> None:
        """Nobody speaks now, so the server commits what it has, if that is its task."""
        if self.detects_turns and (self._item.has_started or self._item.segments):
            self.complete(seconds)

    def clear(self, seconds: float) -> None:
        self._stop(seconds)
        self._item, self.is_speaking = _Item(seconds, warnings=self._item.warnings), False
        self._send({"type": f"{_BUFFER}.cleared"})

    def complete_any(self, seconds: float) -> None:
        """The connection is about to end, so the words so far go out."""
        if self._item.segments:
            self.complete(seconds)

    def fail(self, error: dict[str, Any], seconds: float) -> None:
        self.commit(seconds)
        self._tell(f"{_TRANSCRIPTION}.failed", content_index=0, error=error)
        self._item = _Item(seconds)

    def _take_final(self, final: pb.Final) -> None:
        item, text = self._item, joined(segment.text for segment in final.segments)
        self._extend(text)
        item.earlier_text, item.sent_text = item.sent_text or item.earlier_text, ""
        item.segments += [each for each in final.segments if each.text or each.reason]
        if final.HasField("speech_ended"):
            self.is_speaking = False
            if final.speech_ended.ended_by == pb.ENDING_PAUSE:
                self.end_turn(final.speech_ended.end)
        if len(self._item.segments) >= _MOST_SEGMENTS:
            self.complete(item.segments[-1].end)

    def _start(self, seconds: float) -> None:
        item, self.is_speaking = self._item, True
        if self.detects_turns and not item.has_started:
            item.has_started = True
            item.start_seconds = max(item.start_seconds, seconds - _PADDING_SECONDS)
            self._tell(f"{_BUFFER}.speech_started", audio_start_ms=round(1000 * item.start_seconds))

    def _stop(self, seconds: float) -> None:
        if self._item.has_started:
            self._tell(f"{_BUFFER}.speech_stopped", audio_end_ms=round(1000 * seconds))

    def _extend(self, text: str) -> None:
        """`text` is all that will stay of the utterance under way."""
        item = self._item
        if len(text) > len(item.sent_text) and text.startswith(item.sent_text):
            space = "" if item.sent_text else gap(item.earlier_text, text)
            delta, item.sent_text = space + text[len(item.sent_text) :], text
            self._tell(f"{_TRANSCRIPTION}.delta", content_index=0, delta=delta)

    def _tell(self, kind: str, **fields: Any) -> None:
        self._send({"type": kind, "item_id": self._item.id, **fields})


def _logprob(word: pb.Word) -> dict[str, Any]:
    logprob = round(math.log(max(word.confidence, _LEAST_CONFIDENCE)), 4)
    return {"token": word.word, "logprob": logprob, "bytes": list(word.word.encode())}
