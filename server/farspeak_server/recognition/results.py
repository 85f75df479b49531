"""What a search read, as messages on the clock of the stream."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from farspeak_server.acoustic.refining import Utterance
from farspeak_server.recognition.wire import Wire
from farspeak_server.search.seam import Hypothesis, Partial
from farspeak_shared.v1 import recognizer_pb2 as pb


@dataclass(frozen=True)
class Result:
    """A finished utterance."""

    final: pb.Final
    start_seconds: float
    end_seconds: float
    speech_ended_at: float | None  # on the monotonic clock, if its passage had ended
    heard: Utterance | None = None  # if Whisper is to read it
    ahead: Utterance | None = None  # what follows it, if it was cut in the midst of speech
    sound: Utterance | None = None  # of any dictation, with no words, if its bands are Whisper's

    @property
    def seconds(self) -> float:
        return self.end_seconds - self.start_seconds

    @staticmethod
    def joined(results: Sequence["Result"]) -> "Result":
        """One final for them all, with the checkpoint of the last."""
        segments = [segment for result in results for segment in result.final.segments]
        final = pb.Final(segments=segments, checkpoint=results[-1].final.checkpoint)
        return replace(results[-1], final=final, start_seconds=results[0].start_seconds)


def partial_message(partial: Partial, end_seconds: float) -> pb.Partial:
    stable = partial.words[: partial.stable_count]
    return pb.Partial(text=" ".join(partial.words), stable_text=" ".join(stable), end=end_seconds)


def segment_message(hypothesis: Hypothesis, mode: pb.Mode, wire: Wire, frames: range) -> pb.Segment:
    def seconds(score_frame: int) -> float:
        return wire.seconds(min(frames.start + score_frame * wire.frames_per_score, frames.stop))

    words = hypothesis.words
    text = " ".join(word.word for word in words)
    segment = pb.Segment(
        start=seconds(words[0].start_frame if words else 0),
        end=seconds(words[-1].end_frame if words else len(frames)),
        confidence=hypothesis.confidence,
        mode=mode,
    )
    for other_text, confidence in hypothesis.alternatives:
        segment.alternatives.add(text=other_text, confidence=confidence)
    if hypothesis.rejected:
        segment.rejected, segment.nearest = True, text
        return segment
    segment.text = text
    segment.tags.extend(hypothesis.tags)
    for word in words:
        start, end = seconds(word.start_frame), seconds(word.end_frame)
        segment.words.add(word=word.word, start=start, end=end, confidence=word.confidence)
    return segment
