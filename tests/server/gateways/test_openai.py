"""OpenAI's own package against real servers on loopback."""

import io
import json
import re
import resource
import signal
import socket
import ssl
import urllib.request
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

import numpy as np
import openai
import psutil
import pytest
import soundfile

from farspeak_server.service.access.addresses import split
from farspeak_server.service.access.certificate import make
from farspeak_server.service.settings import Settings
from farspeak_shared.errors import InputError
from farspeak_shared.text.formats import render
from farspeak_shared.text.scoring import score
from support.audio_files import save_as
from support.faults import bystander
from support.gateways import (
    FILE_HEAD,
    FORM,
    FORM_END,
    RATE,
    TOKEN,
    openai_client,
    sentences,
    speech,
    stopped_decoder,
    wav,
)
from support.servers import Server, new_home, wait_until


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """Its server has TLS and a token, and no Whisper."""
    files = make(folder := tmp_path_factory.mktemp("secure"), ["127.0.0.1"])
    flags = ["--token", TOKEN, "--tls-cert", files.certificate, "--tls-key", files.key]
    home = {"FARSPEAK_HOME": str(new_home(folder))}
    with (
        Server("--openai", "127.0.0.1:0", *flags, env=home) as server,
        openai_client(server, ssl.create_default_context(cafile=files.authority)) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def expected(gateways):
    return gateways.transcribe(send="audio", written=True)


@pytest.fixture(scope="module")
def strict():
    limits = ["--max-upload-mb", 3, "--max-upload-minutes", 1, "--max-uploads", 1]
    limits += ["--stall-seconds", 600]
    others = ["--openai-model", "en-us", "--web-origins", "app://notes", "--metrics", "127.0.0.1:0"]
    with Server("--openai", "127.0.0.1:0", *limits, *others) as server:
        yield server


def transcribe(api, **fields):
    return api.audio.transcriptions.create(**{"file": wav(speech()), "model": "en-us"} | fields)


def test_each_format_holds_the_words_of_a_session(api, expected):
    assert expected.text.startswith("The room")
    assert transcribe(api, temperature=0.2, prompt="Hello.", language="en").text == expected.text
    for kind in ("text", "srt", "vtt"):
        assert transcribe(api, response_format=kind) == render(expected, kind)


def test_verbose_json_times_words_and_segments(api, expected):
    both = ["word", "segment"]
    result = transcribe(api, response_format="verbose_json", timestamp_granularities=both)
    assert (result.task, result.language) == ("transcribe", "english")
    assert result.duration == pytest.approx(len(speech()) / RATE, abs=0.001)
    assert "".join(segment.text for segment in result.segments) == result.text == expected.text
    assert [(x.id, x.start, x.end) for x in result.segments] == [
        (index, round(x.start, 3), round(x.end, 3)) for index, x in enumerate(expected.accepted)
    ]
    assert [(x.word, x.start, x.end) for x in result.words] == [
        (x.word, round(x.start, 3), round(x.end, 3)) for s in expected.accepted for x in s.words
    ]


def test_a_stream_gives_each_utterance_and_then_the_whole(api, expected):
    *deltas, done = transcribe(api, stream=True, keywords=["station"])
    assert [event.type for event in deltas] == ["transcript.text.delta"] * 2
    assert done.type == "transcript.text.done"
    assert "".join(event.delta for event in deltas) == done.text == expected.text
    assert [each.code for each in done.languages] == ["en"]


def test_whisper_1_never_streams(api):
    create = api.audio.transcriptions.with_raw_response.create
    answer = create(file=wav(sentences()[0][0]), model="whisper-1", stream=True).http_response
    assert json.loads(answer.read())["languages"] == [{"code": "en"}]
    assert transcribe(api, file=wav(np.zeros(RATE))).languages == []


def test_a_phones_recording_goes_to_the_best_model(api, tmp_path):
    samples, text = sentences()[0]
    heard = transcribe(api, file=save_as("a.m4a", samples, tmp_path), model="whisper-1").text
    assert score(text, heard).errors <= 1


def test_a_telephones_file_is_read_by_its_name_whatever_that_holds(api, expected):
    soundfile.write(file := io.BytesIO(), speech()[::2], 8000, "ULAW", format="RAW")
    heard = transcribe(api, file=('Call; Ann; "Mäy".ULAW', file.getvalue())).text
    assert score(expected.text, heard).errors <= 2


def test_joined_files_are_whole_and_a_damaged_one_tells_its_client(api, expected):
    first, second = (wav(samples) for samples, _ in sentences())
    whole = transcribe(api, file=first + second)
    assert whole.text == expected.text and not hasattr(whole, "warnings")
    create = api.audio.transcriptions.with_raw_response.create
    cut = create(file=wav(speech())[: len(first)], model="en-us")
    assert cut.parse().text == expected.segments[0].text
    [warning] = cut.parse().warnings
    assert "truncated" in warning and json.loads(cut.headers["Farspeak-Warnings"]) == [warning]


def test_silence_gives_no_text(api):
    result = transcribe(api, file=wav(np.zeros(RATE)), response_format="verbose_json")
    assert (result.text, result.segments, result.usage.seconds) == ("", [], 1)


def test_models_are_listed(api):
    listed = {model.id for model in api.models.list()}
    assert {"whisper-1", "gpt-transcribe", "gpt-live-transcribe", "en-us", "en-us-large"} <= listed
    assert all(api.models.retrieve(name).id == name for name in listed)
    assert api.models.retrieve("gpt-4o-mini-transcribe").object == "model"
    with pytest.raises(openai.NotFoundError) as raised:
        api.models.retrieve("gpt-4o")
    assert raised.value.code == "model_not_found"


@pytest.mark.parametrize(
    ("fields", "status", "field", "cause"),
    [
        ({"model": "whisper-small"}, 404, None, "there are en-us"),
        ({"model": "../en-us"}, 404, None, "no model named"),
        ({"language": "pt"}, 400, "language", "en-us does not know"),
        ({"language": "pt", "model": "whisper-1"}, 400, "language", "model pull"),
        ({"languages": ["en", "pt"]}, 400, "language", "en-us does not know"),
        ({"languages": ["en", "pt"], "model": "gpt-transcribe"}, 400, "languages", "model pull"),
        ({"response_format": "docx"}, 400, "response_format", "give json, text"),
        ({"timestamp_granularities": ["phone"]}, 400, "timestamp_granularities", "'phone'"),
        ({"stream": True, "response_format": "srt"}, 400, "stream", "cannot be streamed"),
        ({"prompt": "a" * 1_100_000}, 400, "prompt", "more than 1 MB"),
        ({"keywords": ["a" * 300]}, 400, None, "limit of 200"),
        ({"file": b""}, 400, "file", "is empty"),
        ({"file": b"not sound " * 99, "stream": True}, 400, "file", "before its sound$"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_names_its_cause(api, fields, status, field, cause):
    with pytest.raises(openai.APIStatusError) as raised:
        transcribe(api, **fields)
    error = raised.value
    assert (error.status_code, error.type, error.param) == (status, "invalid_request_error", field)
    assert re.search(cause, error.body["message"])


@pytest.mark.filterwarnings("ignore:deprecated")
def test_translation_needs_whisper(api):
    with pytest.raises(openai.BadRequestError, match="multilingual Whisper"):
        api.audio.translations.create(file=wav(speech()), model="whisper-1")


def test_a_wrong_token_is_refused(api):
    stranger = api.with_options(api_key="other")
    for call in (stranger.models.list, lambda: transcribe(stranger)):
        with pytest.raises(openai.AuthenticationError) as raised:
            call()
        assert raised.value.code == "invalid_api_key"


def test_other_machines_need_a_token():
    with pytest.raises(InputError, match=r"--openai .* give --token"):
        Settings(openai="0.0.0.0:8000")


def test_with_a_certificate_there_is_no_plain_http(api):
    with pytest.raises(openai.APIConnectionError):
        api.with_options(base_url=str(api.base_url).replace("https", "http")).models.list()


def ask(server, body=None, path="/v1/audio/transcriptions", method="POST", **headers):
    with closing(HTTPConnection(*split(server.addresses["openai"]))) as connection:
        connection.request(method, path, body, {"Content-Type": FORM} | headers)
        response = connection.getresponse()
        return response.status, response.headers, json.loads(response.read() or "{}")


@pytest.mark.parametrize(
    ("request_fields", "status", "cause"),
    [
        ({"body": b"{}", "Content-Type": "application/json"}, 400, "multipart/form-data"),
        ({"body": b"x", "Content-Type": "multipart/form-data"}, 400, "malformed"),
        ({"body": FILE_HEAD + b"RIFF"}, 400, "cut short"),
        ({"body": b"--cut\r\n\xff\r\n\r\n"}, 400, "malformed"),
        ({"body": FILE_HEAD.replace(b'"file"', b'"audio"') + FORM_END}, 400, "no 'file'"),
        ({"body": FILE_HEAD + b"\r\n" + FILE_HEAD + FORM_END}, 400, "one file"),
        ({"body": [FILE_HEAD, bytes(4 << 20), FORM_END]}, 413, "3 MB"),  # with no stated length
        ({"Content-Length": str(1 << 40)}, 413, "3 MB"),
        ({"path": "/v1/chat/completions"}, 404, "/v1/audio/transcriptions"),
        ({"method": "GET"}, 405, "Not Allowed"),
        ({"Origin": "https://example.org"}, 403, "--web-origins"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_malformed_request_gets_an_error_of_the_same_form(strict, request_fields, status, cause):
    given, headers, body = ask(strict, **request_fields)
    assert given == status and cause in body["error"]["message"]
    assert body["error"].keys() == {"message", "type", "param", "code"}
    assert "Access-Control-Allow-Origin" not in headers


@pytest.mark.parametrize(
    "parameters",
    [
        b'name="file"; filename="a; hush; name=b.wav"',
        b'filename="hush;;\xff\\"x.wav"; name=file;',
        b"name=file; filename=hush a.wav; filename*=none''%ff.wav",
        b'name="file"; filename="C:\\hush\\"',
    ],
)
def test_no_name_hides_the_file_or_reaches_the_log(strict, parameters):
    head = b"--cut\r\nContent-Disposition: form-data; " + parameters + b"\r\n\r\n"
    assert "the file is empty" in ask(strict, head + FORM_END)[2]["error"]["message"]
    assert "hush" not in "".join(strict.log)


def test_malformed_http_is_logged_without_its_content(strict):
    with socket.create_connection(split(strict.addresses["openai"])) as connection:
        connection.sendall(b"GET / HTTP/1.1\r\nAuthorization : Bearer hush\r\n\r\n")
        assert b" 400 " in connection.recv(100)
    wait_until(lambda: any("malformed HTTP" in line for line in strict.log))
    assert "hush" not in "".join(strict.log)


def test_a_named_origin_may_read_the_answer(strict):
    for method in ("OPTIONS", "GET"):
        status, headers, _ = ask(strict, path="/v1/models", method=method, Origin="app://notes")
        assert status < 300 and headers["Access-Control-Allow-Origin"] == "app://notes"


def test_a_small_file_that_unpacks_to_a_long_recording_is_refused(strict):
    soundfile.write(flac := io.BytesIO(), np.pad(speech(), (0, 600 * RATE)), RATE, format="FLAC")
    with openai_client(strict) as api, pytest.raises(openai.APIError, match="limit of 1 min"):
        list(transcribe(api, file=flac.getvalue(), stream=True))


def bulk_sessions(server):
    with urllib.request.urlopen(f"http://{server.addresses['metrics']}/metrics") as page:
        return re.findall(r'sessions\{\w+="bulk"\} (\d+)', page.read().decode())


@contextmanager
def held_upload(server):
    """A request that stays under way, since its decoder is stopped."""
    body = FILE_HEAD + wav(np.tile(speech(), 8)) + FORM_END
    with closing(HTTPConnection(*split(server.addresses["openai"]))) as connection:
        connection.request("POST", "/v1/audio/transcriptions", body, {"Content-Type": FORM})
        yield connection, stopped_decoder(server)


def test_an_upload_is_bulk_work_that_ends_when_its_client_leaves(strict):
    with openai_client(strict) as api:
        with held_upload(strict) as (_, decoder):
            assert bulk_sessions(strict) == ["1"]
            with pytest.raises(openai.RateLimitError, match=r"limit of 1 upload\b") as raised:
                transcribe(api)
            assert raised.value.response.headers["Retry-After"] == "1"
        wait_until(lambda: not decoder.is_running() and bulk_sessions(strict) == ["0"])
        assert transcribe(api.with_options(max_retries=2)).text


@pytest.mark.parametrize(
    ("number", "status", "cause"),
    [(signal.SIGKILL, 503, b"was killed"), (signal.SIGSEGV, 400, b"may be damaged")],
)
def test_a_decoder_that_dies_fails_only_its_request(strict, number, status, cause):
    with bystander(strict), held_upload(strict) as (connection, decoder):
        decoder.rlimit(resource.RLIMIT_CORE, (0, 0))
        decoder.send_signal(number)
        with suppress(psutil.NoSuchProcess):
            decoder.resume()
        response = connection.getresponse()
        assert response.status == status and cause in response.read()
        assert ("Retry-After" in response.headers) == (status == 503)
    assert ask(strict, path="/v1/models", method="GET")[0] == 200
