"""The order, grouping and deadline of the second pass. Whisper itself is tested in whisper/."""

import threading

import numpy as np

from farspeak_server.recognisers.results import Result
from farspeak_server.recognisers.utterances import DecodingOptions, Utterance
from farspeak_server.recognisers.windows import WindowReader
from farspeak_server.stages.refining.stage import Refining
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.runners import run_stages


class Shouter:
    name = "shouting"

    def __init__(self):
        self.calls = []
        self.may_answer = threading.Event()

    def read(self, heard, ahead, brief):
        self.may_answer.wait()
        texts = [each.words[0].word for each in heard]
        self.calls.append(texts)
        return [[] if text == "unsure" else [pb.Segment(text=text.upper())] for text in texts], []


def result(text, start, end):
    segments = [pb.Segment(text=text, mode=pb.MODE_DICTATION)] if text else []
    final = pb.Final(segments=segments, checkpoint={"item_index": end})
    heard = Utterance(np.zeros((1, 80), np.float32), start, [pb.Word(word=text)]) if text else None
    return Result(final, start, end, utterance=heard)


def pass_through(outputs, answers=True, together=False, drafts=False):
    shouter = Shouter()

    def stages(threads):
        reader = WindowReader(shouter, DecodingOptions("en"), threads)
        return [Refining(reader, pb.Options(refine_together=together), "")]

    then = shouter.may_answer.set if answers else lambda: None
    emitted = run_stages(stages, outputs, drafts, 60 if answers else 0.01, then)
    shouter.may_answer.set()
    return emitted, shouter.calls


def readings(emitted):
    return [[(s.text, s.refined) for s in each.final.segments] for each in emitted]


def test_results_keep_their_order_and_say_whether_they_were_refined():
    partial = pb.Partial(text="next")
    emitted, _ = pass_through(
        [result("a", 0, 1), result("", 1, 2), result("unsure", 2, 3), partial]
    )
    assert readings(emitted[:-1]) == [[("A", True)], [], [("unsure", False)]]
    assert emitted[-1] == partial


def test_past_the_deadline_the_first_pass_stands_and_the_client_is_told_once():
    (notice, *finals), _ = pass_through([result("a", 0, 1), result("b", 2, 3)], answers=False)
    assert "--refine-wait" in notice.message
    assert readings(finals) == [[("a", False)], [("b", False)]]
    assert finals[0].final.segments[0].HasField("refined")


def test_utterances_fill_a_window_and_share_the_last_checkpoint():
    spans = [("a", 0, 12), ("b", 13, 25), ("c", 26, 38), ("d", 90, 91)]
    emitted, calls = pass_through([result(*span) for span in spans], together=True)
    assert sorted(calls) == [["a", "b"], ["c"], ["d"]]
    assert [each.final.checkpoint.item_index for each in emitted] == [25, 38, 91]


def test_drafts_and_partials_do_not_wait_and_the_final_counts_its_drafts():
    partial = pb.Partial(text="next")
    outputs = [result("a", 0, 1), result("", 1, 2), result("b", 2, 3), partial]
    (*early, last), _ = pass_through(outputs, together=True, drafts=True)
    drafts = [pb.Draft(segments=[{"text": x, "mode": pb.MODE_DICTATION}]) for x in "ab"]
    assert early == [*drafts, partial]
    assert (readings([last]), last.final.draft_count) == ([[("A", True), ("B", True)]], 2)
