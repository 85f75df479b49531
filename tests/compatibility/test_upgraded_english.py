"""What was derived from the built-in models works after a release has replaced them."""

import shutil

import pytest

from farspeak_client import Client
from farspeak_server.bundles.bundle import BundleWriter
from farspeak_server.graphs.building import Recipe, build_graph
from farspeak_server.graphs.exchange import import_graph
from farspeak_server.graphs.lookup import automatic_name
from farspeak_server.language.ngrams.kneser_ney import estimate_from_sentences
from farspeak_server.language.ngrams.trie import NgramStore
from farspeak_server.language.request import Request, Text
from farspeak_server.search import wfst
from farspeak_server.store.store import Store
from farspeak_shared.errors import SetupError
from support.protocol import CLIP, SAID
from support.servers import Server, farspeak

WORDS = Text("words", "zorblat Z AO R B L AE T\n")


@pytest.fixture
def upgraded(tmp_path, store, monkeypatch):
    """A store whose graphs and adapted model come from an `en-us` with another language model."""
    bundles = [store.english(), store.bundle("en-us")]
    home = tmp_path / "home"
    monkeypatch.setenv("FARSPEAK_HOME", str(home))
    earlier, stand_in = home / "builtin" / "earlier", home / "models" / "en-us"
    for bundle, folder in zip(bundles, (earlier / "english", stand_in), strict=True):
        with BundleWriter(folder, bundle.kind) as writer:
            writer.include(bundle)
            NgramStore.write(estimate_from_sentences([SAID.split()], 3), writer)
        (home / "builtin" / bundle.folder.parent.name).symlink_to(bundle.folder.parent)

    model, graphs = Store().model("en-us"), home / "graphs"
    build_graph(model, Recipe(), graphs / "named")
    shutil.copytree(graphs / "named", graphs / automatic_name(model, None, None))
    build_graph(model, Recipe(words=WORDS), graphs / automatic_name(model, None, WORDS))
    farspeak("graph", "export", "--name", "named", tmp_path / "HCLG.fst", check=True)
    import_graph(model, tmp_path / "HCLG.fst", tmp_path / "HCLG.words.txt", graphs / "whole")
    (tmp_path / "enrol.tsv").write_text("path\ttext\n" + f"{CLIP}\t{SAID}\n" * 5)
    farspeak(
        "adapt",
        tmp_path / "enrol.tsv",
        "--model",
        "en-us",
        "--name",
        "mine",
        "--threads",
        1,
        check=True,
    )
    stand_in.rename(earlier / "en-us")
    assert Store().model("en-us").bundle.hash != model.bundle.hash
    return home


def test_graphs_and_adapted_models_outlive_the_built_in_model(upgraded, tmp_path):
    with Server() as server, Client(server.address) as client:
        for options in (
            {"decoder": "wfst"},
            {"decoder": "astar"},
            {"graph": "named"},
            {"graph": "whole"},
            {"graph": "whole", "model": "en-us"},
            {"model": "mine"},
            {"model": "mine", "decoder": "wfst"},
        ):
            assert client.transcribe(CLIP, **options).text == SAID, options
        refused = farspeak(
            "transcribe", CLIP, "--server", server.address, "--graph=whole", "--model=mine"
        )
        assert "is for another model (en-us)" in refused.stderr
    farspeak("graph", "export", "--name", "whole", tmp_path / "again.fst", check=True)

    model = Store().model("en-us")
    inherited = wfst.prepare(model, Request(words=WORDS))
    assert "zorblat" in inherited.start().words
    assert "`farspeak graph build --model en-us --words FILE` renews it" in inherited.notices[0]
    with pytest.raises(SetupError, match="has no graph"):
        wfst.prepare(model, Request(words=Text("words", "other\n")))

    renewed = estimate_from_sentences([["yes"]], 2)
    build_graph(model, Recipe(renewed), upgraded / "graphs" / automatic_name(model, None, None))
    assert wfst.prepare(model, Request()).start().words[1:] == ["yes"]
