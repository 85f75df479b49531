"""What a search read, as messages on the clock of the stream."""

import sys
from collections.abc import Callable

from farspeak_server.search.seam import Hypothesis, Partial
from farspeak_shared.v1 import recognizer_pb2 as pb


def partial_message(partial: Partial, end_seconds: float) -> pb.Partial:
    stable = partial.words[: partial.stable_count]
    return pb.Partial(text=" ".join(partial.words), stable_text=" ".join(stable), end=end_seconds)


def segment_message(
    hypothesis: Hypothesis, mode: pb.Mode, seconds: Callable[[int], float]
) -> pb.Segment:
    """`seconds` gives the time of a score frame, and that of the utterance's end for any later."""
    words = hypothesis.words
    text = " ".join(word.word for word in words)
    segment = pb.Segment(
        start=seconds(words[0].start_frame if words else 0),
        end=seconds(words[-1].end_frame if words else sys.maxsize),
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
