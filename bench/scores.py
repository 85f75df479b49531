"""The stages of a session one by one, so that the same scores can be searched many times."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from farspeak_server.acoustic.seam import Chunk, Scores
from farspeak_server.models.model import Model
from farspeak_server.search.seam import Prepared, Search
from farspeak_shared import audio
from farspeak_shared.features import capture, codec, front_end


def passages(model: Model, path: Path) -> Iterator[Scores]:
    """The scores of each stretch of speech, as a session that sends features gets them."""
    description, acoustic = model.front_end, model.acoustic
    coder = codec.Codec(description, codec.settings(description, "standard"))
    capturing = capture.Capture(description, capture.vad_settings())
    normaliser_state, frames = acoustic.initial_state(), []
    for event in (
        capturing.push(audio.read_samples(path, description.sample_rate)) + capturing.cut()
    ):
        if isinstance(event, capture.Frames):
            frames.append(event.values)
        elif isinstance(event, capture.SpeechEnd):
            features = front_end.to_float(description, coder.round_trip(np.concatenate(frames)))
            yield acoustic.score([Chunk(acoustic.open(normaliser_state), features, last=True)])[0]
            normaliser_state, frames = acoustic.state_after(normaliser_state, features), []


def searches(prepared: Prepared, recording: Iterable[Scores]) -> Iterator[Search]:
    """One for each utterance, ready to be finished."""
    for scores in recording:
        while len(scores):
            search = prepared.start()
            scores = scores[search.advance(scores) or len(scores) :]
            yield search


def text_of(ended: Iterable[Search]) -> str:
    hypotheses = (
        hypothesis for search in ended for hypothesis in search.finish() if not hypothesis.rejected
    )
    return " ".join(word.word for hypothesis in hypotheses for word in hypothesis.words)
