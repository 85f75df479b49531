import json
import os
import shutil

import numpy as np
import pytest
import soundfile

from farspeak_server.matching.clips import open_clips
from farspeak_server.matching.index import Index
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import FarspeakWarning, InputError
from support.material import recordings
from support.servers import farspeak


@pytest.fixture
def clips(tmp_path):
    folder = tmp_path / "clips"
    (folder / "adverts").mkdir(parents=True)
    for name, (path, _) in zip(
        ["adverts/café.flac", "other.flac"], recordings("read"), strict=False
    ):
        shutil.copyfile(path, folder / name)
    return folder


def test_a_folder_and_its_saved_index_give_the_same_match_in_an_mp3(clips, tmp_path):
    (clips / "notes.txt").write_text("not sound")
    clip = read_samples(clips / "adverts/café.flac", 16000)
    before = read_samples(recordings("read")[3][0], 16000)
    soundfile.write(
        recording := tmp_path / "radio.mp3", np.concatenate([before, clip, before]), 16000
    )

    done = farspeak(
        "match", clips, recording, "--format", "jsonl", "--save-index", tmp_path / "index"
    )
    assert done.returncode == 0
    assert "notes.txt" in done.stderr
    assert json.loads(done.stdout) == {
        "clip": "adverts/café.flac",
        "start": pytest.approx(len(before) / 16000, abs=0.1),
        "end": pytest.approx((len(before) + len(clip)) / 16000, abs=0.1),
        "score": pytest.approx(1, abs=0.05),
    }
    with recording.open("rb") as stdin:
        again = farspeak("match", tmp_path / "index", "-", "--format", "jsonl", stdin=stdin)
    assert again.stdout == done.stdout


def test_a_folder_with_nothing_to_look_for_is_refused(tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(16000), 16000)
    with (
        pytest.warns(FarspeakWarning, match="silent"),
        pytest.raises(InputError, match="no usable"),
    ):
        open_clips(tmp_path)


def test_saving_replaces_an_index_if_told_to_but_never_other_files(clips, tmp_path):
    index = open_clips(clips)
    index.save(clips / "index")
    with pytest.raises(InputError, match="give --overwrite"):
        index.save(clips / "index")
    index.save(clips / "index", overwrite=True)
    assert open_clips(clips).names == Index.load(clips / "index").names == index.names
    (clips / "index/notes.txt").write_text("mine")
    for folder in clips, clips / "index":
        with pytest.raises(InputError, match="not just an index"):
            index.save(folder, overwrite=True)


@pytest.mark.parametrize(
    ("name", "change"),
    [("other.flac", "has changed"), ("adverts/more.flac", "is new"), ("other.flac", "is gone")],
)
def test_an_index_that_is_older_than_its_clips_gives_way_to_them(clips, tmp_path, name, change):
    open_clips(clips).save(tmp_path / "index")
    copy = tmp_path / "copy"
    for folder in "clips", "index":
        shutil.copytree(tmp_path / folder, copy / folder)
    (copy / "clips" / name).unlink(missing_ok=True)
    if change != "is gone":
        shutil.copyfile(recordings("read")[3][0], copy / "clips" / name)
    with pytest.warns(FarspeakWarning, match=f"older than its clips .{name} {change}"):
        index = open_clips(copy / "index")
    fresh = open_clips(copy / "clips")
    assert index.names == fresh.names and np.array_equal(index.frames, fresh.frames)


@pytest.mark.filterwarnings("error")
def test_an_index_serves_if_its_clips_are_only_touched_or_all_gone(clips, tmp_path):
    (saved := open_clips(clips)).save(tmp_path / "index")
    os.utime(clips / "other.flac", (0, 0))
    (clips / "notes.txt").write_text("not sound")
    assert open_clips(tmp_path / "index").names == saved.names
    shutil.rmtree(clips)
    assert open_clips(tmp_path / "index").names == saved.names


@pytest.mark.parametrize("name", ["starts", "frames", "key_starts", "places"])
@pytest.mark.parametrize("damage", [lambda array: array[:-1], lambda array: array[..., None]])
def test_a_damaged_index_is_refused(clips, tmp_path, name, damage):
    open_clips(clips).save(tmp_path / "index")
    np.save(file := tmp_path / f"index/{name}.npy", damage(np.load(file)))
    with pytest.raises(InputError, match="damaged"):
        open_clips(tmp_path / "index")
