"""Grammars and keywords, through the real server."""

import numpy as np
import pytest

from farspeak_server.language.grammars.compiler import compile_grammar
from farspeak_server.language.request import Request, Text
from farspeak_server.search.grammar_paths import GrammarPaths
from farspeak_shared import audio
from farspeak_shared.errors import FarspeakWarning, InputError
from support.material import recordings, shared, synthesise

RATE = 16000
LIGHTS = """#JSGF V1.0;
grammar lights;
public <command> = [please] (switch on {on} | switch off {off}) the <room> light;
<room> = kitchen {room=1} | bedroom {room=2} | garden {room=3};
"""


@pytest.fixture(scope="module")
def lights(tmp_path_factory):
    path = tmp_path_factory.mktemp("grammar") / "lights.gram"
    path.write_text(LIGHTS)
    return path


@pytest.fixture
def say(tmp_path):
    return lambda text: audio.read_samples(synthesise(text, tmp_path / "said.wav", "rms"), RATE)


def test_a_command_comes_with_its_tags_and_its_rivals(client, lights, say):
    said = say("switch off the bedroom light")
    [segment] = client.transcribe(said, RATE, grammar=lights, alternatives=2).segments
    assert (segment.text, segment.tags) == ("switch off the bedroom light", ("off", "room=2"))
    assert segment.confidence > 0.6
    assert all(other.confidence < segment.confidence for other in segment.alternatives)
    assert [word.word for word in segment.words] == segment.text.split()


@pytest.mark.parametrize("text", ["switch off the television light", "what is the weather like"])
def test_other_speech_is_rejected_and_says_what_it_came_nearest_to(client, lights, say, text):
    [segment] = client.transcribe(say(text), RATE, grammar=lights).segments
    assert (segment.rejected, segment.text, segment.tags) == (True, "", ())
    assert segment.confidence < 0.5
    assert segment.nearest.endswith(" light")
    assert client.transcribe(say(text), RATE, grammar=lights, sensitivity=1).text == segment.nearest


def test_silence_is_no_command(client, lights):
    hiss = np.random.default_rng(0).normal(0, 20, 2 * RATE).astype(np.int16)
    assert client.transcribe(hiss, RATE, grammar=lights, no_vad=True).text == ""


def test_real_words_inside_and_outside_a_grammar(client):
    paths, texts = zip(*recordings("words")[::15], strict=True)
    results = client.transcribe_many(paths, grammar=shared("speech/words/half.gram"))
    wanted = [text * (text in ("go", "left", "stop", "yes")) for text in texts]
    assert sum(result.text == text for result, text in zip(results, wanted, strict=True)) >= 13


def test_each_keyword_in_running_speech_is_a_segment(client, say):
    said = say("ask the computer whether good morning is said to a computer")
    hits = client.transcribe(said, RATE, keyword=["computer", "Good morning!", "banana"]).segments
    assert [hit.text for hit in hits] == ["computer", "good morning", "computer"]
    assert all(0.3 < hit.end - hit.start < 1.2 for hit in hits)
    assert hits[0].end <= hits[1].start < hits[1].end <= hits[2].start


def test_the_longer_of_two_keywords_that_start_alike_wins(client, say):
    keywords = ["good morning", "good morning computer"]
    assert client.transcribe(say(keywords[1]), RATE, keyword=keywords).text == keywords[1]
    assert (
        client.transcribe(say("good morning everybody"), RATE, keyword=keywords).text == keywords[0]
    )


def test_a_command_may_follow_its_keyword_in_one_breath(client, lights, say):
    said = say("computer switch on the garden light")
    segments = client.transcribe(said, RATE, keyword="computer", grammar=lights).segments
    assert [each.text for each in segments] == ["computer", "switch on the garden light"]


def test_poor_keywords_are_named(client, say):
    with pytest.warns(FarspeakWarning, match="'no' is short"):
        client.transcribe(say("yes"), RATE, keyword="no")
    with pytest.raises(InputError, match="at least one word"):
        client.transcribe(say("yes"), RATE, keyword="?!")


def test_a_broken_off_phrase_is_completed_with_the_fewest_words():
    paths = GrammarPaths(compile_grammar(Request(grammar=(Text("lights", LIGHTS),))))
    assert paths.follow(["switch", "on", "the", "garden"]) == (("on", "room=3"), ("light",))
    assert len(paths.follow([]).missing) == 5
