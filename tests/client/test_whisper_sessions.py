"""Whisper as the recogniser and as a second pass, through a real server."""

import itertools

import numpy as np
import pytest

from farspeak_client import Client, FarspeakError, Notice, Partial, Segment
from farspeak_shared.audio import read_samples
from farspeak_shared.text.scoring import plain_words
from farspeak_shared.v1 import recognizer_pb2 as pb
from support.cutting_proxy import CuttingProxy
from support.material import recordings, short_sentences, synthesise
from support.protocol import CLIP, FINISH, SAID, RawSession, audio_items, joined_samples
from support.servers import Server

pytestmark = pytest.mark.filterwarnings("ignore::farspeak_shared.errors.FarspeakWarning")

TINY = "whisper-tiny"
WAYS = [{"model": TINY}, {"refine": TINY, "refine_wait": True}]


@pytest.fixture(scope="module")
def client(whisper_server):
    with Client(whisper_server.address) as connected:
        yield connected


@pytest.fixture(scope="module")
def fluent():
    """Some 19 s with no pause that ends an utterance, and its words."""
    parts = [(CLIP, SAID), *short_sentences(), (CLIP, SAID)]
    clips = [read_samples(path, 16000) for path, _ in parts]
    loud = (np.flatnonzero(abs(clip.astype(int)) > 300) for clip in clips)
    samples = np.concatenate([x[at[0] : at[-1]] for x, at in zip(clips, loud, strict=True)])
    return samples, " ".join(text for _, text in parts).split()


def streamed(client, samples, **options):
    with client.session(**options) as session:
        session.send(samples)
        session.finish()
        return [event for event in session if isinstance(event, Segment)]


@pytest.mark.parametrize("options", WAYS)
def test_fluent_speech_is_cut_with_no_word_lost_and_survives_faults(
    client, whisper_server, whisper_home, fluent, options
):
    samples, said = fluent
    unbroken = streamed(client, samples, **options)
    assert len(unbroken) >= 2
    assert all(each.end - each.start <= 10 for each in unbroken)
    assert len(plain_words(" ".join(each.text for each in unbroken))) == len(said)
    words = [word for each in unbroken for word in each.words]
    assert all(x.start <= x.end <= y.start for x, y in itertools.pairwise(words))

    with CuttingProxy(whisper_server.address, [9000, 22000]) as proxy, Client(proxy.address) as cut:
        assert streamed(cut, samples, **options) == unbroken
        assert proxy.cuts
    with (
        Server(env={"FARSPEAK_HOME": str(whisper_home)}) as doomed,
        Client(f"{doomed.address},{whisper_server.address}") as both,
        both.session(**options) as session,
    ):
        session.send(samples[: 11 * 16000])
        first = next(event for event in session if isinstance(event, Segment))
        doomed.kill()
        session.send(samples[11 * 16000 :])
        session.finish()
        assert [first, *(x for x in session if isinstance(x, Segment))] == unbroken


@pytest.mark.parametrize("options", WAYS)
def test_a_cut_within_a_sentence_leaves_no_full_stop_and_no_capital(client, options, tmp_path):
    said = (
        "the man who lives in the small white house at the end of the long road that leads from "
        "the old church to the river told the woman who works in the shop on the corner of the "
        "market that he would like to buy some bread"
    )
    first, second = client.transcribe(
        synthesise(said, tmp_path / "a.wav", "rms"), **options
    ).segments
    assert first.text[-1].isalpha() and second.text[0].islower()
    assert " ".join([*plain_words(first.text)[-2:], *plain_words(second.text)[:2]]) in said


def test_a_recording_is_read_in_one_window_unless_it_asks_for_the_words_of_live_speech(
    whisper_server,
):
    items = [*audio_items(joined_samples(path for path, _ in short_sentences())), FINISH]

    def finals(**options):
        with RawSession(whisper_server.address, send=pb.SEND_AUDIO, model=TINY, **options) as raw:
            raw.opened().send(*items)
            return [list(final.segments) for final in raw.finals() if final.segments]

    assert [*map(len, finals(bulk=True))] == [3]
    assert finals(bulk=True, refine_apart=True) == finals()


def test_partials_come_while_whisper_is_alone(client):
    with client.session(model=TINY, language="en") as session:
        session.send(read_samples(CLIP, 16000)[:40_000])
        partial = next(event for event in session if isinstance(event, Partial))
    assert plain_words(partial.text)[:2] == ["the", "phone"]


def test_it_hears_and_translates_other_languages(client):
    [path] = [x for x, text in recordings("german") if text.startswith("Dieses Fahrrad")]
    for language in ("de-AT", "German", "auto"):
        [segment] = client.transcribe(path, model=TINY, language=language).segments
        assert "Dieses Fahrrad gehört nicht" in segment.text
        assert (segment.language.partition("-")[0], segment.refined) == ("de", None)
    english = plain_words(client.transcribe(path, model=TINY, translate=True).text)
    assert english[0] == "this" and "gehört" not in english


def test_any_of_its_languages_may_be_given_by_name(client):
    for name, tag in (("Afrikaans", "af"), ("Haitian Creole", "ht")):
        segments = client.transcribe(CLIP, model=TINY, language=name, translate=True).segments
        assert {segment.language for segment in segments} == {tag}


@pytest.mark.parametrize("language", ["English", "AUTO"])
def test_marks_are_obeyed_however_the_language_is_spelt(client, language):
    events = []
    options = {"model": TINY, "language": language, "spoken_punctuation": True}
    assert client.transcribe(CLIP, on_event=events.append, **options).text
    assert not [event for event in events if isinstance(event, Notice)]


def test_a_later_stage_takes_utterances_that_were_read_together(client):
    samples = joined_samples([path for path, _ in short_sentences()])
    found = client.transcribe(samples, 16000, model=TINY, spoken_punctuation=True)
    assert len(found.segments) == 3 and all(each.text for each in found.segments)


def test_noise_gives_no_words(client):
    hiss = np.random.default_rng(0).normal(0, 3000, 40_000) * np.hanning(40_000)
    tones = 8000 * np.sin(np.arange(48_000) * np.repeat([0.17, 0.22, 0.26, 0.35], 12_000))
    for sound in (hiss, tones, np.zeros(30_000)):
        assert not streamed(client, sound.astype(np.int16), model=TINY, no_vad=True)


def test_real_noise_seldom_does(client):
    paths = [path for path, _ in recordings("noise")][::4]
    assert sum(bool(client.transcribe(path, model=TINY).text) for path in paths) <= 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "en-us", "language": "pt"}, "en-us knows only en; pt needs a multilingual"),
        ({"model": "en-us", "language": "pt", "refine": TINY}, "--model whisper-base"),
        ({"language": "pt", "keyword": "sim"}, "en-us knows only en"),
        ({"model": "en-us", "translate": True}, "--translate needs"),
        ({"model": "openai/whisper-tiny"}, "that model is called whisper-tiny here"),
        ({"model": TINY, "language": "xx"}, "does not know xx; it has en, zh"),
        ({"model": TINY, "language": "<|en|>"}, "not a language tag"),
        ({"model": TINY, "keyword": "computer"}, "cannot listen for a grammar or keywords"),
        ({"model": TINY, "decoder": "wfst"}, "cannot take --decoder or --graph"),
        ({"model": TINY, "words": ["zorblat"]}, "--boost and --prompt"),
        ({"model": TINY, "send": "posteriors"}, "send features instead"),
        ({"model": TINY, "refine": TINY}, "give one or the other"),
        ({"model": "en-us-gmm", "refine": TINY}, "--refine needs"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(client, options, cause):
    with pytest.raises(FarspeakError, match=cause):
        client.transcribe(CLIP, **options)


def test_a_server_whose_default_is_whisper_finds_a_model_for_what_that_cannot_do(whisper_home):
    with (
        Server("--model", TINY, env={"FARSPEAK_HOME": str(whisper_home)}) as server,
        Client(server.address) as client,
    ):
        assert client.transcribe(CLIP, refine=TINY).segments[0].refined
        assert client.transcribe(CLIP, grammar=[SAID, "stop"]).text == SAID


def test_with_no_setting_the_best_model_serves_and_the_host_is_told(whisper_home):
    with (
        Server(env={"FARSPEAK_HOME": str(whisper_home), "FARSPEAK_MODEL": ""}) as server,
        Client(server.address) as client,
    ):
        [event] = server.logged("default model")
        assert event["model"] == TINY and event["speakers"] >= 1
        assert "--model en-us holds more" in event["message"]
        assert [model.name for model in client.models() if model.is_default] == [TINY]
        assert client.transcribe(CLIP).segments[0].language == "en"
        assert client.transcribe(CLIP, keyword="phone").text == "phone"


def test_the_hosts_options_reach_a_client_that_names_no_model(whisper_home):
    with (
        Server("--refine", TINY, "--written", env={"FARSPEAK_HOME": str(whisper_home)}) as server,
        Client(server.address) as client,
    ):
        assert client.transcribe(CLIP).segments[0].refined
        assert client.transcribe(CLIP, model="en-us").text == SAID


def test_any_recogniser_can_be_the_second_pass(client):
    [segment] = client.transcribe(CLIP, model="en-us", refine="en-us-large").segments
    assert (segment.text, segment.refined) == (SAID, True)
