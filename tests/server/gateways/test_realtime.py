"""OpenAI's own package, and the messages of LiveKit and Pipecat, which bench/realtime.py runs."""

import base64
import io
import json
import signal
import ssl

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosedError, InvalidStatus

from farspeak_client import Client
from farspeak_server.gateways.openai.errors import FieldError
from farspeak_server.gateways.openai.realtime.config import Config
from farspeak_server.service.access.certificate import make
from farspeak_shared.text.scoring import score
from support.gateways import RATE, openai_client, sentences, speech, wav
from support.material import chain, german, kept_clip
from support.realtime import (
    COMMITTED,
    COMPLETED,
    DELTA,
    FAILED,
    STARTED,
    STOPPED,
    at_24_khz,
    dialled,
    of_type,
    transcripts,
)
from support.servers import Server, wait_until

PCM = {"type": "audio/pcm", "rate": 24000}
(FIRST, FIRST_TEXT), (SECOND, SECOND_TEXT) = sentences()
BOTH = f"{FIRST_TEXT} {SECOND_TEXT}"
COMMITTING = "model=gpt-live-transcribe"


@pytest.fixture(scope="module")
def small():
    """It has room for one session, and gives an idle one back after a second."""
    flags = ["--max-sessions", 1, "--idle-seconds", 2]
    with Server("--openai", "127.0.0.1:0", *flags) as server:
        yield server


def kinds(events):
    return [event["type"] for event in events if event["type"] != DELTA]


def test_openais_package_gets_deltas_before_it_commits(gateways):
    with openai_client(gateways) as api, api.realtime.connect(model="gpt-live-transcribe") as link:
        assert link.recv().session.audio.input.turn_detection is None
        given = {"transcription": {"model": "en-us", "languages": ["en"]}}
        include = ["item.input_audio_transcription.logprobs"]
        link.session.update(
            session={"type": "transcription", "audio": {"input": given}, "include": include}
        )
        assert link.recv().session.audio.input.transcription.model == "en-us"
        link.input_audio_buffer.append(audio=base64.b64encode(at_24_khz(speech())).decode())
        text = ""
        while not text.startswith(FIRST_TEXT):
            text += link.recv().delta
        link.input_audio_buffer.commit()
        while (event := link.recv()).type != COMPLETED:
            text += getattr(event, "delta", "")
    assert text == event.transcript == BOTH
    assert event.usage.seconds == pytest.approx(len(speech()) / RATE, abs=0.01)
    assert [each.code for each in event.languages] == ["en"]
    assert [each.token for each in event.logprobs] == BOTH.split()


def test_livekit_sets_up_at_once_and_the_server_ends_its_turns(gateways):
    vad = {"type": "server_vad", "threshold": 0.5, "prefix_padding_ms": 600}
    with dialled(gateways, "intent=transcription&model=gpt-4o-mini-transcribe") as peer:
        peer.update(
            format=PCM,
            transcription={"model": "gpt-4o-mini-transcribe", "language": "en"},
            turn_detection=vad | {"silence_duration_ms": 350},
        )
        peer.say(speech())
        events = peer.until(COMPLETED, 2)
    items = ["conversation.item.added", "conversation.item.done"]
    turn = [STARTED, STOPPED, COMMITTED, *items, COMPLETED]
    assert kinds(events) == ["session.created", "session.updated", *turn, *turn]
    assert transcripts(events) == [FIRST_TEXT, SECOND_TEXT]
    first, second = of_type(events, COMMITTED)
    assert (first["previous_item_id"], second["previous_item_id"]) == (None, first["item_id"])
    assert [x["item_id"] for x in of_type(events, STARTED)] == [first["item_id"], second["item_id"]]
    said = gateways.transcribe().segments
    for started, stopped, segment in zip(
        of_type(events, STARTED), of_type(events, STOPPED), said, strict=True
    ):
        assert 0 <= segment.start - started["audio_start_ms"] / 1000 < 0.5
        assert 0 <= stopped["audio_end_ms"] / 1000 - segment.end < 0.7


@pytest.mark.parametrize(
    ("given", "detects"),
    [
        ({"transcription": {"model": "gpt-live-transcribe", "keywords": []}}, False),  # LiveKit
        ({"transcription": {"model": "gpt-realtime-whisper"}, "turn_detection": None}, False),
        ({"transcription": {"model": "gpt-transcribe", "language": "en"}}, True),  # Pipecat
        ({"transcription": {"model": "gpt-transcribe"}, "turn_detection": None}, False),
        ({"turn_detection": {"type": "semantic_vad", "eagerness": "high"}}, True),
    ],
)
def test_the_models_name_decides_who_ends_turns_unless_the_client_says(gateways, given, detects):
    with dialled(gateways) as peer:
        peer.until("session.created")  # Pipecat waits for both
        peer.update(format=PCM, **given)
        [updated] = peer.until("session.updated")
        peer.say(speech())
        peer.commit()
        events = peer.until(COMPLETED, 3 if detects else 1)
    assert bool(updated["session"]["audio"]["input"]["turn_detection"]) == detects
    assert transcripts(events) == ([FIRST_TEXT, SECOND_TEXT, ""] if detects else [BOTH])
    assert len(of_type(events, STARTED)) == len(of_type(events, STOPPED)) == 2 * detects


def test_a_commit_within_speech_ends_the_servers_turn(gateways):
    with dialled(gateways) as peer:
        peer.say(FIRST[:-RATE])
        peer.commit()
        peer.say(SECOND)
        events = peer.until(COMPLETED, 2)
    assert transcripts(events) == [FIRST_TEXT, SECOND_TEXT]
    assert len(of_type(events, STOPPED)) == 2


def test_a_longer_silence_joins_turns_and_noise_starts_none(gateways):
    bang = np.pad(np.random.default_rng(0).normal(0, 3000, RATE // 2), (RATE, 3 * RATE))
    with dialled(gateways) as peer:
        peer.update(turn_detection={"type": "server_vad", "silence_duration_ms": 2000})
        peer.say(np.concatenate([bang, speech(), np.zeros(2 * RATE)]))
        events = peer.until(COMPLETED)
    [started] = of_type(events, STARTED)
    assert started["audio_start_ms"] > 4000
    assert score(BOTH, *transcripts(events)).errors <= 1


def test_an_empty_commit_is_no_error_and_cleared_audio_gives_no_text(gateways):
    with dialled(gateways, COMMITTING) as peer:
        peer.commit()
        peer.say(FIRST[:-RATE])
        peer.send("input_audio_buffer.clear")
        peer.say(SECOND)
        peer.commit()
        events = peer.until(COMPLETED, 2)
    assert transcripts(events) == ["", SECOND_TEXT]
    assert of_type(events, COMPLETED)[0]["usage"] == {"type": "duration", "seconds": 0}
    assert of_type(events, "input_audio_buffer.cleared")


@pytest.mark.parametrize(("kind", "law"), [("audio/pcmu", "ULAW"), ("audio/pcma", "ALAW")])
def test_takes_g711(gateways, kind, law):
    narrow = soxr.resample(FIRST / 32768, RATE, 8000)
    soundfile.write(file := io.BytesIO(), narrow, 8000, law, format="RAW")
    with dialled(gateways) as peer:
        peer.update(format={"type": kind})
        peer.append(file.getvalue(), 160)
        assert score(FIRST_TEXT, *transcripts(peer.until(COMPLETED))).errors <= 1


def test_takes_a_wav_file_another_rate_and_chunks_cut_within_a_sample(gateways):
    with dialled(gateways, COMMITTING) as peer:
        peer.append(wav(FIRST), 1001)
        peer.commit()
        events = peer.until(COMPLETED)
        peer.update(format=PCM | {"rate": RATE})
        assert str(RATE) in peer.socket.recv()  # OpenAI's types allow only one rate
        peer.append(SECOND.tobytes(), 333)
        peer.commit()
        assert transcripts(events + peer.until(COMPLETED)) == [FIRST_TEXT, SECOND_TEXT]


def test_new_keywords_wait_for_the_end_of_the_speech_under_way(gateways):
    named = chain(1, kept_clip("please send the letter to zorbanek in the morning"))
    with dialled(gateways) as peer:
        peer.say(named[:RATE])
        peer.update(transcription={"keywords": ["zorbanek"]})
        peer.say(np.concatenate([named[RATE:], named]))
        events = peer.until(COMPLETED, 2)
    before, after = transcripts(events)
    assert before.startswith("please send the letter") and "zorbanek" not in before
    assert "zorbanek" in after
    assert of_type(events, STARTED)[1]["audio_start_ms"] > 1000 * len(named) / RATE - 400


def test_speech_that_gets_no_text_fails_its_item_alone(gateways):
    with dialled(gateways, COMMITTING) as peer:
        peer.update(transcription={"model": "en-us"})
        peer.say(chain(1, *german(21205995)))
        peer.commit()
        error = peer.until(FAILED)[-1]["error"]
        assert error["code"] == "speech_not_recognized" and "not English" in error["message"]
        peer.commit()
        peer.until(COMPLETED)


def updating(**given):
    return {"type": "session.update", "session": {"audio": {"input": given}}}


def test_a_bad_event_is_refused_by_name_and_changes_nothing(gateways):
    mp3 = base64.b64encode(b"ID3\x03\0" + bytes(100)).decode()
    faults = [
        ({"type": "input_audio_buffer.append", "audio": "n=t base64"}, "base64"),
        ({"type": "input_audio_buffer.append"}, "base64"),
        ({"type": "response.create"}, "only transcribes"),
        ({"type": ["x"]}, "only transcribes"),
        ({"type": "session.update", "session": {"type": "realtime"}}, "only transcribes"),
        (updating(format="pcm16"), "session.audio.input.format must be an object"),
        (updating(format={"type": "audio/opus"}), "give audio/pcm, audio/pcmu"),
        (updating(format={"rate": 1}), "rate must be 8000"),
        (updating(transcription={"model": "../en-us"}), "no model named"),
        (updating(transcription={"model": "en-us", "language": "pt"}), "does not know"),
        (updating(transcription={"languages": ["en", "tlh"]}), "no model for all"),
        (updating(transcription={"keywords": "word"}), "keywords must be a list"),
        (updating(transcription={"keywords": ["a" * 300]}), "limit of 200"),
    ]
    with dialled(gateways) as peer:
        for event, cause in faults:
            peer.socket.send(json.dumps(event | {"event_id": cause}))
            error = peer.until("error")[-1]["error"]
            assert cause in error["message"] and error["event_id"] == cause
        for message in ("[]", "{", "[" * 100_000, FIRST.tobytes()):
            peer.socket.send(message)
            assert "JSON object" in peer.read()["error"]["message"]
        peer.say(FIRST)
        assert transcripts(peer.until(COMPLETED)) == [FIRST_TEXT]
    with dialled(gateways) as peer:
        peer.send("input_audio_buffer.append", audio=mp3)
        assert "the audio is MP3" in peer.until("error")[-1]["error"]["message"]


_KEYS = "type rate model language languages prompt keywords silence_duration_ms eagerness"
_VALUES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
_OBJECTS = st.dictionaries(st.sampled_from(_KEYS.split()), _VALUES | st.lists(_VALUES), max_size=2)


@given(st.dictionaries(st.sampled_from(["format", "transcription", "turn_detection"]), _OBJECTS))
def test_any_update_is_refused_or_can_be_sent_back(given):
    try:
        config = Config().updated(updating(**given))
    except FieldError as error:
        assert error.field.startswith("session.audio.input.")
    else:
        described = json.loads(json.dumps(config.to_json(), ensure_ascii=False).encode())
        assert Config().updated({"session": described}) == config


def test_tokens_and_origins_are_those_of_the_file_api(gateways):
    for options, status in [
        ({"token": ""}, 401),
        ({"token": "wrong"}, 401),
        ({"origin": "https://elsewhere.example"}, 403),
    ]:
        with pytest.raises(InvalidStatus) as raised, dialled(gateways, **options):
            pass
        assert raised.value.response.status_code == status


def test_a_page_gives_its_token_over_tls_and_loses_it_when_revoked(tmp_path):
    (tokens := tmp_path / "tokens").write_text("first\nsecond\n")
    offers = ["realtime", "openai-insecure-api-key.first"]
    files = make(tmp_path, ["127.0.0.1"])
    flags = ["--token-file", tokens, "--tls-cert", files.certificate, "--tls-key", files.key]
    tls = ssl.create_default_context(cafile=files.authority)
    with (
        Server("--openai", "127.0.0.1:0", *flags) as server,
        dialled(server, token="", subprotocols=offers, ssl=tls) as peer,
    ):
        assert peer.socket.subprotocol == "realtime"
        tokens.write_text("second\n")
        server.process.send_signal(signal.SIGHUP)
        server.logged("reloaded")
        peer.append(bytes(100))
        assert peer.until("error")[-1]["error"]["code"] == "invalid_api_key"
        with pytest.raises(ConnectionClosedError, match="1008"):
            peer.read()


def test_an_idle_connection_holds_no_session_and_keeps_its_words(small):
    with dialled(small, COMMITTING) as peer:
        peer.update(format=PCM)
        peer.until("session.updated")
        assert not small.status().sessions
        peer.say(FIRST[:-RATE])
        events = peer.until(DELTA)
        wait_until(lambda: not small.status().sessions)
        with dialled(small) as other:  # its turn ends although its audio stops short of a pause
            other.say(SECOND[:-RATE])
            assert transcripts(other.until(COMPLETED)) == [SECOND_TEXT]
        peer.say(SECOND)
        peer.commit()
        assert transcripts(events + peer.until(COMPLETED)) == [BOTH]


def test_audio_waits_while_the_server_is_full(small):
    with dialled(small) as peer:
        with Client(small.address) as client, client.session() as session:
            session.pause()
            refused_count = small.status().refused_count
            peer.say(FIRST)
            wait_until(lambda: small.status().refused_count > refused_count)
            assert peer.socket.ping().wait(60)
        events = peer.until(COMPLETED)
    assert transcripts(events) == [FIRST_TEXT]
    assert "was full" in events[-1]["warnings"][0]


def test_a_stopping_server_gives_its_words_and_invites_a_retry():
    with (
        Server("--openai", "127.0.0.1:0", "--drain-seconds", 0) as server,
        dialled(server, COMMITTING) as peer,
        dialled(server) as pooled,
    ):
        peer.say(FIRST)
        text = ""
        while text != FIRST_TEXT:
            text += peer.until(DELTA)[-1]["delta"]
        server.process.terminate()
        events = []
        with pytest.raises(ConnectionClosedError, match="1013"):
            while True:
                events.append(peer.read())
        assert [x["transcript"] for x in of_type(events, COMPLETED)] == [FIRST_TEXT]
        assert not of_type(events, "error")
        with pytest.raises(ConnectionClosedError, match="1013"):
            pooled.until(COMPLETED)
