import asyncio
import itertools

import numpy as np
import pytest
import soundfile
import soxr

import farspeak_client
from farspeak_client import AsyncClient, FarspeakError, Partial, Segment
from farspeak_shared.text.scoring import score
from support.audio_files import save_as


def segments(events):
    return tuple(event for event in events if isinstance(event, Segment))


def test_one_call_transcribes_with_a_private_server(speech_file, clips, client):
    transcript = farspeak_client.transcribe(speech_file)
    assert score(" ".join(text for _, text in clips), transcript.text).wer < 40
    assert transcript.segments == client.transcribe(speech_file, model="en-us-large").segments
    assert transcript.duration == soundfile.info(speech_file).duration
    assert 0 < transcript.bytes_sent * 8 / transcript.duration < 8000


def test_a_shared_server_and_posteriors_keep_to_the_small_model(speech_file, client, unbroken):
    assert unbroken.segments == client.transcribe(speech_file, model="en-us").segments
    sent = client.transcribe(speech_file, model="en-us", send="posteriors")
    assert farspeak_client.transcribe(speech_file, send="posteriors").segments == sent.segments


def test_every_public_name_exists():
    assert all(getattr(farspeak_client, name).__name__ == name for name in farspeak_client.__all__)


@pytest.mark.parametrize("send", ["features", "audio", "posteriors"])
def test_live_pieces_give_the_words_of_the_whole(send, client, speech):
    whole, data = client.transcribe(speech, 16000, send=send, model="en-us"), speech.tobytes()
    with client.session(send=send, model="en-us") as session:
        for start in range(0, len(data), 3333):  # which splits samples in two
            session.send(data[start : start + 3333])
        session.finish()
        assert segments(session) == whole.segments != ()


def test_partials_come_before_the_audio_ends(server, speech):
    async def run():
        async with AsyncClient(server.address) as client, client.session(48000) as session:
            sound = soxr.resample(speech[:32000] / 32768, 16000, 48000)
            await session.send(np.stack([sound, sound], axis=1))
            return await anext(session)

    partial = asyncio.run(run())
    assert isinstance(partial, Partial)
    assert partial.text and partial.text.startswith(partial.stable_text)


@pytest.mark.parametrize(
    "kind", ["24-bit-stereo.wav", "float-quiet.wav", "quiet.wav", "shifted.wav", "a.m4a", "a.webm"]
)
def test_files_as_people_have_them_give_the_clean_words(kind, client, say, tmp_path):
    sound = say("what is the weather like this morning")
    clean = client.transcribe(sound, 16000).text
    assert client.transcribe(save_as(kind, sound, tmp_path)).text == clean != ""


def test_silence_gives_no_words(client):
    assert client.transcribe(np.zeros(80000), 16000).segments == ()
    assert client.transcribe(np.zeros(0), 16000).segments == ()


@pytest.mark.parametrize("send", ["features", "audio"])
def test_paused_audio_is_not_heard_but_keeps_the_clock(send, client, say):
    spoken = say("good morning everybody")
    with client.session(send=send) as session:
        session.pause()
        session.send(np.tile(spoken, 3))
        session.resume()
        assert session.bytes_sent < 200
        session.send(spoken)
        session.finish()
        [segment] = segments(session)
    assert 0 <= segment.start - 3 * len(spoken) / 16000 < 0.5


def test_a_session_switches_modes(client, say, tmp_path):
    (tmp_path / "main.gram").write_text(
        "#JSGF V1.0; grammar main; import <home.ways.*>; public <go> = go <way>;"
    )
    (tmp_path / "ways.gram").write_text(
        "#JSGF V1.0; grammar home.ways; public <way> = left {west} | right {east};"
    )
    with client.session(grammar=tmp_path / "main.gram", mode="dictation") as session:
        session.send(say("what time is it"))
        session.set_mode("grammar")
        session.send(say("go left"))
        with pytest.raises(FarspeakError, match="needs a session with a keyword"):
            session.set_mode("wake")
        session.finish()
        heard = [(each.mode, each.text, each.tags) for each in segments(session)]
    assert heard == [("dictation", "what time is it", ()), ("grammar", "go left", ("west",))]


def test_many_files_come_back_in_order(client, clips, speech_file):
    files = [speech_file, "gone.wav", clips[0][0]]
    first, missing, last = client.transcribe_many(files)
    assert (first.file, last.file) == (str(speech_file), str(clips[0][0]))
    assert "gone.wav: No such file" in str(missing)
    assert len(list(itertools.islice(client.transcribe_many(files[1:] * 9), 1))) == 1


def test_mistakes_are_named(client, speech):
    for options, message in [
        ({"model": "klingon"}, "klingon"),
        ({"send": "pigeon"}, "send cannot be 'pigeon'"),
        ({"endpoint_ms": -1}, "endpoint_ms cannot be -1"),
        ({"grammar": "gone.gram"}, "gone.gram: No such file"),
    ]:
        with pytest.raises(FarspeakError, match=message):
            client.transcribe(speech, 16000, **options)
    with pytest.raises(TypeError, match="unknown option 'modle'"):
        client.transcribe(speech, 16000, modle="en-us")
    with pytest.raises(FarspeakError, match="sample_rate"):
        client.transcribe(speech)


def test_the_network_is_cached_and_a_damaged_copy_replaced(server, speech, private_home):
    def transcribe():
        return farspeak_client.transcribe(speech[:48000], 16000, server=server.address, **options)

    options = {"send": "posteriors", "model": "en-us"}
    first = transcribe()
    [cached] = (private_home / "cache" / "networks").iterdir()
    content = cached.read_bytes()
    cached.write_bytes(content[:-1])
    assert transcribe() == first
    assert cached.read_bytes() == content
