import json
import shutil

import numpy as np
import pytest
import soundfile

from farspeak_server.matching.index import Index, open_clips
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


def test_saving_replaces_an_index_but_not_the_clips(clips, tmp_path):
    index = open_clips(clips)
    index.save(clips / "index")
    index.save(clips / "index")
    assert open_clips(clips).names == Index.load(clips / "index").names == index.names
    with pytest.raises(InputError, match="exists already"):
        index.save(clips)


@pytest.mark.parametrize("name", ["starts", "frames", "key_starts", "places"])
@pytest.mark.parametrize("damage", [lambda array: array[:-1], lambda array: array[..., None]])
def test_a_damaged_index_is_refused(clips, tmp_path, name, damage):
    open_clips(clips).save(tmp_path / "index")
    np.save(file := tmp_path / f"index/{name}.npy", damage(np.load(file)))
    with pytest.raises(InputError, match="damaged"):
        open_clips(tmp_path / "index")
