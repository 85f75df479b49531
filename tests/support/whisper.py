"""OpenAI's Whisper models, pulled from the hub once and kept in build/.

    def test_it(private_home):
        add_whisper(private_home)  # the store now holds whisper-tiny

The fixture `whisper_server` is a shared server on such a store.
"""

import functools
import os
import shutil
import subprocess
import sys
import urllib.error
import urllib.request
from pathlib import Path

import pytest

from farspeak_server.acoustic.log_mel import LOG_MEL_80
from farspeak_server.bundles.bundle import Bundle
from farspeak_shared import audio
from farspeak_shared.features import codec, front_end, front_end_design

_CACHE = Path(__file__).resolve().parents[2] / "build" / "whispers"


@functools.cache
def _pull(name: str) -> subprocess.CompletedProcess:
    command = [Path(sys.executable).with_name("farspeak"), "model", "pull", name]
    environment = os.environ | {"FARSPEAK_HOME": str(_CACHE)}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@functools.cache
def _hub_answers(name: str) -> bool:
    """Asks with none of our code, so that a fault of ours cannot pass for the network's."""
    from huggingface_hub import constants

    if constants.HF_HUB_OFFLINE:
        return False
    try:
        urllib.request.urlopen(f"{constants.ENDPOINT}/api/models/openai/{name}", timeout=30).close()
    except urllib.error.HTTPError as error:
        return error.code < 500 and error.code != 429
    except OSError:
        return False
    return True


def whisper_bundle(name: str = "whisper-tiny") -> Path:
    """The folder of the bundle, which is also a model for CTranslate2. Do not change it."""
    folder = _CACHE / "models" / name
    if not folder.is_dir() and (pull := _pull(name)).returncode:
        if not _hub_answers(name):
            pytest.skip(f"needs {name}, and the hub cannot be reached")
        pytest.fail(f"the hub answers, but the pull of {name} failed:\n{pull.stderr}")
    return folder


def add_whisper(home: Path, name: str = "whisper-tiny") -> Path:
    """Puts it into the store at `home`, at no cost in time or space."""
    folder = home / "models" / name
    folder.mkdir(parents=True)
    for path in whisper_bundle(name).iterdir():
        (folder / path.name).symlink_to(path)
    return folder


def features_of(path: Path):
    """What the server gets of a recording."""
    described = front_end_design.describe(LOG_MEL_80)
    frames = front_end.frames_of(described, audio.read_samples(path, 16000))
    sent = codec.Codec(described, codec.settings(described, "standard")).round_trip(frames)
    return front_end.to_float(described, sent)


def take_sums(folder: Path, name: str) -> None:
    """For a released description that has today's files of that Whisper beside it."""
    Bundle(folder).relabel(files=Bundle(whisper_bundle(name)).description["files"])


def copy_whisper_base(folder: Path) -> Path:
    """In CTranslate2's form, as a user might have it."""
    skipped = shutil.ignore_patterns("model.json")
    return shutil.copytree(
        whisper_bundle("whisper-base"), folder, ignore=skipped, dirs_exist_ok=True
    )
