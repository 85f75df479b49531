"""Error rates on real speech, which may not rise by about a point.

The words depend on the audio and the options alone, so a rate moves only when the product does.
When a model gets better, write the new rates into the table:

    pytest tests/accuracy --record    # with -k, only those rows
"""

import csv
from pathlib import Path
from typing import NamedTuple

import pytest
from filelock import FileLock

from farspeak_client import Client
from farspeak_server.store import builtin
from farspeak_shared.text.scoring import plain_words, score_all
from support.material import ROOT, recordings, shared
from support.servers import farspeak
from support.whisper import copy_whisper_base

TABLE = Path(__file__).with_name("rates.tsv")
MARGIN = 0.9  # in percentage points


class Case(NamedTuple):
    model: str
    speech: str  # a set of ../shared/speech
    every: str  # one recording in so many, to keep it quick
    option: str  # NAME=VALUE, or - for none
    rate: str  # in per cent: the WER, or with a grammar or a keyword the wrong recordings

    @property
    def options(self):
        return {} if self.option == "-" else dict([self.option.split("=")])

    def __str__(self):
        return "-".join([self.model, self.speech, *self.options.values()])


def cases():
    return [Case(**row) for row in csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t")]


def record(case, rate):
    with FileLock(ROOT / "build" / "rates.lock"):
        rows = [row._replace(rate=f"{rate:.2f}") if row == case else row for row in cases()]
        TABLE.write_text("".join("\t".join(row) + "\n" for row in [Case._fields, *rows]))


def wer(case, texts, heard):
    if case.speech == "notes":  # its texts have digits and contractions
        normalise = pytest.importorskip("whisper_normalizer.english").EnglishTextNormalizer()
        texts, heard = map(normalise, texts), map(normalise, heard)
    counts = score_all(texts, heard)
    return counts.errors, counts.words, "words"


def wrong_recordings(texts, heard, listed):
    """A word that is not listed must be rejected, and any other must not."""
    due = [text if text in listed else "" for text in texts]
    return sum(a != b for a, b in zip(due, heard, strict=True)), len(due), "recordings"


@pytest.fixture
def recogniser(case, request, tmp_path):
    """The shared client, or for a second pass one whose store holds Whisper."""
    recordings(case.speech)  # skips before anything is set up, if they are missing
    if "refine" not in case.options:
        yield request.getfixturevalue("client")
        return
    request.getfixturevalue("private_home")
    folder = copy_whisper_base(tmp_path / "whisper")
    farspeak("model", "import", folder, "--name", case.options["refine"], check=True)
    with Client() as client:
        yield client


@pytest.mark.parametrize("case", cases(), ids=str)
def test_the_error_rate_has_not_risen(case, recogniser, request):
    paths, texts = zip(*recordings(case.speech)[:: int(case.every)], strict=True)
    options, listed = case.options, case.options.get("keyword")
    if "grammar" in options:
        options["grammar"] = shared(f"speech/{case.speech}/{options['grammar']}")
        listed = options["grammar"].read_text()
    heard = [each.text for each in recogniser.transcribe_many(paths, model=case.model, **options)]
    errors, count, unit = (
        wrong_recordings(texts, heard, plain_words(listed)) if listed else wer(case, texts, heard)
    )
    rate = 100 * errors / count
    if request.config.getoption("--record"):
        record(case, rate)
    else:
        assert rate <= float(case.rate) + MARGIN, f"{errors} errors in {count} {unit}"


def test_every_shipped_model_has_a_row():
    assert {case.model for case in cases() if not case.options} == set(builtin.model_names())
