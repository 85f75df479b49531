"""Who said what, through real servers."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from farspeak_client import Client, FarspeakError, Segment
from farspeak_shared.audio import read_samples
from support.cutting_proxy import CuttingProxy
from support.dialogue import MAN, RATE, TURNS, VOICES, WOMAN, dialogue, expected, turns_in
from support.material import chain, kept_clip, recordings, synthesise
from support.servers import farspeak

pytestmark = pytest.mark.filterwarnings("ignore::farspeak_shared.errors.FarspeakWarning")


def live(client, samples, **options):
    with client.session(**options) as session:
        session.send(samples)
        session.finish()
        return [event for event in session if isinstance(event, Segment)]


def words_of(segments):
    return [word for segment in segments for word in segment.words]


def test_a_segment_is_split_at_each_turn_and_keeps_its_words(client):
    plain, events = client.transcribe(dialogue(), RATE), []
    found = client.transcribe(dialogue(), RATE, speakers=True, on_event=events.append)
    assert turns_in(found.segments) == expected()
    assert len(plain.segments) < len(TURNS)
    assert (words_of(found.segments), found.text) == (words_of(plain.segments), plain.text)
    assert tuple(event for event in events if isinstance(event, Segment)) == found.segments
    assert "speaker" not in plain.to_json()["segments"][0]


@pytest.mark.parametrize(
    "options", [{"model": "whisper-tiny"}, {"refine": "whisper-tiny", "send": "audio"}], ids=str
)
def test_other_recognisers_get_speakers(whisper_server, options):
    with Client(whisper_server.address, speakers=True, language="en", **options) as client:
        found = client.transcribe(dialogue(), RATE)
    assert [name for name, _ in turns_in(found.segments)] == list("ABABAB")


def test_live_labels_depend_on_neither_chunks_nor_cuts(server, client):
    samples = chain(0.8, *(kept_clip(text, voice) for voice, text in TURNS))
    unbroken = live(client, samples, speakers=True, written=True)
    assert turns_in(unbroken) == expected()
    with CuttingProxy(server.address, [12_000] * 4) as proxy, Client(proxy.address) as cut:
        with cut.session(speakers=True, written=True) as session:
            found = []
            for voice, text in TURNS:
                for piece in np.array_split(chain(0.8, kept_clip(text, voice)), 7):
                    session.send(piece)
                found.append(next(x for x in session if isinstance(x, Segment)))
            session.finish()
        assert proxy.cuts >= 2
    assert found == unbroken


def test_words_that_another_repeats_are_not_taken_for_a_replay(client, tmp_path):
    text = "the room was quiet when he came in"
    clips = (synthesise(text, tmp_path / f"{voice}.wav", voice) for voice in (MAN, WOMAN))
    assert [x.speaker for x in live(client, chain(0.8, *clips), speakers=True)] == ["A", "B"]


def test_a_given_count_is_obeyed(client):
    for count in (1, 3):
        found = client.transcribe(dialogue(), RATE, speaker_count=count)
        assert {segment.speaker for segment in found.segments} == set("ABC"[:count])
    assert {segment.speaker for segment in live(client, dialogue(), speaker_count=1)} == {"A"}


def test_voices_are_named_and_strangers_are_not(client):
    found = client.transcribe(dialogue(), RATE, voice={"Zoë": VOICES[WOMAN]})
    assert turns_in(found.segments) == expected("A", "Zoë")
    assert turns_in(live(client, dialogue(), voice=f"A={VOICES[MAN]}")) == expected("A", "B")
    alone = client.transcribe(VOICES[MAN], voice={"Zoë": VOICES[WOMAN]})
    assert [segment.speaker for segment in alone.segments] == ["A"]


@pytest.mark.parametrize("seconds", [0.01, 0.3, 0.45, 0.7])
def test_very_short_speech(client, seconds):
    samples = read_samples(kept_clip("go left", WOMAN), RATE)[: round(seconds * RATE)]
    plain = client.transcribe(samples, RATE).segments
    wanted = [replace(each, speaker="A" if each.text else None) for each in plain]
    assert list(client.transcribe(samples, RATE, speakers=True).segments) == wanted
    assert live(client, samples, speaker_count=5) == wanted


def test_a_command_has_a_speaker(client):
    clip = kept_clip("close the door")
    [segment] = client.transcribe(clip, grammar=["close the door"], speakers=True).segments
    assert (segment.text, segment.speaker) == ("close the door", "A")


def test_a_channel_is_a_speaker(client):
    man, woman = (chain(0, kept_clip(text, voice)) for voice, text in TURNS[:2])
    call = np.stack([np.pad(woman, (len(man), 0)), np.pad(man, (0, len(woman)))], axis=1)
    for options, names in ({"speakers": True}, "BA"), ({"voice": {"M": VOICES[MAN]}}, "MA"):
        found = client.transcribe(call, RATE, channels="split", **options)
        assert [(x.channel, x.speaker) for x in found.segments] == [(2, names[0]), (1, names[1])]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speakers": True, "send": "posteriors"}, "--send posteriors does not send"),
        ({"speakers": True, "model": "en-us-device"}, "--speakers needs a model whose features"),
        ({"speaker_count": 33}, "more than the limit of 32"),
        ({"speaker_count": -1}, "speaker_count cannot be -1"),
        ({"voice": "ann.wav"}, "a voice is NAME=RECORDING"),
        ({"voice": "Ann=absent.wav"}, "absent.wav: No such file"),
        ({"voice": {"a\nb": VOICES[MAN]}}, "on one line"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_named(client, options, cause):
    with pytest.raises(FarspeakError, match=cause):
        client.transcribe(VOICES[MAN], **options)


def test_the_command_writes_speakers_in_every_format(server, tmp_path):
    soundfile.write(tmp_path / "a.wav", dialogue(), RATE)
    soundfile.write(tmp_path / "quiet.wav", np.zeros(RATE), RATE)
    command = "transcribe", "a.wav", "--server", server.address
    outputs = [f"-oa.{suffix}" for suffix in ("json", "rttm", "vtt", "txt", "transcript.txt")]
    done = farspeak(*command, "--voice", f"Bob Lee={VOICES[MAN]}", *outputs, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")

    def lines(suffix):
        return (tmp_path / f"a.{suffix}").read_text().splitlines()

    assert {x["speaker"] for x in json.loads(*lines("json"))["segments"]} == {"Bob Lee", "A"}
    assert {line.split()[7] for line in lines("rttm")} == {"Bob_Lee", "A"}
    assert lines("vtt")[3] == f"<v Bob Lee>{TURNS[0][1]}"
    assert lines("txt")[:2] == [f"Bob Lee: {TURNS[0][1]}", f"A: {TURNS[1][1]}"]
    assert lines("transcript.txt")[:2] == [f"[00:00:00] Bob Lee: {TURNS[0][1]}", ""]
    done = farspeak(*command, "--voice", "Ann=quiet.wav", cwd=tmp_path)
    assert (done.returncode, "the recording of Ann has too few words" in done.stderr) == (1, True)


def test_a_real_monologue_is_not_split(client):
    for path, _ in recordings("notes")[:2]:
        assert {x.speaker for x in client.transcribe(path, speakers=True).accepted} == {"A"}


def test_real_people_keep_their_words(client):
    by_reader = {}
    for path, _ in recordings("read"):
        by_reader.setdefault(path.name.split("-")[0], []).append(path)
    paths = itertools.chain(*zip(*(by_reader[x][:4] for x in ("777", "2078", "3536")), strict=True))
    turns = [chain(0, path)[: 4 * RATE] for path in paths]
    ends = np.cumsum([len(turn) / RATE for turn in turns])
    samples = np.concatenate(turns)
    whole = client.transcribe(samples, RATE, speakers=True).segments
    for segments, most_wrong in (whole, 0.03), (live(client, samples, speakers=True), 0.1):
        are_wrong = [
            each.speaker != "ABC"[np.searchsorted(ends, (word.start + word.end) / 2) % 3]
            for each in segments
            for word in each.words
        ]
        assert len(are_wrong) > 80 and np.mean(are_wrong) <= most_wrong
