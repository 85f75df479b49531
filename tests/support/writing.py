"""Gives the writer text in place of speech."""

from farspeak_server.stages.writing import tagger
from farspeak_server.stages.writing.context import Context
from farspeak_server.stages.writing.writer import Writer
from farspeak_shared.text.spacing import joined
from farspeak_shared.v1 import recognizer_pb2 as pb


def segment_of(text):
    """Word n lasts from second n almost to the next."""
    words = [
        pb.Word(word=word, start=index, end=index + 0.9375, confidence=0.5)
        for index, word in enumerate(text.split())
    ]
    return pb.Segment(text=" ".join(text.split()), words=words, mode=pb.MODE_DICTATION)


def write(text, by_whisper=False, **options):
    """A bar parts two utterances."""
    writer, context = Writer(tagger.english(), pb.Options(**options)), Context()
    segments = [segment_of(part) for part in text.split("|")]
    for segment in segments:
        context = writer.write(segment, context, by_whisper)
    return joined(segment.text for segment in segments)
