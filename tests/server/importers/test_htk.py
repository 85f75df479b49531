import re
import shutil
import struct

import numpy as np
import pytest

from farspeak_server.acoustic.units import Position
from farspeak_server.alignment.aligner import align
from farspeak_server.alignment.graph import transcript_graph
from farspeak_server.importers import htk
from farspeak_server.language.request import Text
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import FarspeakWarning, InputError
from support.htk_files import write_features
from support.material import recordings, shared, sphinx_test_data
from support.scoring import converted, features_of
from support.servers import farspeak
from support.small_models import write_htk

CARDS = "ace two three four five six seven eight nine ten jack queen king of clubs hearts spades"


@pytest.fixture
def small(tmp_path):
    return write_htk(tmp_path / "small")


@pytest.fixture(scope="module")
def real_folder(tmp_path_factory):
    """With only the words that these tests say, which makes it quick to import."""
    folder = tmp_path_factory.mktemp("htk")
    for name in ("hmmdefs", "macros"):
        shutil.copyfile(shared("htk") / name, folder / name)
    said = {*CARDS.upper().split(), *recordings("read")[50][1].upper().split(), "INVOICE"}
    lines = shared("htk/dict").read_text().splitlines()
    (folder / "dict").write_text("\n".join(line for line in lines if line.split()[0] in said))
    return folder


@pytest.fixture(scope="module")
def real(real_folder, tmp_path_factory):
    with pytest.warns(FarspeakWarning, match="no configuration file"):
        return converted(htk, real_folder, tmp_path_factory.mktemp("bundle") / "htk")


def test_word_starts_agree_with_the_sphinx_model(real, store):
    path, text = recordings("read")[50]
    starts = []
    for model in (real, store.model("en-us-gmm")):
        features = features_of(model, read_samples(path, 16000))
        words = align(model, transcript_graph(model, Text("text", text), None), [features]).words
        starts.append([word.start for word in words])
    assert np.mean(abs(np.subtract(*starts)) < 0.0601) >= 0.85


def test_a_vowel_with_no_hmm_borrows_another_stress(real):
    assert "OY0 S" in shared("htk/dict").read_text()
    assert real.lexicon.pronunciations("invoice") == [("IH1", "N", "V", "OY2", "S")]


@pytest.mark.parametrize("decoder", ["dynamic", "wfst"])
def test_a_grammar_on_audio_and_on_a_feature_file(real, private_home, tmp_path, decoder):
    shutil.copytree(real.bundle.folder, private_home / "models" / "htk")
    audio, features = sphinx_test_data() / "cards" / "001.wav", tmp_path / "001.mfc"
    write_features(features, features_of(real, read_samples(audio, 16000)), "MFCC_0")
    (tmp_path / "cards.txt").write_text("ten of clubs\nten of hearts\ntwo of clubs\nace\n")
    options = ["--model", "htk", "--decoder", decoder, "--grammar", tmp_path / "cards.txt"]
    done = farspeak("transcribe", *options, audio, features)
    assert done.stdout.count("ten of clubs") == 2, done


def test_macros_tied_lists_tees_and_configuration(small, tmp_path):
    model = converted(htk, small / "hmmdefs", tmp_path / "model")
    units, tables = model.units, model.acoustic.tables

    def outputs(position, *phones):
        return units.outputs[units.hmm_of[position, *map(units.phones.index, phones)]].tolist()

    assert (model.front_end.sample_rate, model.front_end.dimension) == (8000, 3)
    assert units.fillers == ["sil", "sp"]
    assert outputs(Position.BEGIN, "b", "a", "b") == [0, 2]  # a+b, whatever went before the word
    assert outputs(Position.INTERNAL, "a", "b", "a") == [0, 3]
    assert outputs(Position.END, "a", "b", "a") == [0, 5]  # a-b, which is tied to b
    assert outputs(Position.END, "b", "q", "a") == [7, -1]
    assert tables.weights[0, [0, 7]].tolist() == [[0.25, 0.75], [1, 0]]
    assert dict(model.lexicon.entries()) == {
        "'b": [("b", "q"), ("b",)],
        "aba": [("a", "b", "a")],
        "é": [("a",)],
    }


def test_binary_definitions_give_the_same_model(small, tmp_path):
    from_text = converted(htk, small, tmp_path / "text").bundle.description["files"]
    codes = {"BEGINHMM": 0, "ENDHMM": 2, "NUMMIXES": 3, "NUMSTATES": 4, "STATE": 15, "MIXTURE": 17}
    codes |= {"MEAN": 20, "VARIANCE": 21, "GCONST": 24, "TRANSP": 27, "VECSIZE": 6}

    def binary(found):
        if (name := found[1].decode().upper()) not in codes:
            return found[0]
        numbers = found[2].split()
        counts = [int(numbers.pop(0))] if numbers and name != "GCONST" else []
        layout = f">cB{len(counts)}h{len(numbers)}f"
        return struct.pack(layout, b":", codes[name], *counts, *map(float, numbers))

    for path in (small / "macros", small / "hmmdefs"):
        path.write_bytes(re.sub(rb"<(\w+)>([^<~]*)", binary, path.read_bytes()))
    assert converted(htk, small, tmp_path / "binary").bundle.description["files"] == from_text


def test_tied_mixtures_share_one_codebook(small, tmp_path):
    pool = [f'~m "pool{n}" <MEAN> 6 {n} 0 0 0 0 0 ~v "floor"' for n in (1, 2, 3)]
    states = (
        '<STATE> 2 <NUMMIXES> 3 <TMIX> pool 0.25*2 0.5 <STATE> 3 <NUMMIXES> 3 <TMIX> "pool" 1 0 0'
    )
    hmms = [f'~h "{p}" <BEGINHMM> <NUMSTATES> 4 {states} ~t "plain" <ENDHMM>' for p in ("sil", "a")]
    (small / "hmmdefs").write_text("\n".join(pool + hmms))
    for name in ("tiedlist", "dict"):
        (small / name).unlink()
    tables = converted(htk, small, tmp_path / "model").acoustic.tables
    assert tables.means[0, :, 0].tolist() == [1, 2, 3]
    assert tables.weights[0, :2].tolist() == [[0.25, 0.25, 0.5], [1, 0, 0]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("macros", "MFCC_E_D", "PLP_E_D", "kind PLP_E_D is not supported"),
        ("macros", "DIAGC", "FULLC", "<FULLC> is not supported"),
        ("macros", "0 0 0.5 0.5 0 0 0 0", "0 0.2 0.3 0.5 0 0 0 0", "lead backwards"),
        ("macros", '~s "shared"', '~s "other"', 'the macro ~s "shared" is not defined'),
        ("macros", "6 4 4 4", "6 4 4", "line 3 has 5 numbers instead of 6"),
        ("tiedlist", "a-b b", "a-b c", "tiedlist: malformed .the HMM c is not defined"),
        ("config", "= 2", "= 12", "takes 6 features, but its configuration gives 26"),
    ],
)
def test_refusals_name_their_cause(small, tmp_path, name, old, new, message):
    (small / name).write_text((small / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        converted(htk, small, tmp_path / "model")


@pytest.mark.parametrize("name", ["Config", "MFCC.CFG"])
def test_the_configuration_is_found_in_any_case(small, tmp_path, name):
    (small / "config").rename(small / name)
    assert converted(htk, small, tmp_path / "model").front_end.sample_rate == 8000
