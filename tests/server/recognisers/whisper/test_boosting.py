import pytest

from farspeak_server.recognisers.whisper import boosting
from farspeak_server.recognisers.whisper.decoder import Word


@pytest.mark.parametrize(
    ("plain", "boosted", "phrase", "kept"),
    [
        ("ask zerbonic today", "ask Zorbanek today", "Zorbanek", "ask Zorbanek today"),
        ("use far speak now", "use Farspeak now", "Farspeak", "use Farspeak now"),
        ("Fooks brought it", "Fuchs brought it", "Fuchs", "Fuchs brought it"),
        ("Ann brought it", "Fuchs brought it", "Fuchs", "Ann brought it"),
        ("my iphone", "My iPhone.", "iPhone", "my iPhone."),
        ("so we left", "Zorbanek. So we left", "Zorbanek", "so we left"),
        ("so we left", "Zorbanek we went", "Zorbanek", "so we left"),
        ("call Catherine now", "call Kathryn Smyth now", "Kathryn Smyth", "call Catherine now"),
        ("hi come to you", "hi comma you hi come to you", "comma", "hi come to you"),
        ("Thank you.", "Zorbanek, Kubernetes.", "Zorbanek", "Thank you."),
        ("去 北 经 大 学", "去 北 京 大 学", "北京大学", "去 北 京 大 学"),
    ],
)
def test_a_phrase_takes_the_place_of_similar_letters_only(plain, boosted, phrase, kept):
    readings = ([Word(word, [0], 1) for word in text.split()] for text in (plain, boosted))
    assert " ".join(word.text for word in boosting.merged(*readings, [phrase])) == kept
