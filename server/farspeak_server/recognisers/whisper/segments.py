"""What Whisper read of one utterance, as segments on the clock of the stream."""

import itertools

from farspeak_server.acoustic.log_mel import FRAMES_PER_SECOND
from farspeak_server.recognisers.segments import dictated, unreadable
from farspeak_server.recognisers.utterances import Utterance
from farspeak_server.recognisers.whisper import scripts, sure_words, word_times
from farspeak_server.recognisers.whisper.reading import Timed, Transcription
from farspeak_shared.v1 import recognizer_pb2 as pb


def of(
    share: Transcription, utterance: Utterance, first_frame: int, is_translated: bool
) -> list[pb.Segment]:
    """One for each language, and a rejected one for each stretch that nothing could read."""

    def seconds(frame: int) -> float:
        own = min(max(0, frame - first_frame), len(utterance.features))
        return round(utterance.start_seconds + own / FRAMES_PER_SECOND, 3)

    unread = [(seconds(each.start), seconds(each.stop)) for each in share.unread]
    segments = [] if utterance.words else [unreadable(*span) for span in unread]
    for timed in [share.words] if utterance.words else _runs(share):
        texts, language = [word.said.text.strip() for word in timed], timed[0].language
        texts = texts if is_translated else scripts.in_script_of(language, texts)
        words = [
            pb.Word(word=text, start=seconds(x.frames.start), end=seconds(x.frames.stop))
            for text, x in zip(texts, timed, strict=True)
        ]
        for word, each in zip(words, timed, strict=True):
            word.confidence = each.said.probability
        if utterance.words:
            word_times.take_from(utterance.words, words)
            words = sure_words.put_back(utterance.words, words, unread)
        segments.append(dictated(words, language))
    return sorted(segments, key=lambda segment: segment.start)


def _runs(share: Transcription) -> list[list[Timed]]:
    def place(word: Timed) -> tuple[str, int]:
        return word.language, sum(each.stop <= word.frames.stop for each in share.unread)

    return [list(run) for _, run in itertools.groupby(share.words, place)]
