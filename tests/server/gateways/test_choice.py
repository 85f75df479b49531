from pathlib import Path

import pytest

from farspeak_server.gateways import choice
from farspeak_server.gateways.openai import requests
from farspeak_server.gateways.vosk_messages import Config
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import FarspeakError
from farspeak_shared.v1 import recognizer_pb2 as pb


def store(*names, default="en-us"):
    def own(language, **fields):
        return {"language": language, "languages": [language], **fields}

    def whisper(rank, *languages):
        abilities = {"languages": languages, "can_translate": rank < 200}
        return {"is_refiner": True, "rank": rank, **abilities}

    known = {
        "en-us": own("en-US", rank=3, can_be_refined=True),
        "large": own("en-US", rank=4, can_be_refined=True),
        "german": own("de"),
        "unstated": {},
        "tiny": whisper(37, "en", "de", "pt"),
        "base": whisper(72, "en", "de", "pt", "no"),
        "turbo": whisper(800, "en", "de", "pt", "zh"),
        "small.en": whisper(240, "en"),
    }
    return [pb.Model(name=x, is_default=x == default, **known[x]) for x in ("en-us", *names)]


def asked(models, translates=False, settings=None, **fields):
    form = {name: [value] for name, value in ({"model": "whisper-1"} | fields).items()}
    return requests.parse(form, settings or Settings(), models, translates).options


@pytest.mark.parametrize(
    ("models", "fields", "name"),
    [
        (store("large", "german"), {}, "large"),
        (store("large", "german"), {"language": "de"}, "german"),
        (store("large", "german", default="german"), {}, "german"),
        (store("large", "unstated", default="unstated"), {}, "unstated"),
        (store("tiny", "base", "german"), {"language": "de"}, "base"),
        (store("base", "small.en"), {"model": "gpt-transcribe"}, "small.en"),
        (store("base", "small.en"), {"language": "pt-BR"}, "base"),
        (store("base", "small.en"), {"translates": True}, "base"),
        (store("base", "small.en"), {"settings": Settings(language="pt")}, "base"),
        (store("tiny", "base"), {"settings": Settings(openai_model="tiny")}, "tiny"),
        (store("base", "turbo"), {}, "turbo"),
        (store("base", "turbo"), {"translates": True}, "base"),
        (store("base"), {"language": "nb"}, "base"),
        (store("tiny", "base"), {"model": "en-us"}, "en-us"),
    ],
)
def test_openais_names_mean_the_best_model_that_fits(models, fields, name):
    assert asked(models, **fields).model == name


def test_a_clients_language_overrides_the_hosts():
    models, host = store("base"), Settings(language="pt", refine="base")
    assert asked(models, settings=host).language == "pt"
    assert asked(models, settings=host, language="de").language == "de"
    assert asked(models, settings=host, language="auto").language == ""
    assert asked(models, True, host).language == ""
    english = asked(models, settings=host, model="en-us", prompt="Hi.")
    assert (english.language, english.refine, english.prompt) == ("", "base", "Hi.")
    with pytest.raises(FarspeakError, match="no model for the language 'xx'"):
        asked(models, language="xx")


@pytest.mark.parametrize(
    ("language", "settings", "name"),
    [
        ("en", Settings(), "en-us"),
        ("de-AT", Settings(), "german"),
        ("pt", Settings(), "base"),
        ("pt", Settings(refine="tiny"), "tiny"),
    ],
)
def test_live_speech_goes_to_whisper_only_if_no_other_model_fits(language, settings, name):
    models = choice.for_live_speech(store("tiny", "base", "german", "large"), settings, {})
    assert choice.for_language(models, language)[0].name == name


@pytest.mark.parametrize(
    ("late", "name"), [({}, "turbo"), ({"turbo": 4}, "base"), ({"turbo": 9, "base": 1}, "tiny")]
)
def test_live_speech_gets_the_best_whisper_that_answers_promptly(late, name):
    models = choice.for_live_speech(store("tiny", "turbo", "base"), Settings(), late)
    assert choice.for_language(models, "de")[0].name == name


def test_a_model_that_cannot_translate_is_not_asked_to():
    with pytest.raises(FarspeakError, match=r"turbo cannot translate.*base can"):
        asked(store("base", "turbo"), True, model="turbo")
    with pytest.raises(FarspeakError, match="pull whisper-base"):
        asked(store("turbo"), True)


def test_the_region_reaches_whisper():
    models = store("turbo")
    assert asked(models, language="zh-TW").language == "zh-TW"
    assert choice.live_options(Settings(), models[1], "zh_TW").language == "zh_TW"


def test_with_a_grammar_whisper_is_not_offered():
    models = choice.for_live_speech(store("base"), Settings(grammar=Path("commands.txt")), {})
    assert [model.name for model in models] == ["en-us"]


def test_whisper_takes_a_phrase_list_as_phrases_to_favour():
    config = Config(8000, max_alternatives=3, phrase_list=["bom dia", "[unk]"])
    options = config.options(Settings(language="pt", refine="base"), store("base"))
    assert options == pb.Options(model="base", send=pb.SEND_AUDIO, language="pt", boost=["bom dia"])
