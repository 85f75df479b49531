"""A session's stream with no server around it."""

from farspeak_server.recognisers.hybrid import searches
from farspeak_server.recognisers.seam import Setup
from farspeak_server.recognition.stream import Stream
from farspeak_server.recognition.wire import agree
from farspeak_server.service.settings import Settings
from farspeak_server.store.kinds import recogniser_of
from farspeak_shared.v1 import recognizer_pb2 as pb


def stream_opener(model, options):
    """A function that opens one, from a checkpoint's state if it is given any."""
    modes = [pb.MODE_DICTATION, *([pb.MODE_GRAMMAR, pb.MODE_KEYWORD] if options.grammar else [])]
    prepared = {x: searches.prepare(model, options, x, Settings().limits, False) for x in modes}
    setup = Setup(options, agree(model, options), threads=None, searches=prepared)
    return lambda resumed=None: Stream(recogniser_of(model), setup, resumed)
