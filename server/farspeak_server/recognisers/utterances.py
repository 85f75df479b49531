"""Whole utterances, and how a recogniser is to read them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.acoustic.seam import Features
from farspeak_shared.v1 import recognizer_pb2 as pb

WINDOW_SECONDS = 30.0
SECONDS_PER_SENTENCE = 5  # of live speech
SHORT_WINDOW_FRAMES = 1500  # with fewer, Whisper often does not stop at the end


@dataclass(frozen=True)
class Utterance:
    features: Features  # static, not normalised
    start_seconds: float  # of its first frame, on the clock of the words' times
    words: Sequence[pb.Word] = ()  # of the first pass, if there is one and it accepted them

    def frame_at(self, seconds: float) -> int:
        return max(0, int((seconds - self.start_seconds) * FRAMES_PER_SECOND))

    def between(self, start_seconds: float, end_seconds: float) -> Features:
        return self.features[self.frame_at(start_seconds) : self.frame_at(end_seconds)]


@dataclass(frozen=True)
class DecodingOptions:
    language: str = ""  # a BCP 47 tag, or empty for whichever is heard
    likely_language: str = ""
    translate: bool = False
    prompt: str = ""
    boost: Sequence[str] = ()
    verbatim: bool = False
    names_marks: bool = False  # the speaker says "comma"
    is_live: bool = False
    is_partial: bool = False  # so it is not worth reading twice
    known_languages: Sequence[str] = ()  # where the model knows fewer than it has tokens for
    is_wanted: Callable[[], bool] = lambda: True  # asked now and then, so that work can stop


# The segments of each utterance, and the words ahead. An utterance has none if it is noise, or if
# its first pass is to stand.
Read = tuple[list[list[pb.Segment]], list[str]]


def decoding_options(options: pb.Options, language: str, model: pb.Model) -> DecodingOptions:
    return DecodingOptions(
        language,
        translate=options.translate,
        prompt=options.prompt,
        boost=tuple(options.boost),
        verbatim=options.verbatim,
        names_marks=options.spoken_punctuation,
        is_live=not options.bulk,
        known_languages=tuple(model.languages),
    )


def is_recording(options: pb.Options) -> bool:
    """Nobody waits for its utterances one by one, or looks at its first pass."""
    return options.bulk and not options.refine_apart
