"""An English model invents no English for speech in another language."""

import numpy as np
import openai
import pytest

from farspeak_client import Client, FarspeakError, Notice, Segment
from farspeak_shared.audio import read_samples
from support.cutting_proxy import CuttingProxy
from support.gateways import openai_client, wav
from support.material import chain, german, heard, recordings, shared

pytestmark = pytest.mark.filterwarnings("ignore::farspeak_shared.errors.FarspeakWarning")

TINY = "whisper-tiny"


@pytest.fixture(scope="module")
def four_sentences():
    return chain(0.5, *german(21205995, 19844327, 19448731, 22735043))


@pytest.fixture(scope="module")
def with_whisper(whisper_server):
    with Client(whisper_server.address) as connected:
        yield connected


@pytest.mark.parametrize("model", ["en-us", "en-us-large"])
def test_it_is_rejected_and_the_user_is_told_once_what_to_pull(client, four_sentences, model):
    events = []
    result = heard(client, four_sentences, model=model, on_event=events.append)
    assert not result.text
    assert [each.reason for each in result.segments] == ["the speech is not English"] * 4
    [notice] = [event for event in events if isinstance(event, Notice)]
    assert "farspeak model pull whisper-base" in notice.message


def test_so_is_portuguese(client):
    paths = [path for path, _ in recordings("portuguese")[:16]]
    for first in range(0, len(paths), 4):
        assert not heard(client, chain(0.5, *paths[first : first + 4])).text


def test_an_openai_request_fails_with_the_reason(gateways, four_sentences):
    with openai_client(gateways) as api, pytest.raises(openai.BadRequestError, match="not English"):
        api.audio.transcriptions.create(file=wav(four_sentences), model="whisper-1")


def test_whoever_says_that_it_is_english_is_believed(client, four_sentences):
    assert heard(client, four_sentences, language="en").text


def test_english_on_either_side_of_it_stays(client, four_sentences):
    first, last = (chain(1, path) for path, _ in recordings("crowd")[:2])
    segments = heard(client, np.concatenate([first, four_sentences, last])).segments
    assert [each.rejected for each in segments] == [False, *[True] * 4, False]


def test_english_in_loud_noise_is_not_rejected(client):
    speech = read_samples(recordings("notes")[0][0], 16000)[: 30 * 16000].astype(float)
    noise = np.random.default_rng(0).normal(0, speech.std(), len(speech))
    result = heard(client, ((speech + noise) / 2).astype(np.int16))
    assert np.mean([word.confidence for x in result.segments for word in x.words]) < 0.6
    assert not any(segment.reason for segment in result.segments)


@pytest.mark.parametrize("options", [{}, {"refine": TINY}])
def test_a_whisper_in_the_store_reads_it(with_whisper, four_sentences, options):
    english = chain(1, shared("speech/read/2277-149896-0025.flac"))
    samples = np.concatenate([four_sentences, english])
    *foreign, last = heard(with_whisper, samples, **options).segments
    assert [segment.language for segment in foreign] == ["de"] * 4
    assert "Klimaanlage" in foreign[0].text and "into the street" in last.text


def test_a_client_that_names_its_model_gets_no_other(with_whisper, four_sentences):
    events = []
    assert not heard(with_whisper, four_sentences, model="en-us", on_event=events.append).text
    assert [f"--model {TINY}" in x.message for x in events if isinstance(x, Notice)] == [True]


def test_cuts_change_no_verdict(client, server, four_sentences):
    english = chain(1, shared("speech/read/2277-149896-0025.flac"))
    samples = np.concatenate([english, four_sentences, english])

    def live(through):
        with through.session() as session:
            session.send(samples)
            session.finish()
            return [event for event in session if isinstance(event, Segment)]

    for hear in (live, lambda through: heard(through, samples).segments):
        unbroken = hear(client)
        assert [bool(unbroken[at].text) for at in (0, -2, -1)] == [True, False, True]
        with CuttingProxy(server.address, [7000, 9000]) as proxy, Client(proxy.address) as cut:
            assert hear(cut) == unbroken
            assert proxy.cuts


@pytest.mark.parametrize("options", [{}, {"refine": TINY}])
def test_a_language_takes_a_model_that_knows_it(with_whisper, options):
    [path] = german(18415389)
    assert "Fahrrad" in with_whisper.transcribe(path, language="de", **options).text


def test_and_a_translation_one_that_can_translate(with_whisper, client):
    [path] = german(18415389)
    assert with_whisper.transcribe(path, translate=True).text.startswith("This")
    with pytest.raises(FarspeakError, match="whisper-base"):
        client.transcribe(path, language="de")
