import socket

import numpy as np
import pytest
from wyoming.event import read_event
from wyoming.info import Describe, Info

from farspeak_server.service.access.addresses import split
from support.gateways import RATE, Gateways, exchange, request, sentences, speech
from support.material import chain, kept_clip


def texts(events, kind):
    return [event.data["text"] for event in events if event.type == kind]


def test_describes_its_models_and_streams_only_words_that_stay(gateways):
    [info], events, empty = exchange(
        gateways, [Describe()], request(speech().tobytes(), language="en"), request(b"")
    )
    [program] = Info.from_event(info).asr
    assert program.installed
    assert program.supports_transcript_streaming
    assert "en" in program.models[0].languages

    expected = gateways.transcribe(send="audio").text
    assert texts(events, "transcript") == [expected]
    assert events[0].type == "transcript-start"
    chunks = texts(events, "transcript-chunk")
    assert len(chunks) >= 2
    assert all(f"{expected} ".startswith(f"{chunk} ") for chunk in chunks)
    assert texts(empty, "transcript") == [""]


def test_takes_another_rate_width_and_channel_count(gateways):
    stereo = np.repeat(speech()[: 3 * RATE], 6).reshape(-1, 2).astype(np.int32) << 16
    data = stereo.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()
    [events] = exchange(gateways, request(data, (3 * RATE, 3, 2)))
    assert texts(events, "transcript") == [gateways.transcribe(stereo, 3 * RATE, send="audio").text]


def test_names_and_terms_are_boosted_and_odd_ones_do_no_harm(gateways):
    said = chain(1, kept_clip("please send the letter to zorbanek in the morning")).tobytes()
    odd = ["", "a" * 300, "☀", "кухня", "Küche 2"]
    answers = exchange(
        gateways,
        request(said),
        request(said, transcript_names=["Zorbanek"]),
        request(said, transcript_names=odd, transcript_terms=["zorbanek"]),
    )
    heard = [texts(events, "transcript")[0].lower() for events in answers]
    assert ["zorbanek" in text for text in heard] == [False, True, True]
    assert any("only 2 of 4" in line for line in answers[-1][-2].data["warnings"])


def test_a_grammar_is_set_on_the_server(tmp_path):
    (listed, text), (unlisted, _) = sentences()
    (grammar := tmp_path / "commands.txt").write_text(f"lights off\n{text}\n")
    with Gateways("--grammar", grammar) as server:
        command, other = exchange(server, request(listed.tobytes()), request(unlisted.tobytes()))
    assert texts(command, "transcript") == [text]
    assert texts(other, "transcript") == [""]


@pytest.mark.parametrize(
    ("messages", "reason"),
    [
        (request(bytes(1 << 20), name="../model"), "no model named"),
        (request(bytes(100), transcript_names="Ann"), "lists of strings"),
        (request(bytes(100), (RATE, 7, 1)), "unsupported sound"),
        (request(bytes(100), (0, 2, 1)), "sample rate"),
    ],
)
def test_a_bad_request_gets_an_error_event(gateways, messages, reason):
    [events] = exchange(gateways, messages)
    assert reason in texts(events, "error")[0]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "not a Wyoming event"),
        (b"[]\n", "not a Wyoming event"),
        (b'{"type": "ping", "data": 3}\n', "not a Wyoming event"),
        (b'{"type": "audio-chunk", "payload_length": 99999999999}\n', "limit of 32 MB"),
    ],
)
def test_a_malformed_event_gets_an_error_event(gateways, line, reason):
    with socket.create_connection(split(gateways.addresses["wyoming"])) as connection:
        connection.sendall(line)
        assert reason in read_event(connection.makefile("rb")).data["text"]
