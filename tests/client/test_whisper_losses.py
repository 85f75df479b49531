"""Recordings in which Whisper, left to itself, skips, miscounts or mixes up speech."""

import re
import subprocess

import pytest

from farspeak_client import Client
from farspeak_shared.text.scoring import plain_words, score
from support.material import chain, german, heard, need_program, recordings, shared
from support.servers import Server, new_home
from support.whisper import add_whisper

BASE = "whisper-base"
D = "As they sat down, a burst of applause drew Alexander's attention to the stage"
E = "He arose from his chair and went and looked out into the street"
F = "He pulled up a window as if the air were heavy"
NUMBERS = {D: "1462-170138-0007", E: "2277-149896-0025", F: "1462-170142-0011"}


def read(sentence):
    return shared(f"speech/read/{NUMBERS[sentence]}.flac")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    add_whisper(home := new_home(tmp_path_factory.mktemp("base")), BASE)
    with Server(env={"FARSPEAK_HOME": str(home)}) as server, Client(server.address) as connected:
        yield connected


def test_a_skipped_sentence_is_read_again(client):
    samples = chain(0.5, *german(21205995, 19844327, 19448731, 22735043))
    segments = heard(client, samples, model=BASE, language="de").segments
    for segment, word in zip(
        segments, ("Klimaanlage", "Architekt", "verfügte", "Landkreises"), strict=True
    ):
        assert word in segment.text


@pytest.mark.parametrize(("name", "said"), [("cen7", "2683027"), ("cen1", "L[EA]WIS")])
def test_so_are_numbers_and_spelt_names(client, name, said):
    samples = chain(1, read(D), shared(f"speech/spelling/{name}-ftal-b.flac"), read(E))
    first, between, last = heard(client, samples, model=BASE, language="en").segments
    assert re.fullmatch(said, re.sub(r"\W", "", between.text))
    assert score(f"{D} {E}", f"{first.text} {last.text}").errors <= 1


def test_a_single_word_is_read(client):
    clips = recordings("words")[::30]
    texts = [client.transcribe(path, model=BASE, language="en").text for path, _ in clips]
    assert all(texts)
    assert sum(plain_words(x) == [word] for x, (_, word) in zip(texts, clips, strict=True)) >= 6


def test_each_sentence_is_read_in_its_own_language(client):
    first, second = german(17717045, 18415389)
    segments = heard(client, chain(1, read(D), first, read(E), second), model=BASE).segments
    assert [segment.language for segment in segments] == ["en", "de", "en", "de"]
    assert score(f"{D} {E}", f"{segments[0].text} {segments[2].text}").errors <= 1
    assert "Kandidat" in segments[1].text and "Fahrrad" in segments[3].text


def test_a_prompt_hides_no_speech(client):
    text = heard(client, chain(0.7, read(D), read(E)), model=BASE, prompt=D).text
    assert score(f"{D} {E}", text).errors <= 1


def test_real_repeats_are_all_kept(client):
    text = heard(client, chain(0.7, *[read(F)] * 5), refine=BASE).text
    assert plain_words(text) == plain_words(F) * 5


@pytest.mark.parametrize("way", ["model", "refine"])
def test_and_are_counted_right(client, way):
    noes = sorted(shared("speech/words").glob("no-*"))[:8]
    assert plain_words(heard(client, chain(0.1, *noes), **{way: BASE}).text) == ["no"] * 8


def test_a_boosted_name_replaces_one_that_only_sounds_like_it(client):
    path = shared("speech/read/1988-147956-0000.flac")
    assert client.transcribe(path, refine=BASE, boost="Fuchs").text.startswith("Fuchs brought")


def test_the_second_pass_reads_what_the_first_rejected(client):
    path = shared("speech/digits-8k/8_jackson_1.flac")
    assert [segment.rejected for segment in client.transcribe(path).segments] == [True]
    assert client.transcribe(path, refine=BASE).text


def test_chinese_is_what_was_said_in_the_script_asked_for(client, tmp_path):
    said = "zhe4 ge5 wen4 ti2, wo3 men5 ming2 tian1 zai4 shuo1."
    voice = [need_program("espeak-ng", "espeak-ng"), "-v", "cmn-latn-pinyin", "-s", "150"]
    subprocess.run([*voice, "-w", path := tmp_path / "a.wav", said], check=True)
    assert "我們明天" in client.transcribe(path, model=BASE, language="zh-TW").text
    assert "我们明天" in client.transcribe(path, model=BASE, language="zh").text
