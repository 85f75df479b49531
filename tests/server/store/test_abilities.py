"""The listing says what each model can do, and a client offers nothing else."""

import pytest

from farspeak_server.store.importing import import_model
from farspeak_server.store.listing import describe, list_models
from farspeak_server.store.store import Store
from support.small_models import write_htk, write_vosk

ABILITIES = ("can_be_refined", "can_send_posteriors", "needs_lm", "no_grammars", "no_keywords")


def abilities(model):
    return {name for name in ABILITIES if getattr(model, name)}


@pytest.mark.parametrize(
    ("write", "expected"), [(write_htk, {"needs_lm"}), (write_vosk, {"no_grammars", "no_keywords"})]
)
def test_imported_models(write, expected, tmp_path, private_home):
    assert abilities(describe(import_model(write(tmp_path / "files"), "mine"))) == expected


def test_built_in_models_say_the_same_before_they_are_set_up(store, tmp_path, monkeypatch):
    set_up = {name: abilities(describe(store.bundle(name))) for name in store.names()}
    monkeypatch.setenv("FARSPEAK_HOME", str(tmp_path))
    waiting = list_models(Store())
    assert not any(model.hash for model in waiting)
    assert {model.name: abilities(model) for model in waiting} == set_up
    assert set_up["en-us"] == {"can_be_refined", "can_send_posteriors"}
