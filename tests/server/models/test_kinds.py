import subprocess
import sys
from dataclasses import replace

import pytest

from farspeak_server.acoustic import network
from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.recognisers import hybrid
from farspeak_server.recognisers.hybrid import searches
from farspeak_server.recognition import wire
from farspeak_server.service.settings import Settings
from farspeak_server.store import kinds
from farspeak_server.store.kinds import model_of
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import InputError, SetupError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.protocol import CLIP
from support.scoring import features_of, scores_of, words_of


@pytest.fixture
def novel(store, tmp_path):
    """The small shipped network, under the name of a kind that nobody has listed."""
    with BundleWriter(tmp_path / "mine") as writer:
        writer.include(store.bundle("en-us-device"))
        writer.description["acoustic"] = writer.description["acoustic"] | {"type": "novel"}
    return model_of(Bundle(writer.folder))


def dictation(model, **chosen):
    return searches.prepare(
        model, pb.Options(**chosen), pb.MODE_DICTATION, Settings().limits, False
    )


def test_one_entry_adds_a_kind_and_it_does_only_what_it_says(novel, monkeypatch):
    kind = replace(network.KIND, name="novel", decoders=("dynamic",), device_network=None)
    monkeypatch.setitem(kinds.KINDS, kind, hybrid.FAMILY)
    features = features_of(novel, read_samples(CLIP, novel.front_end.sample_rate))
    scores = scores_of(novel.acoustic, features)
    assert "across the room" in words_of(dictation(novel), scores)
    with pytest.raises(SetupError, match="novel model, which cannot use the decoder astar"):
        dictation(novel, decoder=pb.DECODER_ASTAR)
    with pytest.raises(InputError, match="send features instead"):
        wire.agree(novel, pb.Options(send=pb.SEND_POSTERIORS))


def test_an_unknown_kind_is_named(novel):
    with pytest.raises(InputError, match="the kind 'novel' needs a newer Farspeak"):
        wire.agree(novel, pb.Options())


def test_listing_the_kinds_loads_none_of_them():
    code = "import sys, farspeak_server.store.kinds; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "farspeak_server.acoustic.network" in loaded
    assert not {"onnx", "onnxruntime", "ctranslate2", "torch"} & set(loaded)
    families = [name for name in loaded if name.startswith("farspeak_server.acoustic.")]
    assert [name for name in families if name.count(".") > 2] == []
