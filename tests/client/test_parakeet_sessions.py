"""The published Parakeet on a few sentences, through real servers."""

import json

import numpy as np
import pytest

from farspeak_client import Client, Partial, Segment, SpeechEnded, SpeechStarted
from farspeak_server.store.listing import entry
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_samples
from farspeak_shared.text.scoring import plain_words, score
from support import korean
from support.cutting_proxy import CuttingProxy
from support.gateways import TOKEN, Gateways, openai_client, wav
from support.material import (
    chain,
    german,
    heard,
    kept_clip,
    need_program,
    recordings,
    short_sentences,
)
from support.parakeet import add_parakeet
from support.protocol import CLIP, SAID
from support.realtime import COMPLETED, DELTA, dialled, of_type, transcripts
from support.servers import Server, farspeak, new_home
from support.whisper import add_whisper

RATE = 16000
NAMED = kept_clip("please send the letter to zorbanek in the morning")


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    add_parakeet(home := new_home(tmp_path_factory.mktemp("parakeet")))
    return {"FARSPEAK_HOME": str(home), "FARSPEAK_MODEL": ""}


@pytest.fixture(scope="module")
def served(env):
    with Gateways(env=env) as running:
        yield running


@pytest.fixture(scope="module")
def parakeet(served):
    with Client(served.address, token=TOKEN) as connected:
        yield connected


@pytest.fixture(scope="module")
def settling(env):
    with Server("--no-reread", "--openai", "127.0.0.1:0", env=env) as running:
        yield running


def note(seconds):
    """Someone who hardly pauses."""
    return read_samples(recordings("notes")[0][0], RATE)[: seconds * RATE]


def live(client, samples, **options):
    with client.session(**options) as session:
        session.send(samples)
        session.finish()
        return list(session)


def finals(events):
    return [event for event in events if isinstance(event, Segment)]


def text_of(events):
    return " ".join(each.text for each in finals(events))


def test_it_is_the_default_of_the_command_with_times_and_confidences(env, client):
    found = json.loads(farspeak("transcribe", CLIP, "--format", "jsonl", env=env).stdout)
    [segment] = found["segments"]
    assert plain_words(found["text"]) == SAID.split() and found["text"].startswith("The ")
    assert segment["language"] == "en" and min(x["confidence"] for x in segment["words"]) > 0.8
    for own, other in zip(segment["words"], client.transcribe(CLIP).segments[0].words, strict=True):
        assert abs(own["start"] - other.start) < 0.25 and abs(own["end"] - other.end) < 0.3


def test_it_is_the_default_of_a_gateway_and_a_grammar_gets_a_hybrid_model(served, parakeet):
    path, said = short_sentences()[0]
    file = ("a.wav", wav(read_samples(path, RATE)))
    answer = openai_client(served).audio.transcriptions.create(file=file, model="whisper-1")
    assert answer.text == f"{said.capitalize()}."
    assert [x.name for x in parakeet.models() if x.is_default] == ["parakeet"]
    assert parakeet.transcribe(path, grammar=[said, "go left"]).text == said


@pytest.mark.parametrize(
    "options",
    [{"model": "en-us", "refine": "parakeet"}, {"send": "audio"}, {"no_vad": True}],
    ids=str,
)
def test_it_works_as_a_second_pass_on_audio_and_without_a_vad(parakeet, options):
    path, said = short_sentences()[1]
    samples = chain(1, path)
    assert heard(parakeet, samples, **options).text == f"{said.capitalize()}."
    assert text_of(live(parakeet, samples, refine_wait=True, **options)) == f"{said.capitalize()}."


def test_a_boosted_name_is_spelt_as_typed_and_one_that_nobody_said_never_appears(parakeet):
    unsaid = ["Kubernetes", "Better", "send the ladder home", "Mornington", "in the evening", "a"]
    plain = parakeet.transcribe(NAMED).text
    assert parakeet.transcribe(NAMED, boost=unsaid).text == plain
    for name in ("Zorbaneck", "ZorBanek"):
        text = parakeet.transcribe(NAMED, boost=[name, *unsaid]).text
        assert text == f"Please send the letter to {name} in the morning." != plain
    assert "zorbaneck" in text_of(live(parakeet, chain(0, NAMED), boost="ZORBANECK")).lower()


def test_spoken_punctuation_becomes_marks(parakeet):
    clip = kept_clip("hello comma how are you question mark")
    assert parakeet.transcribe(clip, spoken_punctuation=True).text == "Hello, how are you?"


def test_fillers_are_left_out_of_english_alone(parakeet):
    said = "um i think we should uh walk to the station"
    assert plain_words(parakeet.transcribe(kept_clip(said), verbatim=True).text) == said.split()
    assert parakeet.transcribe(kept_clip(said)).text == "I think we should walk to the station."
    path = next(path for path, text in recordings("portuguese") if " um " in text)
    assert " um " in parakeet.transcribe(path).text


@pytest.mark.parametrize("change", ["zeros after", "zeros before", "quiet", "thrice"])
def test_no_padding_level_or_length_loses_words(parakeet, change):
    path, said = recordings("crowd")[0]
    samples = read_samples(path, RATE)
    changed = {
        "zeros after": np.pad(samples, (0, 3 * RATE)),
        "zeros before": np.pad(samples, (3 * RATE, 0)),
        "quiet": samples // 30,
        "thrice": np.tile(samples, 3),
    }[change]
    expected = " ".join([said] * (3 if change == "thrice" else 1))
    for text in (heard(parakeet, changed).text, text_of(live(parakeet, changed))):
        assert score(expected, text).deletions == 0, text


def test_short_speech_keeps_to_the_script_of_its_language(parakeet):
    paths = [path for path, _ in recordings("words")[::20]]
    assert all(each.text.isascii() for each in parakeet.transcribe_many(paths))
    texts = [each.text for each in parakeet.transcribe_many(paths[:4], language="ru")]
    assert all(texts) and not any(x.isascii() and x.isalpha() for x in "".join(texts))


def test_noise_gives_no_words(parakeet):
    paths = [path for path, _ in recordings("noise")[::5]]
    assert [each.text for each in parakeet.transcribe_many(paths)] == [""] * len(paths)
    assert not text_of(live(parakeet, chain(1, *paths[:3])))


def test_each_segment_names_its_language(parakeet):
    paths = [recordings("german")[0][0], recordings("portuguese")[0][0], short_sentences()[0][0]]
    segments = finals(live(parakeet, chain(1, *paths)))
    assert [each.language for each in segments] == ["de", "pt", "en"]


@pytest.mark.filterwarnings("ignore::farspeak_shared.errors.FarspeakWarning")
def test_a_language_that_it_lacks_is_rejected_or_goes_to_a_whisper(parakeet, private_home):
    need_program("espeak-ng", "espeak-ng")
    path = korean.speak(" ".join(korean.sentences()[:2]), private_home / "korean.wav")
    [segment] = parakeet.transcribe(path).segments
    assert segment.rejected and "language" in segment.reason
    add_parakeet(private_home)
    add_whisper(private_home)
    with Client() as client:
        [segment] = client.transcribe(path).segments
    known = entry(Store(), "parakeet").languages
    assert segment.text and segment.language not in known
    with Server() as english, Client(english.address) as client:  # whose default is en-us
        [segment] = client.transcribe(path).segments
        assert segment.text and segment.language not in known
        sentences = chain(0.5, *german(21205995, 19844327))
        assert {x.language for x in heard(client, sentences).segments} == {"de"}


def test_words_come_while_they_are_spoken_and_those_that_stay_never_change(settling):
    samples = note(24)
    with Client(settling.address) as client:
        events, recorded = live(client, samples), heard(client, samples).text
    stable, stable_count = "", 0
    for event in events:
        if isinstance(event, Partial):
            assert event.text.startswith(event.stable_text) and event.stable_text.startswith(stable)
            stable, stable_count = event.stable_text, stable_count + bool(event.stable_text)
        elif isinstance(event, Segment):
            assert event.text.startswith(stable)
            stable = ""
    assert stable_count > 5 and len(finals(events)) > 1
    assert score(recorded, text_of(events)).wer < 15


def test_by_default_live_finals_are_as_good_as_a_recording_and_do_not_depend_on_the_pace(parakeet):
    samples, events = note(24), []
    at_once = finals(live(parakeet, samples))
    assert len(at_once) > 2 and score(heard(parakeet, samples).text, text_of(at_once)).wer < 5
    sentences = chain(1, *(path for path, _ in short_sentences()[:2]))
    paced = heard(parakeet, sentences, real_time=True, on_event=events.append)
    assert list(paced.segments) == finals(live(parakeet, sentences))


def test_speech_that_is_cut_for_its_length_is_one_turn(parakeet):
    events = live(parakeet, note(11), turns=True, endpoint_ms=2000)
    started, *rest = (event for event in events if not isinstance(event, Partial))
    assert (type(started), type(rest[-1])) == (SpeechStarted, SpeechEnded)
    assert [each.ended_by for each in rest] == ["cut", "client", "client"]


@pytest.mark.parametrize("rereads", [True, False])
def test_the_deltas_of_a_realtime_turn_add_up_to_its_transcript(served, settling, rereads):
    with dialled(served if rereads else settling) as peer:
        peer.update(turn_detection={"type": "server_vad", "silence_duration_ms": 2000})
        peer.say(note(11))
        events = peer.until(DELTA)
        peer.commit()
        events += peer.until(COMPLETED)
    [text] = transcripts(events)
    assert len(text.split()) > 20 and events[-1]["languages"] == [{"code": "en"}]
    assert len(of_type(events, DELTA)) in (range(2, 3) if rereads else range(3, 100))


@pytest.mark.parametrize("rereads", [True, False])
def test_cuts_change_no_final(served, settling, rereads):
    address, samples = (served if rereads else settling).address, note(16)
    with Client(address, token=TOKEN) as client:
        unbroken = finals(live(client, samples))
    with (
        CuttingProxy(address, [4000, 17000]) as proxy,
        Client(proxy.address, token=TOKEN) as client,
    ):
        assert finals(live(client, samples)) == unbroken and proxy.cuts
