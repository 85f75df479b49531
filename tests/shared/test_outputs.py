import os
from pathlib import Path

import pytest

from farspeak_shared.errors import InputError
from farspeak_shared.outputs import claim, writing


def write(path, text, overwrite=False):
    with writing(path, overwrite) as draft:
        draft.write_text(text)


def test_what_cannot_or_may_not_be_written_is_refused(tmp_path):
    (mine := tmp_path / "mine").write_text("mine")
    (tmp_path / "dangling").symlink_to("absent")
    (tmp_path / "alias").symlink_to(mine)
    for name, overwrite, message in [
        ("mine", False, "exists already"),
        ("dangling", False, "exists already"),
        (".", True, "is a folder"),
        ("absent/a", True, "no folder"),
        ("mine/a", True, "no folder"),
    ]:
        with pytest.raises(InputError, match=message):
            claim([tmp_path / name], overwrite)
    with pytest.raises(InputError, match="its own input"):
        claim([tmp_path / "alias"], True, inputs=[mine])


def test_a_file_that_appears_during_the_work_is_kept_and_so_is_the_result(tmp_path):
    claim([path := tmp_path / "a.txt"], overwrite=False)
    path.write_text("mine")
    with pytest.raises(InputError, match=r"the result is in .*a-2\.txt"):
        write(path, "new")
    assert {x.name: x.read_text() for x in tmp_path.iterdir()} == {
        "a.txt": "mine",
        "a-2.txt": "new",
    }


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path):
    (path := tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), writing(path, overwrite=True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old"]


def test_overwriting_keeps_a_link_and_a_private_mode(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    write(link, "new", overwrite=True)
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_a_pipe_is_written_to_and_needs_no_leave():
    reading, end = os.pipe()
    claim([path := Path(f"/dev/fd/{end}")], overwrite=False)
    write(path, "new")
    os.close(end)
    with os.fdopen(reading) as pipe:
        assert pipe.read() == "new"
