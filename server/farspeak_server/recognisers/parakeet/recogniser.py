"""Has Parakeet read utterances, and opens its streams."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from farspeak_server.acoustic.detectors.speech import Speech
from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.bundles.bundle import Bundle
from farspeak_server.language.spoken import MARK_NAMES
from farspeak_server.recognisers.parakeet.back_end import BackEnd, OnCpu
from farspeak_server.recognisers.parakeet.boosting import Boosting, names_in
from farspeak_server.recognisers.parakeet.decoding import Decoding
from farspeak_server.recognisers.parakeet.languages import TextLanguages
from farspeak_server.recognisers.parakeet.live.blocks import Engine
from farspeak_server.recognisers.parakeet.live.rereading import RereadingStream
from farspeak_server.recognisers.parakeet.live.settling import SettlingStream
from farspeak_server.recognisers.parakeet.live.stream import wants_blocks
from farspeak_server.recognisers.parakeet.network import Network
from farspeak_server.recognisers.parakeet.reading import Reader, Reading
from farspeak_server.recognisers.parakeet.vocabulary import Vocabulary
from farspeak_server.recognisers.parakeet.words import Word
from farspeak_server.recognisers.results import Position
from farspeak_server.recognisers.seam import Recogniser, RecogniserStream, Setup
from farspeak_server.recognisers.utterance_stream import UtteranceStream
from farspeak_server.recognisers.utterances import (
    DecodingOptions,
    Read,
    Utterance,
    decoding_options,
    is_recording,
)
from farspeak_shared.v1 import recognizer_pb2 as pb

if TYPE_CHECKING:
    from farspeak_server.models.gpu.device import Gpu

_KEPT_PHRASE_LISTS = 8


class Parakeet(Recogniser):
    name, shows_doubt = "parakeet", True

    def __init__(self, bundle: Bundle, gpu: "Gpu | None" = None) -> None:
        self._network, self._vocabulary = Network(bundle), Vocabulary(bundle.strings("tokens"))
        self._languages = TextLanguages(bundle.description["abilities"]["languages"])
        self._streams = bool(bundle.description["abilities"]["streams"])
        self._back_end: BackEnd = OnCpu(self._network)
        if gpu:
            from farspeak_server.recognisers.parakeet.torch_back_end.back_end import OnGpu

            self._back_end = OnGpu(bundle, gpu, list(self._vocabulary.bans.values()))
        self._engine = Engine(self._back_end)
        self._boosting = functools.lru_cache(_KEPT_PHRASE_LISTS)(
            functools.partial(Boosting, self._vocabulary)
        )

    def preparation(self, options: pb.Options, rereads: bool) -> Callable[[], None] | None:
        is_needed = (
            self._streams and wants_blocks(options, rereads) and not _is_read_in_windows(options)
        )
        return self._back_end.prepare_blocks if is_needed else None

    def open(self, setup: Setup, position: Position | None, entry: str) -> RecogniserStream:
        if _is_read_in_windows(setup.options):
            return UtteranceStream(self, setup, entry)
        kind = RereadingStream if setup.rereads or not setup.model.streams else SettlingStream
        decoding = self._decoding(decoding_options(setup.options, setup.language, setup.model))
        return kind(self._engine, decoding, setup, entry)

    def read(
        self, utterances: Sequence[Utterance], ahead: Utterance | None, options: DecodingOptions
    ) -> Read:
        pieces, decoding = [*utterances, *filter(None, [ahead])], self._decoding(options)
        speech = Speech.of(each.features for each in pieces)
        spans = [range(*pair) for pair in itertools.pairwise(speech.edges)]
        reader = Reader(decoding, np.concatenate([each.features for each in pieces]), speech)
        reading = reader.read(range(spans[-1].stop))
        language = decoding.languages.of(reading.words, options)
        found: list[list[pb.Segment]] = []
        for each, span in zip(utterances, spans, strict=False):
            share = reading.within(span)
            language = decoding.languages.of(share.words, decoding.after(language).options)
            start_seconds = each.start_seconds - span.start / FRAMES_PER_SECOND
            if each.words:
                share = _filled(share, each, span)
            elif not reader.is_speech(span, share.words):
                share = Reading()
            shown = Reading(decoding.shown(share.words, language), share.unread)
            found.append(shown.segments(language, start_seconds))
        later = decoding.shown(reading.within(spans[-1]).words, language) if ahead else []
        return found, [word.text for word in later] if found[-1] else []

    def _decoding(self, options: DecodingOptions) -> Decoding:
        marks = MARK_NAMES if options.names_marks else ()
        phrases = (*names_in(options.prompt, self._vocabulary), *marks, *options.boost)
        boosting = self._boosting(phrases) if phrases else None
        return Decoding(
            self._network, self._back_end, self._vocabulary, self._languages, boosting, options
        )


def _is_read_in_windows(options: pb.Options) -> bool:
    return is_recording(options) or options.refine_together


def _filled(share: Reading, utterance: Utterance, span: range) -> Reading:
    """Where it has no words, those of the first pass are better than none."""
    if not share.words:
        return Reading()
    first_pass = [
        Word(
            x.word,
            range(*(span.start + utterance.frame_at(t) for t in (x.start, x.end))),
            x.confidence,
        )
        for x in utterance.words
    ]
    return Reading(share.words) + Reading(
        [word for word in first_pass if any(word.middle in gap for gap in share.unread)]
    )
