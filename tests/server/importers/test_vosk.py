import shutil
import struct
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from farspeak_server.bundles.foreign_files import Cursor
from farspeak_server.importers import vosk
from farspeak_server.importers.vosk.ngram_fst import read_ngram_fst
from farspeak_server.language.grammars.phrase_list import packed
from farspeak_server.language.request import Request, Text
from farspeak_server.recognisers.hybrid.decoding import Step, UtteranceDecoder, run
from farspeak_server.search import phrase_list, wfst
from farspeak_shared.audio import read_samples
from farspeak_shared.errors import FarspeakWarning, InputError, LimitError
from farspeak_shared.v1 import recognizer_pb2 as pb
from support import korean, vosk_peer
from support.material import need_program, recordings
from support.scoring import converted, features_of, scores_of
from support.small_models import write_vosk


@pytest.fixture
def small(tmp_path):
    return write_vosk(tmp_path / "small")


@pytest.fixture(scope="module")
def small_model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vosk")
    return converted(vosk, write_vosk(folder / "small"), folder / "model")


def searched(model, samples, cuts=()):
    """As the server does it. With some lengths it would take one frame more than Vosk does."""
    frames = features_of(model, samples[: len(samples) // 80 * 80])
    prepared = wfst.prepare(model, Request(endpoint_ms=30_000))
    utterance = UtteranceDecoder(pb.MODE_DICTATION, prepared, model.acoustic.initial_state())
    for index, rows in enumerate(np.split(frames, cuts)):
        utterance.rows.append(rows)
        step = Step(utterance, rows, last=index == len(cuts), wants_partial=False)
        run(model.acoustic, [step])
    return utterance.search.result(), step.outcome.hypotheses[0].words


def best_path_costs(folder, model, samples):
    """Ours and Vosk's, through the phone loop. They sum the scores of every frame."""
    [theirs] = vosk_peer.recognise(folder, [samples], best_path=True)
    # Vosk reports the graph's costs at 0.9.
    unreported = 0.1 * korean.PHONE_COST * len(theirs["text"].split())
    return searched(model, samples)[0].cost, unreported - theirs["confidence"]


def spoken(number, folder):
    need_program("espeak-ng", "espeak-ng")
    return read_samples(korean.speak(korean.sentences()[number], folder / "a.wav"), 16000)


def test_the_real_network_and_its_i_vectors_score_as_in_vosk(tmp_path):
    samples = spoken(0, tmp_path)
    # With no silence phone, the i-vectors do not depend on the search.
    options = {"beam": 30, "lattice-beam": 0.01, "endpoint.silence-phones": 999}
    folder = korean.write_phone_loop(korean.unpack_model(tmp_path / "ko", options, [".fst"]))
    model = converted(vosk, folder, tmp_path / "model")
    ours, theirs = best_path_costs(folder, model, samples)
    assert ours == pytest.approx(theirs, abs=0.15)


def test_the_whole_real_model_gives_the_words_times_and_posteriors_of_vosk(tmp_path):
    clips = [spoken(number, tmp_path) for number in range(4)]
    folder = korean.unpack_model(tmp_path / "ko", {})
    model = converted(vosk, folder, tmp_path / "model")
    errors = []
    for samples, theirs in zip(clips, vosk_peer.recognise(folder, clips), strict=True):
        result, words = searched(model, samples)
        assert [word.word for word in words] == theirs["text"].split()
        for span, expected in zip(result.path, theirs["result"], strict=True):
            errors.append(abs(span.posterior - expected["conf"]))
            assert span.end_frame * 0.03 == pytest.approx(expected["end"], abs=0.1)
        assert searched(model, samples, [7, 8, 50, 111]) == (result, words)
    # A rival at the edge of a beam, which only one of the two keeps, moves a few of them.
    assert np.quantile(errors, 0.75) < 0.02

    # Here too, since converting the model is slow: a phrase list uses its own unknown word.
    listed = Text("list", packed(["편지를", "zzzq", "[unk]"]).decode())
    prepared = phrase_list.prepare(model, Request(grammar=(listed,), endpoint_ms=30_000))
    assert prepared.notices == ("list: left out 'zzzq', which the model cannot hear",)
    search = prepared.start()
    search.advance(scores_of(model.acoustic, features_of(model, clips[3])))
    assert {word.word for word in search.finish()[0].words} == {"[unk]", "편지를"}


@pytest.mark.parametrize("frame_values", ["quiet", "loud"])
def test_other_layers_and_normalised_input_score_as_in_vosk(small, tmp_path, frame_values):
    if frame_values == "loud":  # the first cepstrum passes Vosk's threshold in speech
        (small / "conf/mfcc.conf").write_text("--num-ceps=8\n--use-energy=false\n--dither=0\n")
    samples = np.concatenate([read_samples(path, 16000) for path, _ in recordings("read")[50:53]])
    model = converted(vosk, small, tmp_path / "model")
    ours, theirs = best_path_costs(small, model, samples[:150_000])  # past the mean's window
    assert ours == pytest.approx(theirs, abs=0.15)


@settings(max_examples=12)
@given(st.integers(0, 900), st.lists(st.integers(0, 900), min_size=1, max_size=6))
def test_chunks_change_no_bit(small_model, count, cuts):
    acoustic = small_model.acoustic
    frames = np.random.default_rng(1).normal(15, 3, (count, 8)).astype(np.float32)
    normaliser_state = in_parts = acoustic.initial_state()
    for part in np.split(frames, sorted(cuts)):
        in_parts = acoustic.state_after(in_parts, part)
    np.testing.assert_array_equal(in_parts, acoustic.state_after(normaliser_state, frames))
    whole = scores_of(acoustic, frames, normaliser_state=in_parts)
    assert len(whole) == count // 3  # of all but the last two frames
    np.testing.assert_array_equal(scores_of(acoustic, frames, cuts, in_parts), whole)


@pytest.mark.parametrize("level", [4, 50])
def test_the_carry_brings_the_speaker_into_the_next_utterance(small_model, level):
    acoustic = small_model.acoustic
    frames = features_of(small_model, read_samples(recordings("read")[50][0], 16000)) + level
    before, after = np.split(frames, [len(frames) // 6 * 3])
    unbroken = scores_of(acoustic, frames)[len(before) // 3 :]
    errors = [
        abs(scores_of(acoustic, after, normaliser_state=normaliser_state) - unbroken)[15:].mean()
        for normaliser_state in (acoustic.state_after(acoustic.initial_state(), before), None)
    ]
    assert errors[0] < errors[1] / 2


@pytest.mark.parametrize("value", [-3e38, -1, 3e38])
def test_any_carry_from_a_client_gives_finite_scores(small_model, value):
    acoustic, frames = small_model.acoustic, np.ones((60, 8), np.float32)
    normaliser_state = np.full_like(acoustic.initial_state(), value)
    assert np.isfinite(scores_of(acoustic, frames, normaliser_state=normaliser_state)).all()
    assert np.isfinite(acoustic.state_after(normaliser_state, frames)).all()


def test_an_ngram_fst_leads_to_the_longest_history():
    def bits(text):
        return int(text.replace(" ", "")[::-1], 2).to_bytes(8, "little")

    # The states: no history, <s>, word 1, word 2, and word 2 after word 1.
    content = struct.pack("<3q", 5, 6, 1)
    content += bits("10 1110 0 0 10 0") + bits("0 1110 10 10 0 10") + bits("00010")
    content += np.array([-1, 0, 1, 2, 1, 0, 1, 2, 3, 1, 2, 2], "<i4").tobytes()
    content += np.array([0, 0.5, 1.5, 2.5, 3.5, 0, 9, 10, 20, 30, 40, 50, 60], "<f4").tobytes()
    fst = read_ngram_fst(Cursor(content))
    assert fst.sources().tolist() == [0, 0, 0, 1, 1, 2, 2, 3, 4, 4]
    assert fst.arcs[["input", "cost", "target"]].tolist() == [
        *[(1, 10, 2), (2, 20, 3), (3, 30, 0)],
        *[(0, 0.5, 0), (1, 40, 2)],
        *[(0, 1.5, 0), (2, 50, 4)],
        (0, 2.5, 0),
        *[(0, 3.5, 3), (2, 60, 3)],
    ]
    assert (fst.start, fst.finals[3], fst.finals[2]) == (1, 9, np.inf)


def test_a_zip_gives_the_model_of_its_folder(small, small_model, tmp_path):
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path, "small")
    assert vosk.recognises(tmp_path / archive)
    model = converted(vosk, tmp_path / archive, tmp_path / "store" / "model")
    assert model.bundle.description["files"] == small_model.bundle.description["files"]
    assert [path.name for path in (tmp_path / "store").iterdir()] == ["model"]


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("../final.mdl", 1, "would lie outside the model"),
        ("C:/final.mdl", 1, "would lie outside the model"),
        ("m/final.mdl", 20_000_000, "claims to hold 20000000 bytes.*MAX_ARCHIVE_RATIO"),
        ("m/am/final.mdl", 1, r"a\.zip/m/conf/model\.conf: No such file"),
    ],
)
def test_a_bad_zip_leaves_nothing_behind(tmp_path, name, size, message):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, bytes(size))
    with pytest.raises(LimitError if size > 1 else InputError, match=message):
        converted(vosk, tmp_path / "a.zip", tmp_path / "store" / "model")
    assert not list((tmp_path / "store").iterdir())


@pytest.mark.parametrize(
    ("name", "old", "new", "what"),
    [
        ("am/final.mdl", b"NoOp", b"LstmNonlinearity", "component LstmNonlinearityComponent"),
        ("am/final.mdl", b"Offset(order, 3)", b"IfDefined(order)", "descriptor IfDefined"),
        ("am/final.mdl", b"Offset(order, 3)", b"Offset(b, -3)", "a recurrent network"),
        ("am/final.mdl", b"<Nnet3>", b"<DIMENSION>", "other than nnet3"),
        ("conf/fbank.conf", b"dither=0", b"htk-compat", "--htk-compat=true"),
        ("conf/pitch.conf", b"", b"", r"pitch \(pitch.conf\)"),
        ("ivector/online_cmvn.conf", b"", b"--norm-vars=true", "--norm-vars=true"),
    ],
)
def test_what_is_unsupported_is_named(small, tmp_path, name, old, new, what):
    (small / name).touch()
    (small / name).write_bytes((small / name).read_bytes().replace(old, new))
    with pytest.raises(InputError, match=f"{what} is not supported"):
        converted(vosk, small, tmp_path / "model")


def test_rescoring_is_left_out_with_a_warning(small, tmp_path):
    (small / "rnnlm").mkdir()
    with pytest.warns(FarspeakWarning, match="rnnlm is left out"):
        converted(vosk, small, tmp_path / "model")
