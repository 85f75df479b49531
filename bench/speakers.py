"""Who said what: wrong words, DER, the count, the stage's CPU time, and where cues end.

    python bench/speakers.py [--model NAME] [--mixes N] [files] [live] [scale]

The count is never given. conversations.py says what the folder `conversations` must hold.
"""

import argparse
import itertools
import sys
import time
import tracemalloc
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np
from pyannote.core import Annotation
from pyannote.core import Segment as Span
from pyannote.metrics.diarization import DiarizationErrorRate
from scipy.optimize import linear_sum_assignment
from textblob.en import parse

from conversations import RATE, Conversation, Turn, mixed, monologues, real
from farspeak_client import Client, Segment, Word
from farspeak_shared.speakers import recording, voiceprints
from farspeak_shared.text.subtitles import CueMaker, CueStyle
from farspeak_shared.v1 import recognizer_pb2 as pb
from sets import ROOT, report

sys.path.append(str(ROOT / "tests"))
from support.servers import Server

COLLAR_SECONDS = 0.5  # a quarter on each side of a boundary


def speaker_of(word: Word, turns: Sequence[Turn]) -> str:
    """Whose turn overlaps it most, or else is nearest."""
    return max(turns, key=lambda turn: min(turn[1], word.end) - max(turn[0], word.start))[2]


def wrong_words(segments: Sequence[Segment], turns: Sequence[Turn]) -> tuple[int, int]:
    """Under the best pairing of labels with people, and of how many."""
    pairs = Counter((speaker_of(x, turns), each.speaker) for each in segments for x in each.words)
    people, labels = ({pair[side] for pair in pairs} - {None} for side in (0, 1))
    table = np.array([[pairs[person, label] for label in labels] for person in people])
    return pairs.total() - table[linear_sum_assignment(-table)].sum(), pairs.total()


def annotation(turns: Sequence[Turn]) -> Annotation:
    found = Annotation()
    for track, (start, end, speaker) in enumerate(turns):
        found[Span(start, end), track] = speaker
    return found


def recognised(client: Client, conversation: Conversation, is_live: bool) -> list[Segment]:
    if not is_live:
        return client.transcribe(conversation.samples, RATE).accepted
    with client.session() as session:
        session.send(conversation.samples)
        session.finish()
        return [event for event in session if isinstance(event, Segment) and event.text]


def measure(
    client: Client, name: str, conversations: Sequence[Conversation], is_live: bool
) -> list[list[Segment]]:
    der, results, rows = DiarizationErrorRate(collar=COLLAR_SECONDS), [], []
    for each in conversations:
        results.append(segments := recognised(client, each, is_live))
        found = [(x.start, x.end, str(x.speaker)) for x in segments]
        der(annotation(each.turns), annotation(found))
        wrong, total = wrong_words(segments, each.turns)
        count, labels = (len({turn[2] for turn in turns}) for turns in (each.turns, found))
        rows.append((wrong, total, count == labels))
        report(f"  {each.name}", wrong_percent=100 * wrong / total, speakers=count, found=labels)
    wrong, total, right_count = map(int, np.sum(rows, axis=0))
    report(
        f"{name}, {'live' if is_live else 'files'}",
        wrong_words_percent=100 * wrong / total,
        der_percent=100 * abs(der),
        confusion_percent=100 * der["confusion"] / der["total"],
        count_right=f"{right_count} of {len(rows)}",
    )
    return results


def measure_cues(name: str, transcripts: Sequence[Sequence[Segment]]) -> None:
    """The judge is TextBlob's chunker, which shares nothing with the rules that make the cues.

    A cue ends inside a phrase if no mark ends it, and the next word goes on a noun, verb or
    prepositional phrase. A change of speaker leaves no choice, and is counted too.
    """
    cue_count = inside_count = unmarked_count = 0
    for segments in transcripts:
        cues = [cue.text.split() for cue in CueMaker(CueStyle(), "").cues(segments)]
        cue_count += len(cues)
        for before, after in itertools.pairwise(cues):
            if before[-1][-1].isalnum():
                words = [word.strip('.,?!;:"') or word for word in before + after]
                chunks = parse(" ".join(words), tokenize=False).split()[0]
                inside_count += any(tag.startswith("I-") for tag in chunks[len(before)][2:4])
                unmarked_count += 1
    report(
        f"cues, {name}",
        count=cue_count,
        inside_a_phrase_percent=100 * inside_count / cue_count,
        without_a_mark_percent=100 * unmarked_count / cue_count,
    )


def measure_scale() -> None:
    """Made-up voiceprints of four people, who say three words a second."""
    random = np.random.default_rng(0)
    voices = random.normal(0, 0.08, (4, voiceprints.SIZE))
    for hours in (0.5, 1, 4):
        segments = [pb.Segment() for _ in range(round(900 * hours))]
        for at, segment in enumerate(segments):
            vectors = voices[random.integers(4)] + random.normal(0, 0.15, (12, voiceprints.SIZE))
            for index, vector in enumerate(vectors):
                start, found = 4 * at + 0.3 * index, voiceprints.pack(vector, 0.3)
                segment.words.add(word="word", start=start, end=start + 0.3, voiceprint=found)
        started = time.process_time()
        labels = {each.speaker for each in recording.labelled(segments)}
        seconds = time.process_time() - started
        tracemalloc.start()
        recording.labelled(segments)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        report(f"clustering {hours} h", cpu_seconds=seconds, peak_mb=peak_mb, found=len(labels))


def run(model: str, mix_count: int, is_live: bool) -> None:
    sets = {"real": [*real()], "mixed": [*mixed(mix_count, True)], "notes": [*monologues()]}
    if not is_live:
        sets["mixed across sessions"] = [*mixed(mix_count, False)]
    with (
        Server("--metrics", "127.0.0.1:0", env={"FARSPEAK_MODEL": model}) as server,
        Client(server.address, model=model, language="en", speakers=True) as client,
    ):
        results = {name: measure(client, name, each, is_live) for name, each in sets.items()}
        seconds = server.metric("farspeak_decoding_cpu_seconds_total", stage="speakers")
    speech = sum(x.end - x.start for found in results.values() for each in found for x in each)
    report("the stage", cpu_seconds_per_second_of_speech=seconds / speech)
    for name in () if is_live else ("real", "notes"):
        measure_cues(name, results[name])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["files", "live", "scale"])
    parser.add_argument("--model", default="parakeet")
    parser.add_argument("--mixes", type=int, default=6)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        if part == "scale":
            measure_scale()
        else:
            run(arguments.model, arguments.mixes, {"files": False, "live": True}[part])
