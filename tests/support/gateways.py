"""A server with its gateways open, and speech whose words the gRPC client tells."""

import asyncio
import io
import json
import ssl
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
from websockets.exceptions import ConnectionClosedOK
from websockets.sync.client import connect
from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient

from farspeak_client import Client
from farspeak_server.service.access.addresses import split
from farspeak_server.service.access.certificate import lan_files
from farspeak_shared.audio import read_samples
from support.material import short_sentences
from support.servers import Server, wait_until

TOKEN = "s3cret/+="
RATE = 16000
_DECODER = "farspeak_server.gateways.openai.decoder"
FORM = "multipart/form-data; boundary=cut"
FILE_HEAD = b'--cut\r\nContent-Disposition: form-data; name="file"; filename="a.wav"\r\n\r\n'
FORM_END = b"\r\n--cut--\r\n"
EOF = '{"eof" : 1}'


@cache
def sentences():
    """The samples and text of two short sentences, with a pause after each."""
    short = short_sentences()
    return [(np.pad(read_samples(path, RATE), (0, RATE)), text) for path, text in short[:2]]


def speech():
    return np.concatenate([samples for samples, _ in sentences()])


def wav(samples):
    soundfile.write(file := io.BytesIO(), samples, RATE, "PCM_16", format="WAV")
    return file.getvalue()


def openai_client(server, tls=None):
    """It checks each response against the package's own types."""
    import openai

    return openai.OpenAI(
        base_url=f"{'https' if tls else 'http'}://{server.addresses['openai']}/v1",
        api_key=TOKEN,
        max_retries=0,
        http_client=openai.DefaultHttpxClient(verify=tls or True, trust_env=False),
        _strict_response_validation=True,
    )


def exchange(server, *requests):
    """Sends each request's events, and reads up to its last answer, as Home Assistant does."""

    async def run():
        answers = []
        async with AsyncTcpClient(*split(server.addresses["wyoming"])) as client:
            for request in requests:
                for message in request:
                    await client.write_event(message.event())
                answers.append(events := [await client.read_event()])
                while events[-1].type not in ("info", "error", "transcript-stop"):
                    events.append(await client.read_event())
        return answers

    return asyncio.run(run())


def request(data, sound=(RATE, 2, 1), **asked):
    chunks = [AudioChunk(*sound, data[at : at + 4099]) for at in range(0, len(data), 4099)]
    return [Transcribe(**asked), AudioStart(*sound), *chunks, AudioStop()]


def dial(server, **options):
    return connect(f"ws://{server.addresses['vosk']}", proxy=None, **options)


def ask(socket, message):
    socket.send(message)
    return json.loads(socket.recv())


def replies(server, data, config=None, chunk_bytes=8000, **options):
    """As vosk-server's own clients do it: one reply is read for each message."""
    with dial(server, **options) as socket:
        if config:
            socket.send(json.dumps({"config": config}))
        chunks = [data[at : at + chunk_bytes] for at in range(0, len(data), chunk_bytes)]
        answers = [ask(socket, message) for message in [*chunks, EOF]]
        with pytest.raises(ConnectionClosedOK):
            socket.recv()
    return answers


def stopped_decoder(server):
    """Keeps the one upload that is on its way from ending."""
    family = psutil.Process(server.process.pid).children
    [decoder] = wait_until(lambda: [x for x in family(recursive=True) if _is_decoder(x)])
    decoder.suspend()
    return decoder


def _is_decoder(process):
    with suppress(psutil.NoSuchProcess):
        return _DECODER in process.cmdline()


class Gateways(Server):
    def __init__(self, *flags, web="127.0.0.1:0", env=None):
        others = ["--vosk", "127.0.0.1:0", "--wyoming", "127.0.0.1:0", "--openai", "127.0.0.1:0"]
        super().__init__("--token", TOKEN, "--web", web, *others, *flags, env=env)
        self.web = self.addresses["web"]
        home = (env or {}).get("FARSPEAK_HOME")
        self.ca = Path(home, "tls", "ca.pem") if home else lan_files().authority
        self.tls = ssl.create_default_context(cafile=self.ca)

    def transcribe(self, samples=None, rate=RATE, **options):
        with Client(self.address, token=TOKEN) as client:
            transcript = client.transcribe(
                speech() if samples is None else samples, rate, **options
            )
        assert transcript.text
        return transcript
