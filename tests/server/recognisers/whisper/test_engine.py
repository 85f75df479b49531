"""Our graphs of Whisper, against CTranslate2 on the same weights."""

import threading
from concurrent.futures import ThreadPoolExecutor

import ctranslate2
import numpy as np
import pytest

from farspeak_server import cores
from farspeak_server.acoustic.log_mel import window
from farspeak_server.recognisers.whisper.decoder import Task, WhisperDecoder
from farspeak_server.recognisers.whisper.onnx_back_end import encoder, operators
from farspeak_server.recognisers.whisper.onnx_back_end.batching import Batcher
from farspeak_server.recognisers.whisper.weights import Weights
from farspeak_shared.errors import CancelledError
from farspeak_shared.text.scoring import plain_words
from support.material import short_sentences
from support.whisper import features_of, whisper_bundle


@pytest.fixture(scope="module")
def decoder():
    return WhisperDecoder(whisper_bundle())


@pytest.fixture(scope="module")
def windows():
    paths = [path for path, _ in short_sentences()]
    return [window(features_of(x), 80, n) for x, n in zip(paths, (1500, 1200, 1600), strict=True)]


def read(decoder, window, context="", before_decoding=lambda: None):
    with decoder.place() as place:
        place.hear(window)
        before_decoding()
        said = decoder.decode(place, Task(context=context))
    return "".join(word.text for word in said), [x for word in said for x in word.log_probs]


def test_it_gives_the_probabilities_of_ctranslate2(decoder, windows):
    text, log_probs = read(decoder, windows[0])
    assert plain_words(text) == short_sentences()[0][1].split()
    peer = ctranslate2.models.Whisper(str(whisper_bundle()), compute_type="float32")
    tokens = decoder.tokens._tokenizer.encode(text, add_special_tokens=False).ids
    features = ctranslate2.StorageView.from_array(windows[0][None])
    [aligned] = peer.align(features, decoder.tokens.prompt("", "en", False)[:-1], [tokens], 1500)
    assert np.exp(log_probs) == pytest.approx(aligned.text_token_probs, abs=0.1)


def test_other_windows_in_the_batch_change_no_bit(decoder, windows, monkeypatch):
    jobs = list(zip(windows, ("", "Dear Sir,", ""), strict=True))
    alone = [read(decoder, *job) for job in jobs]
    sizes, gate = [], threading.Barrier(len(jobs))

    def run_all(batch):
        sizes.append(len(batch))
        decoder._engine.run(batch)

    monkeypatch.setattr(decoder._engine, "_bulk", Batcher(run_all, operators.SLOT_COUNT, 1))
    with ThreadPoolExecutor(len(jobs)) as threads:
        assert list(threads.map(lambda job: read(decoder, *job, gate.wait), jobs)) == alone
    assert max(sizes) > 1


def test_the_number_of_cores_changes_no_bit(decoder, windows, monkeypatch):
    sounds, part_counts = [], []

    def spread(work, parts):
        part_counts.append(len(parts))
        return cores.spread(work, parts)

    monkeypatch.setattr(encoder, "spread", spread)
    for count in (1, 2, 7):
        monkeypatch.setattr(encoder, "usable_cores", lambda count=count: count)
        with decoder.place() as place:
            place.hear(windows[2])
            sounds.append([each.numpy().tobytes() for each in place.sound])
    assert sounds[0] == sounds[1] == sounds[2]
    assert set(part_counts) == {1, 2, 7}


def test_the_encoder_stops_when_nobody_waits_for_it(decoder, windows):
    with pytest.raises(CancelledError), decoder.place(is_wanted=lambda: False) as place:
        place.hear(windows[0])


def test_alignment_heads_that_the_model_lacks_are_replaced(decoder, windows, tmp_path):
    for path in whisper_bundle().iterdir():
        (tmp_path / path.name).symlink_to(path)
    (tmp_path / "config.json").unlink()
    (tmp_path / "config.json").write_text('{"alignment_heads": [[7, 0], [25, 6]]}')
    assert read(WhisperDecoder(tmp_path), windows[0])[0] == read(decoder, windows[0])[0]


def test_unsigned_weights_give_the_same_sums(decoder, windows, monkeypatch):
    monkeypatch.setattr(operators, "_signed_sums_saturate", lambda: True)
    assert read(WhisperDecoder(whisper_bundle()), windows[0]) == read(decoder, windows[0])


@pytest.mark.parametrize(("core_count", "largest"), [(1, 4), (2, 2), (4, 1)])
def test_members_wait_for_each_other_only_while_cores_are_short(core_count, largest):
    sizes, gate = [], threading.Barrier(4)
    batcher = Batcher(lambda batch: sizes.append(len(batch)), 4, core_count)

    def work(job_count):
        with batcher.joined():
            gate.wait()
            for job in range(job_count):
                batcher.run(job)

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(work, [5, 5, 5, 9]))
    assert sum(sizes) == 24
    assert sizes[0] == largest
    assert core_count > 1 or sizes == [4] * 5 + [1] * 4


def test_a_fault_in_a_batch_reaches_its_callers_and_frees_the_core():
    batcher = Batcher(lambda batch: [1 / job for job in batch], 4, 1)
    with pytest.raises(ZeroDivisionError):
        batcher.run(0)
    batcher.run(1)


@pytest.mark.parametrize("form", ["float16", "bfloat16", "int16", "int8_float16"])
def test_every_stored_precision_is_read(form, tmp_path):
    torch = pytest.importorskip("torch")
    from ctranslate2.specs import common_spec, model_spec

    class Spec(model_spec.ModelSpec):
        name = "WhisperSpec"

        def __init__(self):
            self.layer = common_spec.LinearSpec()

    matrix, spec = np.random.default_rng(0).normal(size=(5, 7)).astype(np.float32), Spec()
    spec.layer.weight = torch.tensor(matrix)
    spec.validate()
    spec.optimize(form)
    spec._serialize(tmp_path / "model.bin")
    weights = Weights(tmp_path / "model.bin")
    rounded, steps = weights.bytes("layer/weight")
    assert rounded * steps[:, None] == pytest.approx(matrix, abs=0.02)
    assert weights.floats("layer/weight", [3, 1]) == pytest.approx(matrix[[3, 1]], abs=0.02)
    assert weights.count() == 35


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (" Hello, it's $3.50 now.", ["Hello,", "it's", "$3.50", "now."]),
        (" 안녕하세요 여러분", ["안녕하세요", "여러분"]),
        ("鬱，iPhone貓。", ["鬱，", "iPhone", "貓。"]),
    ],
)
def test_words_are_whole_characters_with_their_marks(decoder, text, words):
    tokens = decoder.tokens._tokenizer.encode(text, add_special_tokens=False).ids
    spans = decoder.tokens.words(tokens)
    assert [decoder.tokens.text(tokens[span]).strip() for span in spans] == words
