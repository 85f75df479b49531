import numpy as np
import pytest
import soundfile

from farspeak_shared.v1 import recognizer_pb2 as pb
from support.material import short_sentences, synthesise
from support.scripted_server import ScriptedServer


@pytest.fixture(scope="session")
def clips():
    return short_sentences()


@pytest.fixture(scope="session")
def speech(clips):
    """The clips as one stream of 16 kHz samples, with pauses between them."""
    pause = np.random.default_rng(0).normal(0, 10, 16000).astype(np.int16)
    parts = [(soundfile.read(path, dtype="int16")[0], pause) for path, _ in clips]
    return np.concatenate([part for pair in parts for part in pair])


@pytest.fixture(scope="session")
def speech_file(speech, tmp_path_factory):
    path = tmp_path_factory.mktemp("speech") / "speech.wav"
    soundfile.write(path, speech, 16000)
    return path


@pytest.fixture(scope="session")
def unbroken(client, speech):
    transcript = client.transcribe(speech, 16000)
    assert len(transcript.segments) >= 3
    return transcript


@pytest.fixture(scope="module")
def scripted_finals():
    """A server that gives its `segments` in place of those that it hears, all at the end."""

    async def rewritten(responses):
        async for response in responses:
            if response.HasField("finished"):
                yield pb.ControlResponse(final=pb.Final(segments=server.segments))
            if not response.HasField("final"):
                yield response

    with ScriptedServer() as server:
        server.sessions._until_cut = rewritten
        yield server


@pytest.fixture
def say(tmp_path):
    """Synthetic speech, followed by a pause."""

    def samples(text):
        sound = soundfile.read(synthesise(text, tmp_path / "said.wav"), dtype="int16")[0]
        return np.concatenate([sound, np.zeros(16000, np.int16)])

    return samples
