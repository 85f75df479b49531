"""A session's own words and its results, through a real server."""

import warnings

import pytest

from farspeak_client import FarspeakError, FarspeakWarning
from farspeak_server.language.ngrams.arpa import write_arpa
from farspeak_server.language.ngrams.kneser_ney import estimate_from_sentences
from support.material import recordings, synthesise

SENTENCE = "please send the letter to zorbanek in the morning"


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return synthesise(SENTENCE, tmp_path_factory.mktemp("clip") / "letter.wav", voice="rms")


def arpa(path, *sentences):
    write_arpa(estimate_from_sentences([text.split() for text in sentences], 3), path)
    return path


def test_an_added_word_lasts_for_one_session(client, clip, tmp_path):
    (tmp_path / "words.txt").write_text("Zorbanek Z AO R B AH N EH K\n")
    with warnings.catch_warnings(action="error", category=FarspeakWarning):
        assert "zorbanek" in client.transcribe(clip, words=tmp_path / "words.txt").text
    assert "zorbanek" not in client.transcribe(clip).text


def test_a_boosted_phrase_is_guessed_and_forbids_nothing(client, clip):
    with pytest.warns(FarspeakWarning, match="zorbanek.*guessed"):
        text = client.transcribe(clip, boost=["to Zorbanek!", "purple 7"]).text
    assert "zorbanek in the morning" in text
    assert "purple" not in text


def test_a_boost_decides_between_words_that_sound_alike(client, clip):
    assert "morning" in client.transcribe(clip).text
    assert "mourning" in client.transcribe(clip, boost="in the mourning").text


@pytest.mark.filterwarnings("ignore:.*zorbanek")
def test_a_language_model_stands_alone_or_is_mixed(client, clip, tmp_path):
    lm = arpa(tmp_path / "mail.arpa", "send the letter to zorbanek", "send the parcel to anna")
    alone = client.transcribe(clip, lm=lm).text
    assert "send the letter to zorbanek" in alone
    assert "morning" not in alone
    assert "letter to zorbanek in the morning" in client.transcribe(clip, lm=lm, lm_share=0.5).text


@pytest.mark.parametrize(("phrase", "cause"), [("?!", "holds no words"), ("東京", "cannot guess")])
def test_a_phrase_that_cannot_be_said_is_refused(client, clip, phrase, cause):
    with pytest.raises(FarspeakError, match=cause):
        client.transcribe(clip, boost=phrase)


def test_alternatives_of_real_speech_differ_and_fall(client):
    path, _ = recordings("crowd")[0]
    segments = client.transcribe(path, alternatives=5).segments
    segment = max(segments, key=lambda each: len(each.words))
    readings = [segment, *segment.alternatives]
    assert 2 < len({reading.text for reading in readings}) == len(readings) <= 6
    confidences = [reading.confidence for reading in readings]
    assert confidences == sorted(confidences, reverse=True)
    assert len({word.confidence for word in segment.words}) > 1


def test_noise_that_was_read_as_words_is_rejected_and_speech_is_not(client):
    def heard(folder, **options):
        paths = [path for path, _ in recordings(folder)[:40]]
        return sum(bool(each.text) for each in client.transcribe_many(paths, **options))

    assert heard("noise") <= 4
    assert heard("noise") < heard("noise", sensitivity=1)
    assert heard("crowd") == 40
