"""Videos, channels, pipes and folders, through the commands."""

import fcntl
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile

from support.channels import CALL, HARD_TO_MIX, RATE, REPLY, REPLY_PATH, SAID, SAID_PATH, SPEECH
from support.containers import Track, write_container
from support.servers import COMMAND, farspeak


@pytest.fixture
def transcribe(server):
    return lambda *words, **options: farspeak(
        "transcribe", "--server", server.address, *words, **options
    )


def test_three_commands_give_a_players_times_on_the_chosen_track(transcribe, tmp_path):
    tracks = Track({0: CALL[:, 0].copy()}, is_default=True), Track({4: SPEECH})
    video = write_container(tmp_path / "a.mkv", *tracks, picture=range(9))
    soundfile.write(clip := tmp_path / "clip.wav", SPEECH, RATE)
    (text := tmp_path / "said.txt").write_text(SAID)
    flags = ["--track", 2, "--format", "jsonl"]
    for done in transcribe(video, *flags), farspeak("align", video, text, *flags):
        [segment] = json.loads(done.stdout)["segments"]
        assert (segment["text"], done.stderr) == (SAID, "")
        assert 4.3 <= segment["start"] < 4.9
    assert 4 <= json.loads(farspeak("match", clip, video, *flags).stdout)["start"] < 4.7


def test_split_channels_are_merged_by_time_and_labelled(transcribe, client, tmp_path):
    soundfile.write(path := tmp_path / "call.wav", CALL, RATE)
    done = transcribe(path, "--channels", "split")
    assert (done.stdout, done.stderr) == (f"Channel 2: {SAID}\nChannel 1: {REPLY}\n", "")
    assert "try --channels split" in transcribe(path).stderr
    segments = client.transcribe(CALL, RATE, channels="split").to_json()["segments"]
    assert [(x["channel"], x["text"]) for x in segments] == [(2, SAID), (1, REPLY)]
    [alone] = client.transcribe(path, channels=1).to_json()["segments"]
    assert alone | {"channel": 1} == segments[1] != alone


@pytest.mark.parametrize("kind", ["opposite phase", "noisy left", "5.1"])
def test_the_api_loses_no_speech_in_a_mix(kind, client):
    assert client.transcribe(HARD_TO_MIX[kind], RATE).text == SAID
    with client.session() as session:
        for piece in np.array_split(HARD_TO_MIX[kind], 9):
            session.send(piece)
        session.finish()
        assert list(session)[-1].text == SAID


@pytest.mark.parametrize(("output_format", "line_count"), [("text", 1), ("srt", 4)])
def test_an_open_pipe_gives_each_segment_as_it_ends(output_format, line_count, server):
    flags = ["--server", server.address, "--raw", str(RATE), "--format", output_format]
    pipes = dict.fromkeys(["stdin", "stdout"], subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "transcribe", *flags, "-"], **pipes) as process:
        for _ in range(2):
            process.stdin.write(np.pad(SPEECH, (0, 2 * RATE)).tobytes())
            process.stdin.flush()
            assert f"{SAID}\n".encode() in [process.stdout.readline() for _ in range(line_count)]
        assert process.communicate()[0] == b""
    assert process.returncode == 0


def test_a_file_poured_into_a_pipe_keeps_its_one_line(transcribe, speech_file, unbroken):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as stdin:
        with os.fdopen(writing, "wb") as pipe:
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)
            pipe.write(speech_file.read_bytes())
        assert transcribe("-", stdin=stdin).stdout == f"{unbroken.text}\n"


def test_a_folder_is_its_recordings_and_a_batch_resumes(transcribe, tmp_path):
    folder, results = tmp_path / "in", tmp_path / "out"
    (folder / "monday").mkdir(parents=True)
    for name, path in {"a.flac": SAID_PATH, "monday/a.take": REPLY_PATH, ".b": SAID_PATH}.items():
        shutil.copy(path, folder / name)
    for name in "notes.txt", "README", "broken.wav":
        (folder / name).write_text("not sound")
    done = transcribe(folder, "--output-dir", results)
    assert done.returncode == 1 and re.fullmatch(r".*broken\.wav: not audio.*\n", done.stderr)
    written = {str(x.relative_to(results)): x.read_text() for x in results.rglob("*.*")}
    assert written == {"a.txt": f"{SAID}\n", "monday/a.txt": f"{REPLY}\n"}

    shutil.copy(SAID_PATH, folder / "broken.wav")
    (results / "a.txt").write_text("corrected")
    done = transcribe(folder, "--output-dir", results, "--skip-existing")
    assert (done.returncode, done.stderr) == (
        0,
        f"Skipping 2 of 3 recordings, already in {results}.\n",
    )
    assert [(results / x).read_text() for x in ("a.txt", "broken.txt")] == [
        "corrected",
        f"{SAID}\n",
    ]
    (results / "broken.txt").unlink()
    done = transcribe(folder, "--output-dir", results)
    assert done.returncode == 1 and "a.txt exists already (and 1 more)" in done.stderr
    assert (results / "a.txt").read_text() == "corrected" and not (results / "broken.txt").exists()
    transcribe(folder / "a.flac", "--output-dir", results, "--overwrite", check=True)
    assert (results / "a.txt").read_text() == f"{SAID}\n"


@pytest.mark.parametrize("kind", ["wav", "flac"])
def test_a_damaged_recording_is_read_again_when_a_batch_resumes(kind, transcribe, tmp_path):
    soundfile.write(path := tmp_path / f"a.{kind}", np.tile(np.pad(SPEECH, (0, RATE)), 2), RATE)
    whole, results = path.read_bytes(), tmp_path / "out"
    path.write_bytes(whole[: len(whole) * 11 // 20])
    flags = [path, "--output-dir", results, "--skip-existing"]
    for _ in range(2):
        done = transcribe(*flags)
        assert done.returncode == 1 and "a.txt.partial" in done.stderr
        [partial] = results.iterdir()
        assert partial.read_text().startswith(SAID)
    partial.write_text("corrected")
    path.write_bytes(whole)
    transcribe(*flags, check=True)
    written = {x.name: x.read_text() for x in results.iterdir()}
    assert written == {"a.txt": f"{SAID} {SAID}\n", "a.txt.partial": "corrected"}


def test_a_kept_result_that_is_older_than_its_recording_is_named(transcribe, tmp_path):
    (result := tmp_path / f"{SAID_PATH.stem}.txt").write_text("corrected")
    os.utime(result, (0, 0))
    done = transcribe(SAID_PATH, "--output-dir", tmp_path, "--skip-existing", check=True)
    assert "older than its recording" in done.stderr and result.read_text() == "corrected"


def test_subtitles_take_a_width_and_a_shortest_time(transcribe):
    done = transcribe(SAID_PATH, "--format", "srt", "--line-width", 20, "--min-cue-seconds", 5)
    _, times, *lines = done.stdout.strip().splitlines()
    assert lines == ["please bring me", "a glass of water"]
    assert re.fullmatch(r"00:00:00,(\d+) --> 00:00:05,\1", times)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 1, "a folder with no recordings"),
        (["--skip-existing"], 2, "needs --output-dir"),
        (["--skip-existing", "--overwrite", "--output-dir", "."], 2, "not both"),
        ([SAID_PATH, REPLY_PATH, "--format", "vtt"], 1, "give --output-dir"),
        (["--channels", "left"], 2, "give mix, split or a number"),
    ],
)
def test_a_mistake_is_named(flags, status, message, transcribe, tmp_path):
    done = transcribe(tmp_path, *flags)
    assert done.returncode == status and message in done.stderr
