"""What programs hand to the API: read as it was meant, or refused with the reason."""

import io

import numpy as np
import pytest

from farspeak_client import FarspeakError, Notice
from support.channels import RATE, REPLY, SAID, SAID_PATH, SPEECH

FORMS = {
    "bytes": SPEECH.tobytes(),
    "memoryview": memoryview(SPEECH),
    "list": SPEECH.tolist(),
    "[1, samples]": SPEECH[None] / 32768,
    "[2, samples]": np.stack([SPEECH, SPEECH]),
    "int64": SPEECH.astype(np.int64),
    "int32 at full scale": SPEECH.astype(np.int32) << 16,
}
# A piece of a stream does not show its scale.
WHOLE_FORMS = FORMS | {"int32": SPEECH.astype(np.int32), "float": SPEECH.astype(np.float32)}


@pytest.fixture(scope="module")
def expected(client):
    transcript = client.transcribe(SPEECH, RATE)
    assert transcript.text == SAID
    return transcript.segments


def live(client, audio):
    with client.session() as session:
        session.send(audio)
        session.finish()
        return list(session)


@pytest.mark.parametrize("form", WHOLE_FORMS)
def test_a_recording_in_any_usual_form_gives_the_same_segments(form, client, expected):
    assert client.transcribe(WHOLE_FORMS[form], RATE).segments == expected


@pytest.mark.parametrize("form", FORMS)
def test_so_does_a_live_session(form, client, expected):
    assert live(client, FORMS[form])[-1] == expected[0]


def test_a_live_session_names_a_wrong_scale(client):
    with pytest.raises(FarspeakError, match="as at 16-bit scale"):
        live(client, WHOLE_FORMS["float"])
    [notice] = [x for x in live(client, WHOLE_FORMS["int32"]) if isinstance(x, Notice)]
    assert "seem to be 16-bit values" in notice.message


def test_bytes_with_no_rate_are_a_file(client):
    assert client.transcribe(SAID_PATH.read_bytes()).text == SAID


@pytest.mark.parametrize(
    ("recording", "rate", "message"),
    [
        (SPEECH.tobytes(), None, "^the recording: not audio.*no header, give"),
        (SPEECH[None, None], RATE, r"not int16 shaped \[1, 1, \d+\]"),
        (SPEECH * 1e4, RATE, "fits no usual scale"),
        (SPEECH.astype(np.int64) << 8, RATE, "beyond 16 bits"),
        (["a.wav"], RATE, "must be numbers"),
        (io.StringIO(), None, "open it with 'rb'"),
    ],
    ids=["no rate", "three axes", "huge floats", "24 bits", "names", "text file"],
)
def test_what_cannot_be_read_is_named(recording, rate, message, client):
    with pytest.raises(FarspeakError, match=message):
        client.transcribe(recording, rate)


def test_a_grammar_and_words_may_be_lists(client, say):
    assert client.transcribe(SPEECH, RATE, grammar=[REPLY, SAID]).text == SAID
    assert client.transcribe(SPEECH, RATE, grammar=(REPLY,)).text == ""
    options = {"grammar": ["go xq", "go right"], "words": ["xq L EH F T"]}
    assert client.transcribe(say("go left"), RATE, **options).text == "go xq"
    for options, message in [
        ({"grammar": []}, "no phrase"),
        ({"grammar": ["go", 5]}, "list of strings"),
        ({"grammar": 5}, "not int"),
        ({"words": {"xq": "L EH F T"}}, "not dict"),
    ]:
        with pytest.raises(FarspeakError, match=message):
            client.transcribe(SPEECH, RATE, **options)
