"""The order, grouping and deadline of the second pass. Whisper itself is tested in refine/."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from farspeak_server.recognition.results import Result
from farspeak_server.service.second_pass import SecondPass
from farspeak_shared.v1 import recognizer_pb2 as pb


class Shouter:
    def __init__(self):
        self.calls = []
        self.may_answer = threading.Event()

    def refine(self, heard, boost):
        self.may_answer.wait()
        texts = [each.segment.text for each in heard]
        self.calls.append(texts)
        return [None if text == "unsure" else pb.Segment(text=text.upper()) for text in texts]


def result(text, start, end):
    segments = [pb.Segment(text=text, mode=pb.MODE_DICTATION)] if text else []
    final = pb.Final(segments=segments, checkpoint={"item_index": end})
    return Result(final, np.zeros((1, 40), np.float32), start, end, None)


def pass_through(outputs, answers=True, **options):
    shouter, emitted = Shouter(), []

    async def run(threads):
        deadline_seconds = 600 if answers else 0.01
        stage = SecondPass(
            shouter, pb.Options(**options), threads, deadline_seconds, emitted.append
        )
        for output in outputs:
            stage.add(output, 0)
        stage.close_group()
        if answers:
            shouter.may_answer.set()
        while stage.working:
            await asyncio.sleep(0.001)
        shouter.may_answer.set()

    with ThreadPoolExecutor(1) as threads:
        asyncio.run(run(threads))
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


def test_past_the_deadline_the_first_pass_stands():
    emitted, _ = pass_through([result("a", 0, 1)], answers=False)
    assert readings(emitted) == [[("a", False)]]
    assert emitted[0].final.segments[0].HasField("refined")


def test_utterances_fill_a_window_and_share_the_last_checkpoint():
    spans = [("a", 0, 12), ("b", 13, 25), ("c", 26, 38), ("d", 90, 91)]
    emitted, calls = pass_through([result(*span) for span in spans], refine_together=True)
    assert calls == [["a", "b"], ["c"], ["d"]]
    assert [each.final.checkpoint.item_index for each in emitted] == [25, 38, 91]
