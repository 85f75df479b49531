import grpc
import pytest

from farspeak_server.service import writing
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import ROOT
from support.protocol import FINISH, RawSession, audio_items, joined_samples, text_of

CLIPS = ROOT / "tests" / "support" / "clips"
DOOR, ROOM = (
    CLIPS / "rms-close-the-door.flac",
    CLIPS / "rms-the-room-was-quiet-when-he-came-in.flac",
)


def responses(server, items, checkpoint=None, **options):
    options = {"send": pb.SEND_AUDIO, "written": True, **options}
    with RawSession(server.address, checkpoint=checkpoint, **options) as session:
        session.opened().send(*items[session.item_index :], FINISH)
        return list(session.control)


def finals_in(responses):
    return [each.final for each in responses if each.HasField("final")]


def test_finals_are_written_and_their_words_keep_times_and_confidences(server):
    items = audio_items(joined_samples([DOOR, ROOM]))
    written, spoken = (finals_in(responses(server, items, written=x)) for x in (True, False))
    assert text_of(spoken) == "close the door the room was quiet when he came in"
    assert text_of(written) == "Close the door. The room was quiet when he came in."

    def figures(finals):
        words = (word for final in finals for each in final.segments for word in each.words)
        return [(word.start, word.end, word.confidence) for word in words]

    assert figures(written) == figures(spoken)


def test_partials_are_written(server):
    with RawSession(server.address, send=pb.SEND_AUDIO, written=True) as session:
        session.opened().send(*audio_items(joined_samples([ROOM])[:24000]))
        while not (partial := session.next("partial").partial).text:
            pass
    assert partial.text[0].isupper() and partial.text.startswith(partial.stable_text)


def test_a_command_keeps_its_form(server):
    grammar = [pb.TextFile(name="doors.txt", content=b"close the door\nopen the window")]
    got = responses(server, audio_items(joined_samples([DOOR])), grammar=grammar)
    assert text_of(finals_in(got)) == "close the door"
    assert all(each.partial.text == each.partial.text.lower() for each in got)


def test_a_damaged_context_is_refused(server):
    [final] = finals_in(responses(server, audio_items(joined_samples([DOOR]))))
    state = final.checkpoint.state
    final.checkpoint.state = state[:9] + b"?" + state[10:]
    with RawSession(server.address, checkpoint=final.checkpoint, written=True) as session:
        assert session.failure() == (
            grpc.StatusCode.INVALID_ARGUMENT,
            "bad checkpoint: it is damaged",
        )


@pytest.mark.parametrize(
    ("model", "options", "is_wanted", "notice"),
    [
        ({"language": "en-GB"}, {"written": True}, True, ""),
        ({"language": "de"}, {}, False, ""),
        ({"language": "de"}, {"written": True}, False, "text in de is left as it is"),
        ({"name": "mine"}, {"written": True}, True, "mine does not state its language"),
        ({"is_refiner": True}, {"written": True, "language": "pt"}, False, ""),
        ({"is_refiner": True}, {"spoken_punctuation": True, "language": "auto"}, True, ""),
        ({"is_refiner": True}, {"spoken_punctuation": True, "language": "pt"}, False, "text in pt"),
    ],
)
def test_only_english_is_written(model, options, is_wanted, notice):
    model, options = pb.Model(**model), pb.Options(**options)
    assert writing.is_wanted(options, model) == is_wanted
    assert [notice in each for each in writing.notices(options, model)] == [True] * bool(notice)
