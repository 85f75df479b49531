"""Speech that got no text is told, by every output that cannot show a rejected segment."""

import json

import numpy as np
import pytest

from farspeak_client import AsyncClient, FarspeakWarning, Segment
from farspeak_client.commands.listen import _print_segment
from farspeak_client.unread import Unread
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.channels import REPLY_PATH, SAID_PATH
from support.gateways import TOKEN
from support.scripted_server import NOTICE
from support.servers import farspeak

FOREIGN, UNREADABLE = "the speech is not English", "the speech could not be read"


def rejected(start, reason):
    return pb.Segment(start=start, end=start + 1, rejected=True, reason=reason)


MIXED = [
    *(rejected(0, FOREIGN), rejected(2, ""), rejected(4, FOREIGN), rejected(6, FOREIGN)),
    rejected(8, UNREADABLE),
    pb.Segment(start=10, end=11, text="go", words=[pb.Word(word="go", start=10, end=11)]),
    rejected(12, UNREADABLE),
]
TOLD = [
    f"no text from 0.0 s to 7.0 s: {FOREIGN}",
    f"no text from 8.0 s to 9.0 s: {UNREADABLE}",
    f"no text from 12.0 s to 13.0 s: {UNREADABLE}",
]
TOLD_LIVE = [f"no text from {x}: {FOREIGN}" for x in ("0.0 s to 1.0 s", "4.0 s to 7.0 s")] + TOLD[
    1:
]


@pytest.fixture
def run(scripted_finals):
    def command(segments, *words, **options):
        scripted_finals.segments = segments
        return farspeak(*words, "--server", scripted_finals.address, "--token", TOKEN, **options)

    return command


def warnings_of(done):
    return [line.removeprefix("farspeak: warning: ") for line in done.stderr.splitlines()]


@pytest.mark.parametrize("output_format", ["text", "srt", "ctm", "jsonl"])
def test_each_file_is_warned_of_and_a_notice_comes_once(output_format, run, tmp_path):
    files = [SAID_PATH, REPLY_PATH]
    done = run(MIXED, "transcribe", *files, "--format", output_format, "--output-dir", tmp_path)
    told = [f"{file}: {each}" for file in files for each in TOLD if output_format != "jsonl"]
    assert (done.returncode, warnings_of(done)) == (0, [NOTICE, *told])
    assert ["go" in x.read_text() for x in tmp_path.iterdir()] == [True, True]


def test_a_pipe_tells_the_start_of_a_run_at_once(run):
    done = run(MIXED, "transcribe", "--raw", 16000, "-", input="\0" * 3200)
    assert warnings_of(done) == [NOTICE, *(f"standard input: {each}" for each in TOLD_LIVE)]
    assert (done.returncode, done.stdout) == (0, "go\n")


def test_listen_tells_it_likewise(capsys):
    unread = Unread("mic", is_live=True)
    for segment in MIXED:
        _print_segment(Segment.from_message(segment), "text", unread)
    output, messages = capsys.readouterr()
    assert output == "go\n"
    assert [x.partition("mic: ")[2] for x in messages.splitlines() if "mic" in x] == TOLD_LIVE


def test_a_file_with_no_text_at_all_fails(run, tmp_path):
    done = run(MIXED[:4], "transcribe", SAID_PATH, "--output-dir", tmp_path, "--skip-existing")
    assert (done.returncode, list(tmp_path.iterdir())) == (1, []) and TOLD[0] in done.stderr
    done = run(MIXED[:4], "transcribe", SAID_PATH, "--format", "jsonl")
    result = json.loads(done.stdout)
    assert done.returncode == 1 and FOREIGN in result["error"]
    assert [x.get("reason") for x in result["segments"]] == [FOREIGN, None, FOREIGN, FOREIGN]
    (manifest := tmp_path / "list.tsv").write_text(f"path\ttext\n{SAID_PATH}\ttwo words\n")
    done = run(MIXED[:4], "evaluate", manifest)
    assert done.returncode == 1 and done.stdout.startswith("WER 100.0 %: 2 errors")


def test_the_api_warns(scripted_finals):
    async def transcribe():
        async with AsyncClient(scripted_finals.address, token=TOKEN) as client:
            return await client.transcribe(np.zeros(1600, np.int16), 16000)

    scripted_finals.segments = MIXED
    with pytest.warns(FarspeakWarning) as caught:
        assert scripted_finals.run(transcribe()).text == "go"
    assert [str(x.message) for x in caught] == [NOTICE, *(f"-: {each}" for each in TOLD)]
