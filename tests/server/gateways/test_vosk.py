import io
import json
import socket as sockets
from contextlib import nullcontext

import pytest
import soundfile
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect

from farspeak_server.service.access.addresses import split
from farspeak_shared.text.scoring import score
from support.audio_files import save_as
from support.gateways import EOF, RATE, Gateways, ask, dial, replies, sentences, speech


def text_of(answers):
    return " ".join(answer["text"] for answer in answers if answer.get("text"))


def test_gives_the_words_and_times_of_transcribe_as_it_goes(gateways):
    expected = gateways.transcribe(send="audio")
    answers = replies(gateways, speech().tobytes(), {"sample_rate": 16000.0}, chunk_bytes=6401)
    assert all(("partial" in answer) != ("text" in answer) for answer in answers)
    assert any(answer.get("partial") for answer in answers)
    finals = [answer for answer in answers[:-1] if answer.get("text")]
    assert [final["text"] for final in finals] == [segment.text for segment in expected.segments]
    assert [(w["word"], w["start"], w["end"]) for final in finals for w in final["result"]] == [
        (w.word, round(w.start, 3), round(w.end, 3)) for s in expected.segments for w in s.words
    ]
    assert answers[-1] == {"text": ""}


def test_asterisk_sends_8_khz_with_no_config_and_reads_when_it_likes(gateways):
    samples = speech()[::2].copy()
    data = samples.tobytes()
    with dial(gateways, subprotocols=["ws"]) as socket:
        assert socket.subprotocol == "ws"
        for at in (starts := range(0, len(data), 3200)):
            socket.send(data[at : at + 3200])
        socket.send(EOF)
        answers = list(map(json.loads, socket))
    assert len(answers) == len(starts) + 1
    assert text_of(answers) == gateways.transcribe(samples, 8000, send="audio").text


def test_a_wav_file_is_read_by_its_header_and_a_model_path_is_not_opened(gateways):
    soundfile.write(file := io.BytesIO(), speech(), RATE, format="WAV")
    config = {"model": "/opt/vosk-model-en/model", "words": 0}
    answers = replies(gateways, file.getvalue(), config, chunk_bytes=1 << 20)
    assert text_of(answers) == gateways.transcribe(send="audio").text
    assert not any("result" in answer for answer in answers)
    assert answers[0]["warnings"] == [f"there is no model named {config['model']!r}; using en-us"]


@pytest.mark.parametrize("kind", ["a.webm", "a.opus", "a.flac", "a.mp3", "a.m4a", "float.wav"])
def test_a_file_that_is_not_pcm_closes_the_connection_with_the_reason(gateways, kind, tmp_path):
    with pytest.raises(ConnectionClosedError, match=r"1008.*PCM"):
        replies(gateways, save_as(kind, speech(), tmp_path).read_bytes(), chunk_bytes=5)


def test_a_page_from_another_origin_is_refused(gateways):
    address = gateways.addresses["vosk"]
    for origin in ("https://example.org", "null", "http://127.0.0.1:1"):
        with pytest.raises(InvalidStatus, match="403"):
            dial(gateways, origin=origin)
    assert replies(gateways, b"", origin=f"http://{address}") == [{"text": ""}]


@pytest.mark.parametrize(("host", "is_allowed"), [("speech:1", True), ("example.org:1", False)])
def test_a_site_that_points_its_name_at_loopback_is_refused(gateways, host, is_allowed):
    with (
        sockets.create_connection(split(gateways.addresses["vosk"])) as plain,
        nullcontext() if is_allowed else pytest.raises(InvalidStatus, match="403"),
        connect(f"ws://{host}", sock=plain, origin=f"http://{host}") as socket,
    ):
        assert ask(socket, EOF) == {"text": ""}


def test_a_new_phrase_list_holds_for_the_speech_after_it(gateways):
    (first, _), (second, text) = sentences()
    with dial(gateways) as socket:
        socket.send(json.dumps({"config": {"sample_rate": RATE, "phrase_list": ["room"]}}))
        answers = [ask(socket, first.tobytes())]
        socket.send(json.dumps({"config": {"phrase_list": [text]}}))
        answers += [ask(socket, second.tobytes()), ask(socket, EOF)]
    assert (set(answers[0]["text"].split()), text_of(answers[1:])) == ({"room"}, text)
    assert 0 <= answers[1]["result"][0]["start"] - len(first) / RATE < 1


def test_reset_ends_the_utterance_and_the_stream_goes_on(gateways):
    start = speech()[: 2 * RATE]
    with dial(gateways) as socket:
        assert ask(socket, '{"reset":1}') == {"text": ""}
        socket.send('{ "config": {"sample_rate": 16000} }')
        assert "partial" in ask(socket, start.tobytes())
        first = ask(socket, '{ "reset"  :  1 }')
        ask(socket, start.tobytes())
        second = ask(socket, b'{"eof":1}')
    assert first["text"] == gateways.transcribe(start, send="audio").text
    assert second["result"][0]["start"] >= 2


def test_a_phrase_list_allows_its_words_in_any_order(gateways):
    samples, text = sentences()[0]
    phrases = [" ".join(reversed(text.split())), "zero one two"]
    config = {"sample_rate": RATE, "phrase_list": phrases, "max_alternatives": 3}
    answers = replies(gateways, samples.tobytes(), config)
    finals = [answer["alternatives"] for answer in answers if "partial" not in answer]
    words = [word["word"] for readings in finals for word in readings[0].get("result", [])]
    assert words == text_of(readings[0] for readings in finals).split()
    assert set(words) <= set(" ".join(phrases).split())
    assert score(text, " ".join(words)).errors <= 1
    assert all(1 <= len(readings) <= 3 for readings in finals)


def test_unk_stands_for_what_is_not_in_the_list(gateways):
    config = {"sample_rate": RATE, "phrase_list": ["xylophone", "[unk]"]}
    data = sentences()[0][0].tobytes()
    assert set(text_of(replies(gateways, data, config)).split()) == {"[unk]"}


@pytest.mark.parametrize(
    ("phrases", "expected"),
    [
        (["station", "xylophone", "[unk]"], "[unk] station [unk]"),
        (["dinner station [unk]"], "[unk] station [unk] dinner"),
        (["we can walk to the station", "after dinner", "[unk]"], sentences()[1][1]),
    ],
)
def test_listed_words_are_found_between_unks(gateways, phrases, expected):
    config, data = {"sample_rate": RATE, "phrase_list": phrases}, sentences()[1][0].tobytes()
    answers = replies(gateways, data, config)
    assert text_of(answers) == expected
    assert not any(answer.get("partial") for answer in answers)
    words = [word for answer in answers for word in answer.get("result", [])]
    times = [word[end] for word in words for end in ("start", "end")]
    assert [word["word"] for word in words] == expected.split() and times == sorted(times)
    assert text_of(replies(gateways, data, config, chunk_bytes=len(data))) == expected


def test_a_listed_word_that_cannot_be_heard_is_named(gateways):
    samples, text = sentences()[1]
    config = {"sample_rate": RATE, "phrase_list": [text, "창문", 'the "☃"']}
    answers = replies(gateways, samples.tobytes(), config)
    assert text_of(answers) == text
    messages = [json.loads(line)["message"] for line in gateways.log if "gateway notice" in line]
    assert """phrase_list: left out '창문', '"☃"', which the model cannot hear""" in messages
    [told] = [line for answer in answers for line in answer.get("warnings", [])]
    assert told.startswith("phrase_list: left out") and told in messages


@pytest.mark.parametrize(
    ("messages", "reason"),
    [
        (["hello"], "must be JSON"),
        (['{"config": 3}'], "must be a JSON object"),
        (['{"config": {"sample_rate": "fast"}}'], "sample_rate"),
        (['{"config": {"phrase_list": [1]}}'], "phrase_list"),
        (['{"config": {"phrase_list": ["창문"]}}', bytes(200)], "none of its words"),
        (['{"config": {"sample_rate": NaN}}', bytes(200)], "sample rate"),
    ],
)
def test_a_bad_message_closes_the_connection_with_the_reason(gateways, messages, reason):
    with dial(gateways) as socket, pytest.raises(ConnectionClosedError, match=reason):
        for message in messages:
            socket.send(message)
        socket.recv()


def test_the_servers_limits_hold():
    with Gateways("--max-sessions", 1, "--max-message-mb", 1) as server:
        with dial(server) as first, dial(server) as second:
            ask(first, bytes(200))
            with pytest.raises(ConnectionClosedError, match=r"1013.*full"):
                ask(second, bytes(200))
            ask(first, EOF)
        with dial(server) as socket, pytest.raises(ConnectionClosedError):
            ask(socket, bytes((1 << 20) + 2))
        assert replies(server, bytes(200)) == [{"partial": ""}, {"text": ""}]
