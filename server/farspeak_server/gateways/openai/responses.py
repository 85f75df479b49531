"""A transcript in each of the API's formats."""

import json
import math
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from statistics import fmean
from typing import Any

from aiohttp import web

from farspeak_server.gateways.choice import primary
from farspeak_server.gateways.openai.recording import Result
from farspeak_server.gateways.openai.requests import Request
from farspeak_server.language.names import NAMES
from farspeak_shared.results import Segment, Transcript
from farspeak_shared.text.formats import json_line, render
from farspeak_shared.text.spacing import gap
from farspeak_shared.v1 import recognizer_pb2 as pb

WARNINGS_HEADER = "Farspeak-Warnings"

_MOST_HEADER_BYTES = 2500  # nginx has 4 kB for all of a response's headers
_LEAST_CONFIDENCE = 1e-6


def whole(asked: Request, result: Result) -> web.Response:
    transcript = result.transcript
    headers = {WARNINGS_HEADER: _as_header(result.warnings)} if result.warnings else {}
    match asked.response_format:
        case "text" | "srt" | "vtt" as kind:
            return web.Response(text=render(transcript, kind), headers=headers)
        case "verbose_json":
            body = _verbose(asked, transcript)
        case "diarized_json":
            duration, segments = round(transcript.duration, 3), _diarized(transcript)
            body = {"task": "transcribe", "duration": duration, "text": transcript.text}
            body["segments"] = segments
        case _:
            body = {"text": transcript.text}
    if not asked.options.translate:
        body["usage"] = {"type": "duration", "seconds": math.ceil(transcript.duration)}
        body["languages"] = detected_languages(transcript.segments, asked.language)
    text = json_line(body | _warnings(result))
    return web.Response(text=text, content_type="application/json", headers=headers)


def detected_languages(
    segments: Iterable[Segment | pb.Segment], otherwise: str
) -> list[dict[str, str]]:
    """The one with the most text comes first. `otherwise` is that of segments that name none."""
    heard: Counter[str] = Counter()
    for segment in segments:
        heard[primary(segment.language or otherwise)] += len(segment.text)
    return [{"code": code} for code, size in heard.most_common() if code and size]


def _warnings(result: Result) -> dict[str, Any]:
    return {"warnings": result.warnings} if result.warnings else {}


def _as_header(warnings: list[str]) -> str:
    """JSON, whose escapes keep any text to one line of ASCII."""
    sizes = accumulate(len(json.dumps(each)) + 2 for each in warnings)
    count = sum(size <= _MOST_HEADER_BYTES for size in sizes)
    more = [f"and {len(warnings) - count} more"] if count < len(warnings) else []
    return json.dumps([*warnings[:count], *more])


class Events:
    """Server-sent events. The response begins with the first, so an early error has its status."""

    def __init__(self, request: web.Request) -> None:
        headers = {"Content-Type": "text/event-stream", "Cache-Control": "no-cache"}
        self.response = web.StreamResponse(headers=headers)
        self._request = request
        self._last_text = ""

    async def add(self, segment: Segment) -> None:
        delta, self._last_text = gap(self._last_text, segment.text) + segment.text, segment.text
        await self.send({"type": "transcript.text.delta", "delta": delta})

    async def finish(self, asked: Request, result: Result) -> None:
        for segment in _diarized(result.transcript):
            await self.send(segment)
        done = {"type": "transcript.text.done", "text": result.transcript.text}
        languages = detected_languages(result.transcript.segments, asked.language)
        await self.send(done | {"languages": languages} | _warnings(result))

    async def send(self, event: dict[str, Any]) -> None:
        if not self.response.prepared:
            await self.response.prepare(self._request)
        await self.response.write(f"data: {json.dumps(event)}\n\n".encode())


def _diarized(transcript: Transcript) -> list[dict[str, Any]]:
    """The segments that have speakers, which are events too."""
    return [
        {
            "type": "transcript.text.segment",
            "id": f"seg_{index}",
            "start": round(segment.start, 3),
            "end": round(segment.end, 3),
            "text": segment.text,
            "speaker": segment.speaker,
        }
        for index, segment in enumerate(transcript.segments)
        if segment.speaker
    ]


def _verbose(asked: Request, transcript: Transcript) -> dict[str, Any]:
    translates = asked.options.translate
    heard = [each["code"] for each in detected_languages(transcript.segments, asked.language)]
    language = "en" if translates else next(iter(heard), primary(asked.language))
    body: dict[str, Any] = {
        "task": "translate" if translates else "transcribe",
        "language": NAMES.get(language, language),
        "duration": round(transcript.duration, 3),
        "text": transcript.text,
    }
    if "segment" in asked.granularities:
        body["segments"] = list(_segments(transcript))
    if "word" in asked.granularities:
        body["words"] = [
            {"word": word.word.strip(), "start": round(word.start, 3), "end": round(word.end, 3)}
            for segment in transcript.segments
            for word in segment.words
            if word.word.strip()
        ]
    return body


def _segments(transcript: Transcript) -> Iterator[dict[str, Any]]:
    """Their texts add up to the whole. Clients require the fields that we have no value for."""
    last_text = ""
    for index, segment in enumerate(transcript.segments):
        confidences = [word.confidence for word in segment.words] or [segment.confidence]
        log_confidence = fmean(math.log(max(each, _LEAST_CONFIDENCE)) for each in confidences)
        data = segment.text.encode()
        yield {
            "id": index,
            "seek": 0,
            "start": round(segment.start, 3),
            "end": round(segment.end, 3),
            "text": gap(last_text, segment.text) + segment.text,
            "tokens": [],
            "temperature": 0.0,
            "avg_logprob": round(log_confidence, 4),
            "compression_ratio": round(len(data) / len(zlib.compress(data)), 4),
            "no_speech_prob": 0.0,
        }
        last_text = segment.text
