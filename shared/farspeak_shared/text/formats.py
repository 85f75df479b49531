"""A transcript as text, paragraphs, JSON, subtitles, CTM or RTTM."""

import html
import json
from collections.abc import Sequence
from pathlib import PurePath
from typing import Literal

from farspeak_shared.results import Segment, Transcript
from farspeak_shared.text.paragraphs import Paragraphs
from farspeak_shared.text.spacing import gap, with_marks_replaced
from farspeak_shared.text.subtitles import Cue, CueMaker, CueStyle

Format = Literal["text", "transcript", "json", "jsonl", "segments", "srt", "vtt", "ctm", "rttm"]
WHOLE_FORMATS = ("json", "jsonl")  # a recording's object, which has no pieces
JSON_FORMATS = (*WHOLE_FORMATS, "segments")  # only these show a rejected segment


def render(transcript: Transcript, output_format: Format, style: CueStyle | None = None) -> str:
    """Whole lines, each with its line feed."""
    if output_format in WHOLE_FORMATS:
        return json_line(transcript.to_json())
    renderer = Renderer(transcript.file, output_format, style or CueStyle())
    return renderer.add(transcript.segments) + renderer.finish()


def json_line(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) + "\n"


class Renderer:
    """Piece by piece as the segments come. `heading` starts lines of text."""

    def __init__(
        self, file: str, output_format: Format, style: CueStyle, heading: str = ""
    ) -> None:
        self.is_in_line = False
        self._last_text = self._last_name = ""
        self._paragraphs = Paragraphs()
        self._file = file
        self._recording = _one_field(PurePath(file).stem)
        self._format, self._style, self._heading = output_format, style, heading
        self._makers: dict[int | None, CueMaker] = {}
        self._header = "WEBVTT\n\n" if output_format == "vtt" else ""
        self._count = 0  # of the segments of text, or the cues, so far

    def add(self, segments: Sequence[Segment]) -> str:
        if self._format in WHOLE_FORMATS:
            return ""
        if self._format == "segments":
            return "".join(json_line({"file": self._file} | each.to_json()) for each in segments)
        accepted = [segment for segment in segments if segment.text and not segment.rejected]
        if self._format == "text":
            texts = [segment.text for segment in accepted]
            if not any(map(_name, accepted)):
                texts = with_marks_replaced(texts)
            return "".join(map(self._text, accepted, texts))
        if self._format == "ctm":
            return "".join(map(self._ctm, accepted))
        if self._format == "rttm":
            return "".join(map(self._rttm, accepted))
        if self._format == "transcript":
            return "".join(map(self._paragraph, accepted))
        header, self._header = self._header, ""
        return header + "".join(map(self._subtitle, self._cues(accepted)))

    def end_line(self) -> str:
        was_in_line, self.is_in_line = self.is_in_line, False
        return "\n" if was_in_line else ""

    def finish(self) -> str:
        if self._format == "text" and not self._count:
            return self._heading + "\n"
        if self._format == "transcript" and self._heading and self._count:
            return self.end_line() + "\n"  # before the next recording's heading
        return self._header + self.end_line()

    def _text(self, segment: Segment, text: str) -> str:
        self._count += 1
        if segment.channel:
            return f"{self._heading}{_name(segment)}: {text}\n"
        name = _name(segment)
        if self.is_in_line and name == self._last_name:
            lead = gap(self._last_text, text)
        else:
            lead = self.end_line() + self._heading + f"{name}: " * bool(name)
        self._last_name = name
        self._last_text, self.is_in_line = text, not text.endswith("\n")
        return lead + text

    def _paragraph(self, segment: Segment) -> str:
        heading = f"{self._heading.rstrip()}\n\n" if self._heading and not self._count else ""
        self._count += 1
        text = self._paragraphs.add(segment, _name(segment), self.is_in_line)
        self.is_in_line |= bool(text)
        return heading + text

    def _rttm(self, segment: Segment) -> str:
        return (
            f"SPEAKER {self._recording} {segment.channel or 1} {segment.start:.3f} "
            f"{segment.end - segment.start:.3f} <NA> <NA> {_one_field(_name(segment))} <NA> <NA>\n"
        )

    def _ctm(self, segment: Segment) -> str:
        return "".join(
            f"{self._recording} {segment.channel or 1} {w.start:.2f} {w.end - w.start:.2f} "
            f"{_one_field(w.word)} {w.confidence:.3f}\n"
            for w in segment.words
            if w.word.strip()
        )

    def _cues(self, segments: list[Segment]) -> list[Cue]:
        cues: list[Cue] = []
        for channel in dict.fromkeys(segment.channel for segment in segments):
            own = [segment for segment in segments if segment.channel == channel]
            label = f"Channel {channel}: " if channel else ""
            if own[0].speaker:
                label = "{speaker}: " if self._format == "srt" else ""
            cues += self._makers.setdefault(channel, CueMaker(self._style, label)).cues(own)
        return sorted(cues, key=lambda cue: cue.start)

    def _subtitle(self, cue: Cue) -> str:
        self._count += 1
        if self._format == "srt":
            times = f"{_clock(cue.start, ',')} --> {_clock(cue.end, ',')}"
            return f"{self._count}\n{times}\n{cue.text}\n\n"
        times = f"{_clock(cue.start, '.')} --> {_clock(cue.end, '.')}"
        voice = f"<v {html.escape(cue.speaker, quote=False)}>" if cue.speaker else ""
        return f"{times}\n{voice}{html.escape(cue.text, quote=False)}\n\n"


def _name(segment: Segment) -> str:
    return segment.speaker or (f"Channel {segment.channel}" if segment.channel else "")


def _one_field(text: str) -> str:
    return "_".join(text.split()) or "-"


def _clock(seconds: float, decimal_mark: str) -> str:
    whole, ms = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{decimal_mark}{ms:03}"
