"""Has Whisper read utterances, and gives each its share of the words, with their times."""

import bisect
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from farspeak_server.acoustic.detectors.speech import AUDIBLE, Speech
from farspeak_server.recognisers.results import Position
from farspeak_server.recognisers.seam import Recogniser, Setup
from farspeak_server.recognisers.utterance_stream import UtteranceStream
from farspeak_server.recognisers.utterances import DecodingOptions, Read, Utterance
from farspeak_server.recognisers.whisper import hallucinations, segments, word_times
from farspeak_server.recognisers.whisper.decoder import WhisperDecoder
from farspeak_server.recognisers.whisper.reading import Reader, Timed, Transcription
from farspeak_shared.v1 import recognizer_pb2 as pb

if TYPE_CHECKING:
    from farspeak_server.models.gpu.device import Gpu


class Whisper(Recogniser):
    name = "whisper"

    def __init__(self, folder: Path, gpu: "Gpu | None" = None) -> None:
        self._decoder = WhisperDecoder(folder, gpu)

    def open(self, setup: Setup, position: Position | None, entry: str) -> UtteranceStream:
        return UtteranceStream(self, setup, entry)

    def read(
        self, utterances: Sequence[Utterance], ahead: Utterance | None, options: DecodingOptions
    ) -> Read:
        ahead = None if options.translate else ahead  # a translation has its words in another order
        pieces = [*utterances, ahead] if ahead else list(utterances)
        speech = Speech.of(each.features for each in pieces)
        spans = [range(*pair) for pair in itertools.pairwise(speech.edges)]
        first_pass = [
            (span.start + each.frame_at((word.start + word.end) / 2), word.word)
            for each, span in zip(pieces, spans, strict=True)
            for word in each.words
        ]
        features = np.concatenate([each.features for each in pieces])
        own_frames = spans[len(utterances) - 1].stop
        with self._decoder.place(options.is_live, options.is_wanted) as place:
            reader = Reader(self._decoder, place, features, speech, first_pass, own_frames)
            whole = reader.read(range(len(features)), options)
        shares = _shared_out(whole, pieces, spans)
        words_ahead = [word.said.text.strip() for word in shares[-1].words] if ahead else []
        found: list[list[pb.Segment]] = []
        for share, each, span in zip(shares, utterances, spans, strict=False):
            evidence = speech.evidence(span)
            if _is_sound(share, each, evidence):
                found.append(segments.of(share, each, span.start, options.translate))
            elif len(utterances) > 1 and (each.words or evidence > AUDIBLE):
                # One utterance can spoil a window, and Whisper may skip a faint one.
                is_last = each is utterances[-1]
                [own], more = self.read([each], ahead if is_last else None, options)
                found.append(own)
                words_ahead = more if is_last else words_ahead
            else:
                found.append([])
        return found, words_ahead if found[-1] else []


def _is_sound(share: Transcription, utterance: Utterance, evidence: float) -> bool:
    said = [word.said for word in share.words]
    if not utterance.words:
        return hallucinations.is_speech(evidence, said) or bool(share.unread)
    first_text = " ".join(word.word for word in utterance.words)
    return hallucinations.could_be_said(
        said, len(utterance.features)
    ) and hallucinations.may_replace(said, first_text)


def _shared_out(
    reading: Transcription, pieces: Sequence[Utterance], spans: list[range]
) -> list[Transcription]:
    shares = [Transcription() for _ in pieces]
    for word, owner in zip(reading.words, _owners(reading.words, pieces, spans), strict=True):
        shares[owner].words.append(word)
    for (share, span), frames in itertools.product(zip(shares, spans, strict=True), reading.unread):
        if common := range(max(span.start, frames.start), min(span.stop, frames.stop)):
            share.unread.append(common)
    return shares


def _owners(words: list[Timed], pieces: Sequence[Utterance], spans: list[range]) -> list[int]:
    """The first pass's letters place a word more exactly than Whisper's attention does."""
    starts = [2 * span.start for span in spans[1:]]
    owners = [bisect.bisect(starts, word.frames.start + word.frames.stop) for word in words]
    placed = [index for index, owner in enumerate(owners) if pieces[owner].words]
    rivals = [(word, index) for index, each in enumerate(pieces) for word in each.words]
    if placed and len(pieces) > 1:
        places = word_times.places([words[x].said.text for x in placed], [x for x, _ in rivals])
        for index, place in zip(placed, places, strict=True):
            owners[index] = rivals[place.nearest][1]
    return owners
