import pytest

from farspeak_server.gateways import choice
from farspeak_server.gateways.openai import requests
from farspeak_server.gateways.vosk_messages import Config
from farspeak_server.service.settings import Settings
from farspeak_server.store import choosing
from farspeak_shared.errors import FarspeakError
from farspeak_shared.v1 import recognizer_pb2 as pb


def store(*names):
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
    return [pb.Model(name=x, **known[x]) for x in ("en-us", *names)]


def asked(models, translates=False, settings=None, **fields):
    form = {name: [value] for name, value in ({"model": "whisper-1"} | fields).items()}
    return requests.parse(form, settings or Settings(), models, translates).options


@pytest.mark.parametrize(
    ("models", "fields", "name"),
    [
        (store("large", "german"), {}, "large"),
        (store("large", "german"), {"language": "de"}, "german"),
        (store("large", "german"), {"settings": Settings(model="german")}, "german"),
        (store("large", "unstated"), {"settings": Settings(model="unstated")}, "unstated"),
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


def live(models, settings, language="", seconds=()):
    ranked = choosing.ranked(models, settings.model, dict(seconds))
    return choice.chosen(ranked, choice.live_options(settings, language), settings.defaults).name


@pytest.mark.parametrize(
    ("language", "settings", "name"),
    [
        ("en", Settings(), "base"),
        ("en", Settings(model="en-us"), "en-us"),
        ("en", Settings(refine="tiny"), "large"),
        ("de-AT", Settings(model="german"), "german"),
        ("pt", Settings(model="german"), "base"),
        ("pt", Settings(refine="tiny"), "tiny"),
    ],
)
def test_live_speech_gets_the_hosts_model_if_it_fits_and_else_the_best(language, settings, name):
    assert live(store("tiny", "base", "german", "large"), settings, language) == name


@pytest.mark.parametrize(
    ("seconds", "name"),
    [({}, "turbo"), ({"turbo": 40}, "base"), ({"turbo": 90, "base": 20, "tiny": 10}, "tiny")],
)
def test_live_speech_gets_the_best_whisper_that_answers_promptly(seconds, name):
    assert live(store("tiny", "turbo", "base"), Settings(), "de", seconds) == name


def test_english_gets_a_hybrid_model_if_no_whisper_keeps_up():
    assert live(store("turbo", "large"), Settings(), "en", {"turbo": 40}) == "large"


def test_a_model_that_cannot_translate_is_not_asked_to():
    with pytest.raises(FarspeakError, match=r"turbo cannot translate.*base can"):
        asked(store("base", "turbo"), True, model="turbo")
    with pytest.raises(FarspeakError, match="pull whisper-base"):
        asked(store("turbo"), True)


def test_the_region_reaches_whisper():
    models = store("turbo")
    assert asked(models, language="zh-TW").language == "zh-TW"
    assert choice.settled(pb.Options(language="zh_TW"), models[1], Settings()).language == "zh_TW"


def test_a_grammar_gets_a_model_that_takes_it(tmp_path):
    (grammar := tmp_path / "commands.txt").write_text("stop")
    assert live(store("base", "large"), Settings(model="base", grammar=grammar)) == "large"


def test_whisper_takes_a_phrase_list_as_phrases_to_favour():
    config = Config(8000, max_alternatives=3, phrase_list=["bom dia", "[unk]"])
    options = config.options(Settings(language="pt", refine="base"), store("base"))
    assert options == pb.Options(model="base", send=pb.SEND_AUDIO, language="pt", boost=["bom dia"])
