"""Has Whisper read utterances, and gives each its share of the words, with their times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from farspeak_server.acoustic import whisper_features
from farspeak_server.acoustic.refining import WINDOW_SECONDS, Brief, Heard, Read
from farspeak_server.acoustic.whisper_features import FRAMES_PER_SECOND
from farspeak_server.whisper import attention_times, boosting, doubts, word_times
from farspeak_server.whisper.decoder import Impression, Said, Task, WhisperDecoder
from farspeak_server.whisper.engine import Tensors
from farspeak_shared.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb

_WINDOW_FRAMES = round(WINDOW_SECONDS * FRAMES_PER_SECOND)
_SHORT_WINDOW_FRAMES = 1500  # with fewer, Whisper often does not stop at the end
_LEAST_SILENT_FRAMES = 300
_TOKENS_PER_SECOND = 12
_UNSPELT_TOKENS_PER_SECOND = 40  # Whisper writes some scripts byte by byte
_SPARE_TOKENS = 16
_LIKELY_LANGUAGE_ODDS = 10
_CORES_PER_WEIGHT = 0.08 / 74e6  # as measured with Whisper base
# Whisper writes Chinese in either script, unless text in one of them comes before.
_SIMPLIFIED, _TRADITIONAL = "这段话用简体字书写。", "這段話用繁體字書寫。"
_TRADITIONAL_TAGS = {"Hant", "TW", "HK", "MO"}


@dataclass(frozen=True)
class _Share:
    """What Whisper wrote for one utterance."""

    said: list[Said]
    language: str
    impression: Impression | None  # only where there is no first pass
    frames: list[range]  # likewise: those of each word in the utterance


class Whisper:
    def __init__(self, folder: Path, provider: str | None = None) -> None:
        self._decoder = WhisperDecoder(folder, provider)
        self.live_cores = _CORES_PER_WEIGHT * self._decoder.weight_count

    def refine(self, heard: Sequence[Heard], ahead: Heard | None, brief: Brief) -> Read:
        ahead = None if brief.translate else ahead  # a translation has its words in another order
        pieces = [*heard, ahead] if ahead else heard
        frame_count = sum(len(each.features) for each in pieces) + _LEAST_SILENT_FRAMES
        # A short window costs a third as much, but tempts Whisper to say things twice.
        frame_count = min(max(_SHORT_WINDOW_FRAMES, frame_count + frame_count % 2), _WINDOW_FRAMES)
        with self._decoder.in_company(brief.is_live):
            shares = self._read(pieces, brief, frame_count)
            if frame_count < _WINDOW_FRAMES and _is_suspect(shares, heard):
                shares = self._read(pieces, brief, _WINDOW_FRAMES)
        segments: list[pb.Segment | None] = [None] * len(heard)
        for index, (share, each) in enumerate(zip(shares, heard, strict=False)):
            if doubts.is_plausible(share.said, each, share.impression):
                segments[index] = _segment(share, each)
        words_ahead = [x.text.strip() for x in shares[-1].said] if shares and ahead else []
        # One utterance can spoil a window, and Whisper may skip another: those are read alone.
        for index, each in enumerate(heard if len(heard) > 1 else ()):
            if segments[index] is None and brief.is_wanted():
                is_last = index == len(heard) - 1
                [segments[index]], more = self.refine([each], ahead if is_last else None, brief)
                words_ahead = more if is_last else words_ahead
        return segments, words_ahead if segments[-1] else []

    def _read(self, pieces: Sequence[Heard], brief: Brief, frame_count: int) -> list[_Share]:
        """Nothing if it is no speech."""
        features = np.concatenate([each.features for each in pieces])
        is_alone = pieces[0].words is None
        if not brief.is_wanted():
            return []
        window = whisper_features.window(features, self._decoder.band_count, frame_count)
        sound = self._decoder.hear(window, brief.is_live)
        language, impression = brief.language, None
        if is_alone or not language:
            impression = self._decoder.impression(sound, brief.is_live)
            if is_alone and not doubts.is_speech(impression):
                return []
            language = language or _language(impression, brief.likely_language)
        said = self._decode(sound, _task(brief, language, len(features), is_alone), brief.boost)
        if not is_alone:
            return [_Share(x, language, None, []) for x in _by_letters(said, pieces)]
        timed = _by_times(said, attention_times.frames_of(said, features), pieces)
        return [_Share(words, language, impression, frames) for words, frames in timed]

    def _decode(self, sound: Tensors, task: Task, boost: Sequence[str]) -> list[Said]:
        plain = self._decoder.decode(sound, task)
        if not (plain and boost):
            return plain
        context = f"{task.context} {boosting.as_prompt(boost)}"
        boosted = self._decoder.decode(sound, replace(task, context=context))
        return boosting.merged(plain, boosted, boost)


def _language(impression: Impression, likely: str) -> str:
    chances = impression.languages
    return max(chances, key=lambda x: chances[x] * (_LIKELY_LANGUAGE_ODDS if x == likely else 1))


def _task(brief: Brief, tag: str, frame_count: int, is_alone: bool) -> Task:
    language, *subtags = tag.split("-")
    context = brief.prompt
    if language == "zh" and not (context or brief.translate):
        context = _TRADITIONAL if _TRADITIONAL_TAGS & set(subtags) else _SIMPLIFIED
    rate = _TOKENS_PER_SECOND if language == "en" else _UNSPELT_TOKENS_PER_SECOND
    max_tokens = _SPARE_TOKENS + rate * frame_count // FRAMES_PER_SECOND
    return Task(
        language, brief.translate, context, max_tokens, is_alone, brief.is_live, brief.is_wanted
    )


def _is_suspect(shares: list[_Share], heard: Sequence[Heard]) -> bool:
    """Where one of several utterances is implausible, reading it alone is cheaper."""
    pairs = list(zip(shares, heard, strict=False))
    if any(doubts.may_be_said_twice(share.said, each) for share, each in pairs):
        return True
    is_good = all(doubts.is_plausible(share.said, each, share.impression) for share, each in pairs)
    return len(heard) == 1 and not is_good


def _by_letters(said: list[Said], pieces: Sequence[Heard]) -> list[list[Said]]:
    if len(pieces) == 1:
        return [said]
    first_pass = [word for each in pieces for word in each.words or ()]
    owners = [index for index, each in enumerate(pieces) for _ in each.words or ()]
    shares: list[list[Said]] = [[] for _ in pieces]
    places = word_times.places([word.text for word in said], first_pass)
    for word, place in zip(said, places, strict=True):
        shares[owners[place.nearest]].append(word)
    return shares


def _by_times(
    said: list[Said], frames: list[range], pieces: Sequence[Heard]
) -> list[tuple[list[Said], list[range]]]:
    edges = np.cumsum([0, *(len(each.features) for each in pieces)]).tolist()
    shares: list[tuple[list[Said], list[range]]] = [([], []) for _ in pieces]
    for word, span in zip(said, frames, strict=True):
        index = sum(2 * edge <= span.start + span.stop for edge in edges[1:-1])
        first, last = edges[index : index + 2]
        shares[index][0].append(word)
        shares[index][1].append(range(max(span.start, first) - first, min(span.stop, last) - first))
    return shares


def _segment(share: _Share, heard: Heard) -> pb.Segment:
    words = [pb.Word(word=x.text.strip(), confidence=x.probability) for x in share.said]
    for word, frames in zip(words, share.frames, strict=False):
        word.start, word.end = (
            round(heard.start_seconds + frame / FRAMES_PER_SECOND, 3)
            for frame in (frames.start, frames.stop)
        )
    if heard.words is not None:
        word_times.take_from(heard.words, words)
    return pb.Segment(
        start=words[0].start,
        end=words[-1].end,
        text=joined(word.word for word in words),
        confidence=math.prod(word.confidence for word in words),
        words=words,
        mode=pb.MODE_DICTATION,
        language=share.language,
    )
