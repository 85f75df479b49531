"""What people type first."""

import contextlib
import json
import os
import pty
import shutil
import subprocess
from pathlib import Path

import pytest
import typer

from farspeak_client.commands.transcribing import progress_bar
from farspeak_client.commands.transcribing.destinations import destinations
from farspeak_client.options import to_message
from support.material import kept_clip
from support.servers import COMMAND, farspeak

SAID = "please bring me a glass of water"


@pytest.fixture
def transcribe(server, tmp_path):
    for name in ("a.flac", "b.flac"):
        shutil.copy(kept_clip(SAID), tmp_path / name)
    return lambda line: farspeak(
        "transcribe", "--server", server.address, *line.split(), cwd=tmp_path
    )


@pytest.mark.parametrize(
    ("formats", "outputs", "files"),
    [
        ([], ["a.SRT"], {"srt": "a.SRT"}),
        ([], ["a.txt", "a.transcript.txt"], {"text": "a.txt", "transcript": "a.transcript.txt"}),
        ([], ["notes"], {"text": "notes"}),
        (["transcript"], ["a.txt"], {"transcript": "a.txt"}),
        (["txt", "vtt"], ["v1.2.vtt"], {"text": "v1.2.txt", "vtt": "v1.2.vtt"}),
        (["srt", "json"], ["a.json", "a.srt"], {"json": "a.json", "srt": "a.srt"}),
        (["srt"], ["-"], {}),
        ([], ["a.docx"], "does not end in one of"),
        ([], ["a.srt", "b.srt"], "one file for each format"),
        (["srt", "vtt"], ["-"], "one file for each format"),
    ],
)
def test_the_suffix_gives_the_format(formats, outputs, files):
    if isinstance(files, str):
        with pytest.raises(typer.BadParameter, match=files):
            destinations(formats, outputs, None)
    else:
        assert destinations(formats, outputs, None).files == {k: Path(v) for k, v in files.items()}


def test_several_formats_are_written_and_none_is_replaced(transcribe, tmp_path):
    assert transcribe("a.flac --format txt --format srt").returncode == 0
    assert (tmp_path / "a.txt").read_text() == f"{SAID}\n"
    assert (tmp_path / "a.srt").read_text().splitlines()[2] == SAID
    (tmp_path / "a.txt").write_text("mine")
    assert "a.txt exists already" in transcribe("a.flac -o a.txt").stderr
    assert "its own input" in transcribe("a.flac -o a.flac --format txt --overwrite").stderr
    assert transcribe("a.flac --format txt --format ctm --skip-existing").returncode == 0
    assert (tmp_path / "a.txt").read_text() == "mine" and (tmp_path / "a.ctm").exists()


def test_several_recordings_make_one_valid_json(transcribe, tmp_path):
    assert transcribe("a.flac b.flac -o all.json").returncode == 0
    assert [x["text"] for x in json.loads((tmp_path / "all.json").read_text())] == [SAID] * 2
    done = transcribe("a.flac gone.wav -o /dev/stdout --format json")
    assert ["error" in each for each in json.loads(done.stdout)] == [False, True]
    done = transcribe("a.flac gone.wav -o some.txt")
    assert "some.txt.partial" in done.stderr and not (tmp_path / "some.txt").exists()


def test_boosted_phrases_come_from_a_file(transcribe, tmp_path):
    (path := tmp_path / "names.txt").write_text("# ours\r\n Ada  Lovelace\r\n\r\nC#", "utf-16")
    assert to_message({"boost": [path, str(path)]}).boost == ["Ada Lovelace", "C#", str(path)]
    path.write_text("x" * 300)
    assert "300 characters in a phrase" in transcribe("a.flac --boost names.txt").stderr
    assert "gone.txt: No such file" in transcribe("a.flac --boost gone.txt").stderr
    (tmp_path / "saved").mkdir()
    (tmp_path / "saved/client.toml").write_text('boost = ["AC/DC", "more.txt"]')
    assert "saved/more.txt: No such" in transcribe("a.flac --config saved/client.toml").stderr


def test_a_recording_without_a_command_says_what_to_type():
    done = farspeak("my talk.m4a", "--speakers")
    assert done.returncode == 2
    assert "type: farspeak transcribe 'my talk.m4a' --speakers" in done.stderr


def test_an_unknown_model_names_those_that_can_be_pulled(transcribe):
    assert transcribe("a.flac --model large").stderr.endswith(
        "`farspeak model pull` knows whisper-large-v3, whisper-large-v3-turbo\n"
    )


def test_help_has_groups_and_examples():
    text = farspeak("transcribe", "--help").stdout
    assert text.index("  farspeak transcribe talk.m4a -o") < text.index("\nSpeakers:\n  --speakers")
    last_group = text.partition("\nOptions:\n")[2].splitlines()
    assert [line.split()[0] for line in last_group if line[2] == "-"] == ["--config", "-h,"]


@pytest.mark.parametrize(("flags", "count"), [([], 1), (["--model", "en-us"], 0)])
def test_a_terminal_is_told_how_to_get_better_text(server, flags, count):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "transcribe", "--server", server.address, kept_clip(SAID), *flags]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), os.fdopen(ours, "rb", 0) as terminal:
        while data := terminal.read(4096):
            shown += data
    assert (done.stdout.decode(), shown.count(b"model pull parakeet")) == (f"{SAID}\n", count)


def test_the_bar_tells_the_time_left(tmp_path, monkeypatch):
    class Line(list):
        show_prefix = list.append

    files = [str(shutil.copy(kept_clip(SAID), tmp_path / name)) for name in "abcd"]
    now, line = [0], Line()
    monkeypatch.setattr(progress_bar.time, "monotonic", lambda: now[0])
    bar = progress_bar.ProgressBar(files, line)
    bar.reach(files[0], 0)
    assert line == []
    now[0] = 30
    bar.finish(files[0])
    now[0] = 70
    bar.reach(files[1], 999)
    assert line == [
        "[#####               ]  25%  1 of 4 files  1:30 left",
        "[##########          ]  50%  1 of 4 files  1:10 left",
    ]
