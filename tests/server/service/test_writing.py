import grpc
import numpy as np
import pytest

from farspeak_server.recognisers.results import Result
from farspeak_server.recognisers.seam import Setup, Wire
from farspeak_server.recognisers.utterances import Utterance
from farspeak_server.stages.writing import stage as writing
from farspeak_server.stages.writing.tagger import english
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import kept_clip
from support.protocol import FINISH, RawSession, audio_items, joined_samples, text_of
from support.runners import run_stages
from support.writing import segment_of

DOOR, ROOM = kept_clip("close the door"), kept_clip("the room was quiet when he came in")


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


def test_a_sentence_runs_on_over_a_pause_and_over_a_resume(server):
    samples = joined_samples([kept_clip("please bring me a glass of water")])
    [final] = finals_in(responses(server, audio_items(samples), written=False))
    cut = round(16000 * next(x.start for x in final.segments[0].words if x.word == "water"))
    items = audio_items(np.insert(samples, cut, np.zeros(24000, np.int16)))

    first, second = finals_in(responses(server, items))
    assert text_of([first, second]) == "Please bring me a glass of water."
    [resumed] = finals_in(responses(server, items, first.checkpoint))
    assert resumed.segments == second.segments


def test_partials_are_written(server):
    with RawSession(server.address, send=pb.SEND_AUDIO, written=True) as session:
        session.opened().send(*audio_items(joined_samples([ROOM])[:24000]))
        while not (partial := session.next("partial").partial).text:
            pass
    assert partial.text[0].isupper() and partial.text.startswith(partial.stable_text)


def test_the_names_of_marks_are_favoured_and_obeyed(server):
    items = audio_items(joined_samples([kept_clip("hello comma how are you question mark")]))
    for is_written, text in ((False, "hello, how are you?"), (True, "Hello, how are you?")):
        got = responses(server, items, written=is_written, spoken_punctuation=True)
        assert text_of(finals_in(got)) == text


def test_a_command_keeps_its_form(server):
    grammar = [pb.TextFile(name="doors.txt", content=b"close the door\nopen the window")]
    got = responses(server, audio_items(joined_samples([DOOR])), grammar=grammar)
    assert text_of(finals_in(got)) == "close the door"
    assert all(each.partial.text == each.partial.text.lower() for each in got)


def test_drafts_and_skipped_finals_are_written_but_not_whispers_text():
    def result(text, refined, ahead=None):
        segment = segment_of(text)
        segment.refined, segment.language = refined, "en" * refined
        final = pb.Final(segments=[segment], draft_count=int(ahead is None))
        return Result(final, 0, 1, ahead=ahead)

    def stages(threads):
        setup = Setup(pb.Options(written=True), Wire(pb.SEND_AUDIO, pb.Opened()), threads)
        return [writing.Writing(english(), setup, "")]

    texts = ["i sent it to the", "office on monday"]
    drafts = [Result(pb.Final(segments=[segment_of(text)]), 0, 1, is_draft=True) for text in texts]
    partial = pb.Partial(text="it costs ten dollars", stable_text="it costs ten")
    *written, partial = run_stages(stages, [*drafts, partial])
    assert text_of(written) == "I sent it to the office on Monday."
    assert (partial.text, partial.stable_text) == ("It costs $10", "It costs")

    finals = [result("I sent twenty.", refined=True), result(texts[1], refined=False)]
    finals += [result("we went to the shop", refined=False, ahead=Utterance(np.zeros(0), 1))]
    sent = run_stages(stages, [*drafts, *finals])
    assert text_of(each.final for each in sent[2:4]) == "I sent twenty. Office on Monday."
    assert text_of([sent[4].final]).rstrip(",") == "We went to the shop"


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
        ({"is_refiner": True}, {"spoken_punctuation": True}, True, ""),
        ({"is_refiner": True}, {"spoken_punctuation": True, "language": "pt"}, False, "text in pt"),
    ],
)
def test_only_english_is_written(model, options, is_wanted, notice):
    model, options = pb.Model(**model), pb.Options(**options)
    assert writing.is_wanted(options, model, options.language) == is_wanted
    notices = writing.notices(options, model, options.language)
    assert [notice in each for each in notices] == [True] * bool(notice)
