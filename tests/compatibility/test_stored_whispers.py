"""Whisper bundles as releases described them. The tests put Whisper's own files beside those."""

import json
import shutil
import tarfile
from pathlib import Path

from farspeak_server.store.listing import entry
from farspeak_server.store.store import Store
from support.servers import farspeak
from support.whisper import add_whisper, copy_whisper_base, take_sums

HERE = Path(__file__).parent


def test_a_pulled_model_still_tells_its_origin(private_home):
    description = add_whisper(private_home) / "model.json"
    description.unlink()
    shutil.copy(HERE / "pulled-1.json", description)
    take_sums(description.parent, "whisper-tiny")
    info = json.loads(farspeak("model", "info", "whisper-tiny", "--format", "jsonl").stdout)
    assert (info["repository"], info["revision"][:8]) == ("openai/whisper-tiny", "169d4a43")
    assert info.keys() >= {
        *("name", "description", "languages", "is_refiner", "can_be_refined", "folder", "bytes"),
        *("hash", "repository", "revision", "licences", "sources", "graphs"),
    }
    assert farspeak("model", "pull", "whisper-tiny", env={"HF_HUB_OFFLINE": "1"}).returncode == 0


def test_models_of_the_first_release_are_listed_with_languages_and_ranks(private_home):
    with tarfile.open(HERE / "store-1.tar.xz") as archive:
        archive.extractall(private_home, filter="data")
    copy_whisper_base(private_home / "models" / "whisper")
    whisper = entry(Store(), "whisper")
    assert len(whisper.languages) == 99 and whisper.rank == 72
    assert entry(Store(), "network").can_be_refined
