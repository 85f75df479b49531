"""Whisper as the recogniser behind each gateway."""

import json

import numpy as np
import pytest
from websockets.sync.client import connect
from wyoming.info import Describe, Info

from farspeak_shared.audio import read_samples
from farspeak_shared.text.scoring import score
from support.gateways import RATE, Gateways, exchange, openai_client, request, sentences, wav
from support.material import kept_clip, recordings

SAMPLES, SAID = sentences()[0]


@pytest.fixture(scope="module")
def server(whisper_home):
    env = {"FARSPEAK_HOME": str(whisper_home)}
    with Gateways("--written", "--openai-model", "whisper-tiny", env=env) as running:
        yield running


@pytest.fixture(scope="module")
def api(server):
    with openai_client(server) as client:
        yield client


def test_whisper_1_detects_the_language_and_times_the_words(api):
    result = api.audio.transcriptions.create(
        file=wav(np.pad(SAMPLES, (2 * RATE, 0))),
        model="whisper-1",
        response_format="verbose_json",
        timestamp_granularities=["word"],
    )
    assert (score(SAID, result.text).errors, result.language) == (0, "english")
    assert " ".join(word.word for word in result.words) == result.text
    assert 1.5 < result.words[0].start < result.words[-1].end <= result.duration


def test_the_prompt_sets_the_spelling(api):
    clip = kept_clip("please send the letter to zorbanek in the morning")
    asked = {"file": clip, "model": "whisper-1", "language": "en"}
    assert "Zorbanek" not in api.audio.transcriptions.create(**asked).text
    assert "Zorbanek" in api.audio.transcriptions.create(**asked, prompt="Dear Zorbanek,").text


@pytest.fixture(scope="module")
def portuguese(server):
    """A clip, and what a session hears in it when it is wrongly told that it is Spanish."""
    path, said = recordings("portuguese")[2]
    samples = read_samples(path, RATE)
    as_spanish = server.transcribe(samples, send="audio", model="whisper-tiny", language="es").text
    return samples, said, as_spanish


@pytest.mark.filterwarnings("ignore:deprecated")
def test_another_language_is_detected_or_given_and_is_translated(api, portuguese):
    samples, said, as_spanish = portuguese
    asked = {"file": wav(samples), "model": "whisper-1", "response_format": "verbose_json"}
    heard = api.audio.transcriptions.create(**asked)
    assert heard.language == "portuguese" and score(said, heard.text).errors <= 2
    told = api.audio.transcriptions.create(**asked, language="es")
    assert told.language == "spanish" and told.text == as_spanish != heard.text
    english = api.audio.translations.create(**asked)
    assert (english.task, english.language) == ("translate", "english")
    assert "man is giving" in english.text


def test_the_language_is_chosen_from_a_list(api, portuguese):
    def heard(*possible):
        asked = {"file": wav(portuguese[0]), "model": "gpt-transcribe", "languages": list(possible)}
        return [each.code for each in api.audio.transcriptions.create(**asked).languages]

    assert heard("en", "pt-BR") == ["pt"]
    assert heard("en", "es") in (["en"], ["es"])


def test_home_assistant_sees_whispers_languages_and_its_choice_arrives(server, portuguese):
    samples = portuguese[0]
    options = {"send": "audio", "model": "whisper-tiny", "language": "es", "real_time": True}
    as_spanish = server.transcribe(samples, **options).text
    [info], events = exchange(server, [Describe()], request(samples.tobytes(), language="es-MX"))
    [program] = Info.from_event(info).asr
    assert {"en", "pt", "zh"} <= {tag for model in program.models for tag in model.languages}
    finals = [event.data for event in events if event.type == "transcript"]
    assert finals == [{"text": as_spanish, "language": "es-MX"}]


def test_the_host_can_ask_for_written_text(server):
    [events] = exchange(server, request(SAMPLES.tobytes(), language="en"))
    [text] = [event.data["text"] for event in events if event.type == "transcript"]
    assert text == server.transcribe(SAMPLES, send="audio", written=True).text != SAID


def test_a_vosk_client_can_name_whisper(server):
    config = {"model": "whisper-tiny", "sample_rate": RATE, "max_alternatives": 2}
    with connect(f"ws://{server.addresses['vosk']}", proxy=None) as socket:
        for message in (json.dumps({"config": config}), SAMPLES.tobytes(), '{"eof": 1}'):
            socket.send(message)
        replies = [json.loads(reply) for reply in socket]
    [best] = [x for reply in replies for x in reply.get("alternatives", []) if x["text"]]
    assert score(SAID, best["text"]).errors == 0
    assert " ".join(word["word"] for word in best["result"]) == best["text"]
