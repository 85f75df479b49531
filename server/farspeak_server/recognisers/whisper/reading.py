"""Reads some sound until all its speech has words, or is known to have none.

In a window of several sentences Whisper may skip one, miscount repeats, or put a second language
into the first. It does none of that to a stretch alone. So a stretch that looks wrong is read
alone. If that gives something new in the place of words, what lies around it is read again too, so
that no frame gives words twice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from farspeak_server.acoustic import log_mel
from farspeak_server.acoustic.detectors.speech import SURE, Speech
from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.acoustic.seam import Features
from farspeak_server.recognisers.utterances import (
    SHORT_WINDOW_FRAMES,
    WINDOW_SECONDS,
    DecodingOptions,
)
from farspeak_server.recognisers.whisper import attention_times, hallucinations, prompting
from farspeak_server.recognisers.whisper.attention_times import POSITION_FRAMES
from farspeak_server.recognisers.whisper.back_end import Place
from farspeak_server.recognisers.whisper.decoder import (
    LanguageDetection,
    Task,
    WhisperDecoder,
    Word,
)
from farspeak_server.recognisers.whisper.word_times import letters
from farspeak_shared.text.spacing import bare

_WINDOW_FRAMES = round(WINDOW_SECONDS * FRAMES_PER_SECOND)
_LEAST_SILENT_FRAMES = 300
_LEAST_CUT_FRAMES = 500  # less than this is cut only at a pause
_LEAST_REST_FRAMES = 50  # a part that leaves less would only be read the same again
_TOKENS_PER_SECOND = 12
_UNSPELT_TOKENS_PER_SECOND = 40  # Whisper writes some scripts byte by byte
_SPARE_TOKENS = 16
_TELLING_FRAMES = 120  # less speech than this hardly tells its language
_LIKELY_LANGUAGE_ODDS, _ODDS_IF_SHORT = 10, 1000
_GROWTH = 1.5  # in letters, by which a stretch read alone shows that something was skipped
_STRAY_LANGUAGE_CHANCE, _STRONG_HINT = 0.02, 0.85
_SURE_OF_LANGUAGE_LOG_PROB, _SURE_OF_STRETCH_LOG_PROB = -0.8, -0.45  # means over tokens


@dataclass(frozen=True)
class Timed:
    said: Word
    frames: range
    language: str


@dataclass(frozen=True)
class Transcription:
    words: list[Timed] = field(default_factory=list)
    unread: list[range] = field(default_factory=list)  # speech for which Whisper has no words

    def __add__(self, later: "Transcription") -> "Transcription":
        return Transcription(self.words + later.words, self.unread + later.unread)


@dataclass(frozen=True)
class Reader:
    decoder: WhisperDecoder
    place: Place  # with the window of the last attempt
    features: Features
    speech: Speech
    first_pass: Sequence[tuple[int, str]]  # the middle frame of each of its words
    own_frames: int  # any later ones only tell how the speech goes on

    def read(self, frames: range, options: DecodingOptions) -> Transcription:
        if len(frames) > _WINDOW_FRAMES:
            return self._in_halves(frames, options)
        # A short window costs a third as much, but tempts Whisper to say things twice.
        size = len(frames) + len(frames) % 2 + _LEAST_SILENT_FRAMES
        size = min(max(SHORT_WINDOW_FRAMES, size), _WINDOW_FRAMES)
        said, language = self._attempt(frames, options, size)
        if said is not None and size < _WINDOW_FRAMES and self._wants_room(frames, said, options):
            said, language = self._attempt(frames, options, _WINDOW_FRAMES)
        if said is None:
            return Transcription()
        options = replace(options, likely_language=language)
        is_possible = hallucinations.could_be_said(said, len(frames))
        if not (options.is_partial or (is_possible and not hallucinations.repeats_itself(said))):
            if self.speech.pause_in(frames) or len(frames) >= _LEAST_CUT_FRAMES:
                return self._in_halves(frames, options)
            if options.prompt:
                return self.read(frames, replace(options, prompt=""))
        if not is_possible:
            spoken = self.speech.stretches(frames)
            return Transcription(unread=[range(spoken[0].start, spoken[-1].stop)] if spoken else [])
        spans = attention_times.frames_of(said, self.features[frames.start : frames.stop])
        words = [
            Timed(x, _later(y, frames.start), language) for x, y in zip(said, spans, strict=True)
        ]
        return Transcription(words) if options.is_partial else self._mended(frames, words, options)

    def _attempt(
        self, frames: range, options: DecodingOptions, size: int
    ) -> tuple[list[Word] | None, str]:
        """The words are None if it is no speech, and empty if Whisper comes to no end."""
        features = self.features[frames.start : frames.stop]
        window = log_mel.window(features, self.decoder.band_count, size)
        self.place.hear(window)
        evidence = SURE if self._first_text(frames) else self.speech.evidence(frames)
        tags = [options.language]
        if evidence < SURE or not options.language:
            detection = self.decoder.detection(self.place)
            if not hallucinations.may_be_speech(evidence, detection):
                return None, ""
            tags = tags if options.language else self._languages(frames, detection, options)
        readings: dict[str, list[Word]] = {}
        for tag in tags:
            task = _task(options, tag, len(frames))
            readings[tag] = prompting.decode(self.decoder, self.place, task, options)
            if hallucinations.mean_log_prob(readings[tag]) >= _SURE_OF_LANGUAGE_LOG_PROB:
                break
        language = max(readings, key=lambda tag: hallucinations.mean_log_prob(readings[tag]))
        is_speech = evidence >= SURE or hallucinations.is_speech(evidence, readings[language])
        return readings[language] if is_speech else None, language

    def _wants_room(self, frames: range, said: list[Word], options: DecodingOptions) -> bool:
        """Whether to read it again in the full window. Repeats are better cut at their pauses."""
        is_repeating = hallucinations.repeats_itself(said)
        if (not said or is_repeating) and self.speech.pause_in(frames):
            return options.is_partial
        first_text = self._first_text(frames)
        return (
            is_repeating
            or not hallucinations.could_be_said(said, len(frames))
            or not hallucinations.may_replace(said, first_text)
            or hallucinations.may_be_said_twice(said, first_text)
        )

    def _in_halves(self, frames: range, options: DecodingOptions) -> Transcription:
        middle = frames[len(frames) // 3 : -len(frames) // 3]
        cut = self.speech.pause_in(frames) or self.speech.quietest(middle)
        halves = range(frames.start, cut), range(cut, frames.stop)
        return self.read(halves[0], options) + self.read(halves[1], options)

    def _mended(self, frames: range, words: list[Timed], options: DecodingOptions) -> Transcription:
        found: dict[range, Transcription] = {}
        unread: list[range] = []
        for part, hint in self._doubtful(frames, words, options):
            likely = hint or options.likely_language
            reading = self.read(part, replace(options, prompt="", likely_language=likely))
            if hint:
                is_new = any(word.language != options.likely_language for word in reading.words)
            else:
                is_new = _letter_count(reading.words) > _GROWTH * _letter_count(_in(words, part))
                unread += [] if is_new else reading.unread
            if is_new:
                found[part] = reading
        if not any(_in(words, part) for part in found):
            whole = sum(found.values(), Transcription(words, unread))
            return replace(whole, words=sorted(whole.words, key=lambda word: word.frames.start))
        whole, at = Transcription(), frames.start
        for part, reading in found.items():
            whole += self._read_if_spoken(range(at, part.start), options) + reading
            at = part.stop
        return whole + self._read_if_spoken(range(at, frames.stop), options)

    def _doubtful(
        self, frames: range, words: list[Timed], options: DecodingOptions
    ) -> list[tuple[range, str]]:
        """Parts in order, each with its likely language if that is in doubt, or "" if skipped."""
        own = range(frames.start, min(frames.stop, self.own_frames))
        read = attention_times.frames_read([word.said for word in words], len(frames))
        skipped = self.speech.unread(own, [_later(each, frames.start) for each in read])
        kinds = dict.fromkeys(skipped, "") | {
            stretch: language
            for stretch, language in self._strays(frames, words, options).items()
            if not any(each.start in stretch for each in skipped)
        }
        parts: list[tuple[range, str]] = []
        for stretch, language in sorted(kinds.items(), key=lambda each: each[0].start):
            at = min(parts[-1][0].stop, stretch.start) if parts else frames.start
            part = self.speech.widened(stretch, range(at, frames.stop))
            if parts and parts[-1][1] == language and not self._is_spoken(range(at, part.start)):
                part = range(parts.pop()[0].start, part.stop)
            elif parts:
                parts[-1] = range(parts[-1][0].start, at), parts[-1][1]
            parts.append((part, language))
        return [each for each in parts if len(each[0]) <= len(frames) - _LEAST_REST_FRAMES]

    def _strays(
        self, frames: range, words: list[Timed], options: DecodingOptions
    ) -> dict[range, str]:
        """A step of the decoder over one stretch of the window hints at that stretch's language.

        Late in a window the hint is often wrong, so a weak one counts only beside unsure words.
        """
        stretches = [x for x in self.speech.stretches(frames) if len(x) >= _TELLING_FRAMES]
        strays = {}
        for stretch in () if options.language or len(stretches) < 2 else stretches:
            first, last = ((x - frames.start) // POSITION_FRAMES for x in (stretch[0], stretch[-1]))
            chances = self.decoder.languages_in(self.place, slice(first, last + 1))
            hint, said = (
                max(chances, key=chances.__getitem__),
                [x.said for x in _in(words, stretch)],
            )
            if chances[options.likely_language] >= _STRAY_LANGUAGE_CHANCE:
                continue
            if chances[hint] >= _STRONG_HINT:
                strays[stretch] = hint
            elif hallucinations.mean_log_prob(said) < _SURE_OF_STRETCH_LOG_PROB:
                strays[stretch] = options.likely_language
        return strays

    def _is_spoken(self, frames: range) -> bool:
        return bool(self.speech.stretches(frames))

    def _read_if_spoken(self, frames: range, options: DecodingOptions) -> Transcription:
        return self.read(frames, options) if self._is_spoken(frames) else Transcription()

    def _languages(
        self, frames: range, detection: LanguageDetection, options: DecodingOptions
    ) -> list[str]:
        """The likeliest, and one to try if that reads badly, as it does for a strong accent."""
        is_short = sum(map(len, self.speech.stretches(frames))) < _TELLING_FRAMES
        odds = {options.likely_language: _ODDS_IF_SHORT if is_short else _LIKELY_LANGUAGE_ODDS}
        known = options.known_languages or detection.languages
        chances = {tag: detection.languages.get(tag, 0) * odds.get(tag, 1) for tag in known}
        tags = sorted(chances, key=chances.__getitem__, reverse=True)[:2]
        return [tag for tag in tags if chances[tag] >= _STRAY_LANGUAGE_CHANCE * chances[tags[0]]]

    def _first_text(self, frames: range) -> str:
        return " ".join(word for frame, word in self.first_pass if frame in frames)


def _task(options: DecodingOptions, tag: str, frame_count: int) -> Task:
    language = tag.partition("-")[0]
    rate = _TOKENS_PER_SECOND if language == "en" else _UNSPELT_TOKENS_PER_SECOND
    max_tokens = _SPARE_TOKENS + rate * frame_count // FRAMES_PER_SECOND
    return Task(language, options.translate, "", max_tokens, options.is_wanted)


def _in(words: list[Timed], frames: range) -> list[Timed]:
    return [x for x in words if x.frames.start < frames.stop and frames.start <= x.frames.stop]


def _letter_count(words: list[Timed]) -> int:
    texts = (word.said.text for word in words if bare(word.said.text) not in hallucinations.FILLERS)
    return sum(len(letters(text) or bare(text)) for text in texts)


def _later(frames: range, count: int) -> range:
    return range(frames.start + count, frames.stop + count)
