import shutil

import numpy as np
import pytest
import soundfile

from farspeak_server.importers import sphinx
from farspeak_server.importers.sphinx.arrays import read_gaussians
from farspeak_server.importers.sphinx.features import read_features
from farspeak_server.language.request import Request, Text
from farspeak_server.search import dynamic, grammar
from farspeak_server.store.importing import import_model
from farspeak_server.store.kinds import model_of
from farspeak_shared.errors import FarspeakWarning, InputError
from support.material import sphinx_test_data
from support.scoring import converted, features_of, scores_of, words_of
from support.servers import farspeak


@pytest.fixture
def continuous(tmp_path):
    return shutil.copytree(sphinx_test_data() / "an4_ci_cont", tmp_path / "copy" / "an4")


def test_a_semi_continuous_model_from_import_to_words(private_home, tmp_path):
    folder, path = sphinx_test_data() / "tidigits", tmp_path / "digits.wav"
    soundfile.write(path, np.fromfile(folder / "dhd.2934z.raw", "<i2"), 16000)
    assert farspeak("model", "import", folder, "--name", "digits").returncode == 0
    assert farspeak("transcribe", "--model", "digits", path).stdout == "two nine three four zero\n"


def test_sphinx_own_cepstra_give_the_transcripts(tmp_path):
    folder = sphinx_test_data() / "tidigits"
    with pytest.warns(FarspeakWarning, match=r"tidigits\.dic is used"):
        model = converted(sphinx, folder / "hmm", tmp_path / "model")
    prepared = dynamic.prepare(model, Request(endpoint_ms=5000))
    right = []
    for line in (folder / "tidigits.lsn").read_text().splitlines():
        text, name = line.strip(")").split(" (")
        cepstra = np.fromfile(folder / f"{name}.mfc", ">f4")[1:].reshape(-1, 13).astype(np.float32)
        right.append(words_of(prepared, scores_of(model.acoustic, cepstra)) == text)
    assert sum(right) >= len(right) - 2


def test_a_continuous_model_with_no_dictionary_gets_the_english_one(private_home, continuous):
    model = model_of(import_model(continuous, "an4"))
    samples = np.fromfile(sphinx_test_data() / "goforward.raw", "<i2")
    rules = Text("go.gram", (sphinx_test_data() / "goforward.gram").read_text())
    prepared = grammar.prepare(model, Request(grammar=(rules,)))
    scores = scores_of(model.acoustic, features_of(model, samples))
    assert words_of(prepared, scores) == "go forward ten meters"


def test_triphones_are_those_of_the_definition(store):
    units = store.model("en-us-gmm").units

    def hmm(position, *phones):
        return units.hmm_of[position, *map(units.phones.index, phones)]

    assert units.fillers == ["SIL", "+NSN+", "+SPN+"]
    assert hmm(0, "K", "AE", "T") != hmm(0, "M", "AE", "N")
    assert hmm(1, "+NSN+", "K", "AE") == hmm(1, "SIL", "K", "AE") != hmm(1, "S", "K", "AE")
    assert hmm(0, "K", "SIL", "T") == hmm(3, "SIL", "SIL", "SIL")


def test_both_byte_orders(continuous):
    header, mark, body = (continuous / "means").read_bytes().partition(b"endhdr\n")
    swapped = np.frombuffer(body, "u4").byteswap().tobytes()
    (continuous / "swapped").write_bytes(header + mark + swapped)
    np.testing.assert_array_equal(*(read_gaussians(continuous / n) for n in ("means", "swapped")))


def test_a_feature_transform_joins_the_projection(continuous):
    [plain] = read_features(continuous).streams
    head = np.array([0x11223344, 1, 39, 39, 39 * 39], "<i4").tobytes()
    doubled_and_reversed = (2 * np.eye(39, dtype="<f4")[::-1]).tobytes()
    (continuous / "feature_transform").write_bytes(b"s3\nendhdr\n" + head + doubled_and_reversed)
    (continuous / "feat.params").write_text("-ldadim 29")
    np.testing.assert_array_equal(read_features(continuous).streams[0], 2 * plain[::-1][:29])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-varnorm yes", "feat.params: -varnorm yes is not supported"),
        ("-feat 3s_odd", "-feat 3s_odd is not supported"),
        ("-feat s2_4x", r"streams of \[39\], but feat.params gives \[12, 24, 3, 12\]"),
        ("-upperf 9000", "feat.params: front end: unsupported frequency range"),
        ("-nfilt", "feat.params: malformed"),
    ],
)
def test_refusals_name_their_cause(continuous, tmp_path, options, message):
    (continuous / "feat.params").write_text(options)
    with pytest.raises(InputError, match=message):
        converted(sphinx, continuous, tmp_path / "model")
