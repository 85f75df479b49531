"""What a Whisper model is said to do, from its makers' files, its shape and its host."""

import json

import pytest

from farspeak_server.recognisers.languages import language_of
from farspeak_server.store.importing import correct_card, import_model
from farspeak_server.store.listing import describe
from farspeak_shared.errors import InputError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support import mock_hub
from support.servers import farspeak


@pytest.fixture
def imported(tmp_path, private_home, monkeypatch):
    def make(name="mine", layers=(1, 2), readme="", settings=(), language=""):
        for key, count in zip(("encoder_layers", "decoder_layers"), layers, strict=True):
            monkeypatch.setitem(mock_hub.CONFIG, key, count)
        folder = mock_hub.write_checkpoint(tmp_path / name)
        (folder / "README.md").write_text(f"---\n{readme}\n---\n")
        (folder / "generation_config.json").write_text(json.dumps(dict(settings)))
        return describe(import_model(folder, name, language=language))

    return make


@pytest.mark.parametrize(
    ("files", "languages", "translates"),
    [
        ({}, 99, True),
        ({"readme": "language: [multilingual, de]"}, 99, True),
        ({"readme": "language: [unclosed"}, 99, True),
        ({"layers": (4, 3)}, 99, False),
        ({"layers": (3, 2)}, ["en"], False),
        ({"layers": (3, 2), "name": "distil-large-french"}, ["fr"], False),
        ({"settings": {"language": "hindi"}}, ["hi"], False),
        ({"readme": "language: [no, sv]", "settings": {"language": "<|en|>"}}, ["no", "sv"], False),
        ({"readme": "language: en", "language": "pt-BR"}, ["pt"], False),
    ],
)
def test_a_card_says_what_the_model_was_trained_for(imported, files, languages, translates):
    model = imported(**files)
    assert languages in (len(model.languages), model.languages)
    assert model.can_translate == translates


def test_a_session_keeps_to_the_card(imported):
    model = imported(readme="language: de")
    assert language_of(pb.Options(), model, model) == "de"
    with pytest.raises(InputError, match="mine knows only de"):
        language_of(pb.Options(language="fr"), model, model)
    with pytest.raises(InputError, match=r"cannot translate.*model set mine --translates"):
        language_of(pb.Options(translate=True), model, model)


def test_the_host_corrects_it_and_the_hash_stays(imported):
    before = imported(layers=(3, 2))
    done = farspeak("model", "set", "mine", "--language", "de, fr", "--translates")
    assert done.stdout == "It knows de, fr, and it can translate.\n"
    after = describe(correct_card("mine", "all", translates=False))
    assert (len(after.languages), after.can_translate, after.hash) == (99, False, before.hash)
    with pytest.raises(InputError, match="does not know xx"):
        correct_card("mine", "xx")
