"""`diarized_json`, through OpenAI's own package."""

import base64
import io

import numpy as np
import openai
import pytest
import soundfile

from support.dialogue import MAN, RATE, VOICES, WOMAN, dialogue, expected, turns_in
from support.gateways import openai_client, wav
from support.servers import Server


def url(data):
    return f"data:audio/wav;base64,{base64.b64encode(data).decode()}"


def diarize(server, **fields):
    with openai_client(server) as api:
        answer = api.audio.transcriptions.create(
            file=wav(dialogue()),
            model="gpt-4o-transcribe-diarize",
            response_format="diarized_json",
            chunking_strategy="auto",
            **fields,
        )
        return list(answer) if fields.get("stream") else answer


def test_a_stream_has_the_segments_of_the_whole_answer(gateways):
    whole, events = diarize(gateways), diarize(gateways, stream=True)
    assert turns_in(whole.segments) == expected()
    assert len({segment.id for segment in whole.segments}) == len(whole.segments)
    segments = [each.to_dict() for each in events if each.type == "transcript.text.segment"]
    assert segments == [each.to_dict() for each in whole.segments]
    deltas = "".join(each.delta for each in events if each.type == "transcript.text.delta")
    assert deltas == events[-1].text == whole.text


def test_references_of_megabytes_name_speakers_on_a_server_with_one_place():
    sound = np.resize(soundfile.read(VOICES[MAN])[0], 10 * RATE)
    soundfile.write(large := io.BytesIO(), np.c_[sound, sound], RATE, "DOUBLE", format="WAV")
    references = [url(VOICES[WOMAN].read_bytes()), url(large.getvalue())]
    with Server("--openai", "127.0.0.1:0", "--max-sessions", 1) as server:
        found = diarize(
            server, known_speaker_names=["agent", "caller"], known_speaker_references=references
        )
    assert turns_in(found.segments) == expected("caller", "agent")


@pytest.mark.parametrize(
    ("names", "references", "cause"),
    [
        (["a", "b"], [url(b"x")], "not 1 for 2"),
        (["a", "a"], [url(b"x")] * 2, "two voices are named a"),
        (["a"], ["a.wav"], "is not a data URL"),
        (["a"], [url(b"not sound " * 99)], "the reference for a: .* not audio"),
        (["a"], [url(wav(np.zeros(RATE)))], "too few words"),
        (["a"], ["x" * (25 << 20)], "more than 24 MB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_reference_is_named(gateways, names, references, cause):
    with pytest.raises(openai.BadRequestError, match=cause) as raised:
        diarize(gateways, known_speaker_names=names, known_speaker_references=references)
    assert raised.value.param.startswith("known_speaker_")
