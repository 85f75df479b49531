import json
import subprocess
import sys

import numpy as np
import pytest

from farspeak_server.bundles import folders
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.store import store as stores
from farspeak_server.store.importing import import_model
from farspeak_shared.errors import InputError, SetupError


def write(folder, value, **options):
    with BundleWriter(folder, **options) as writer:
        writer.add_array("numbers", np.array([value]))
        writer.description["front_end"] = {}
    return Bundle(folder)


def test_the_hash_names_the_content(tmp_path):
    first, same, other = (write(tmp_path / n, v) for n, v in (("a", 1), ("b", 1), ("c", 2)))
    assert first.hash == same.hash != other.hash
    assert other.array("numbers").tolist() == [2]


def test_a_failed_write_leaves_the_earlier_bundle_and_nothing_else(tmp_path):
    earlier = write(tmp_path / "a", 1)
    with pytest.raises(ZeroDivisionError), BundleWriter(tmp_path / "a", replace=True) as writer:
        writer.add_array("numbers", np.array([1 // 0]))
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
    assert Bundle(tmp_path / "a").hash == earlier.hash


def test_a_folder_that_is_no_bundle_is_never_replaced(tmp_path):
    (tmp_path / "letter.txt").write_text("dear")
    with pytest.raises(InputError, match="exists already"):
        write(tmp_path, 1, replace=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 2}, "newer Farspeak"), ({"files": {"../x": ""}}, "outside the folder")],
)
def test_a_description_that_cannot_be_trusted(tmp_path, change, cause):
    description = write(tmp_path / "a", 1).description | change
    (tmp_path / "a" / "model.json").write_text(json.dumps(description))
    with pytest.raises(InputError, match=cause):
        Bundle(tmp_path / "a")


def test_import_checks_the_files(tmp_path, private_home):
    np.save(write(tmp_path / "a", 1).file("numbers.npy"), np.array([2]))
    with pytest.raises(InputError, match="checksum"):
        import_model(tmp_path / "a", "a")
    assert "a" not in stores.Store().names()


@pytest.mark.parametrize("name", ["mine", "en-us"])
def test_a_taken_name_needs_replace(tmp_path, private_home, name):
    write(folders.model_folder("mine"), 1)
    source = write(tmp_path / "a", 2).folder
    with pytest.raises(InputError, match=f"named {name} already; give --replace"):
        import_model(source, name)
    import_model(source, name, replace=True)
    assert stores.Store().bundle(name).array("numbers").tolist() == [2]


def test_a_hash_finds_a_version_that_has_lost_its_name(private_home):
    store = stores.Store()
    earlier = write(folders.model_folder("mine"), 1)
    write(folders.model_folder("mine"), 2, replace=True)
    with pytest.raises(SetupError, match="has changed"):
        store.model("mine", earlier.hash)
    write(folders.model_folder("kept"), 1)
    assert store.model("mine", earlier.hash).bundle.array("numbers").tolist() == [1]


SET_UP = """
import sys, time
from farspeak_server.store import builtin, store
def build(name, writer, english):
    print("built")
    time.sleep(0.5)
builtin.build = build
print(store.Store().bundle("en-us-gmm").hash, file=sys.stderr)
"""


def test_processes_that_start_at_once_set_a_model_up_once(tmp_path, monkeypatch):
    monkeypatch.setenv("FARSPEAK_HOME", str(tmp_path))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen([sys.executable, "-c", SET_UP], **pipes) for _ in range(2)]
    (first_log, first_hash), (second_log, second_hash) = (each.communicate() for each in racers)
    assert first_log + second_log == "built\n"
    assert first_hash == second_hash
    assert len(first_hash.strip()) == 64
