"""The GPU's code on a CPU, replayed as CUDA graphs are, against the native back end."""

import dataclasses
import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from farspeak_server.bundles.bundle import Bundle, BundleWriter
from farspeak_server.importers import parakeet
from farspeak_server.recognisers.parakeet import features, weights
from farspeak_server.recognisers.parakeet.back_end import LONGEST_ROWS, Listening, OnCpu
from farspeak_server.recognisers.parakeet.greedy import MOST_TOKENS_OF_ROW, Search, Transducer
from farspeak_server.recognisers.parakeet.network import Network
from farspeak_server.recognisers.parakeet.torch_back_end import back_end
from farspeak_server.recognisers.parakeet.torch_back_end.back_end import OnGpu
from farspeak_server.recognisers.parakeet.vocabulary import CYRILLIC, GREEK, PLAIN, Vocabulary
from farspeak_shared.errors import BusyError
from support.gpu import meta_gpu, traced_gpu
from support.parakeet import TOKENS, bands_of, error, write_tiny_checkpoint

BANS = Vocabulary(TOKENS).bans
IS_BLANK = np.arange(len(TOKENS) + 1) == len(TOKENS)


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    write_tiny_checkpoint(folder := tmp_path_factory.mktemp("checkpoint"))
    with BundleWriter(made := tmp_path_factory.mktemp("bundle") / "tiny") as writer:
        parakeet.convert(folder, writer)
    return Bundle(made)


@pytest.fixture(scope="module")
def network(bundle):
    """Its predictor and joint round nothing, so that near ties fall as they do in torch."""

    def exact(name):
        packed = weights.Packed.stored(bundle, name)
        matrix = weights.unpack(packed)
        return lambda rows: rows @ matrix.T + packed.terms[2]

    own = Network(bundle)
    own._lstms = [exact("lstm0"), exact("lstm1")]
    own._predictor, own._joint = exact("predictor"), exact("joint")
    return own


def loaded(bundle, gpu):
    on_gpu = OnGpu(bundle, gpu, list(BANS.values()))
    on_gpu.prepare_blocks()
    return on_gpu


@pytest.fixture(scope="module")
def on_gpu(bundle):
    return loaded(bundle, traced_gpu())


def sent_of(row_count, seed=0):
    """Its last row is not full."""
    return bands_of(row_count, seed)[3:, :80] + np.linspace(-2, 2, 8 * row_count - 3)[
        :, None
    ].astype(np.float32)


def listen(engine, loop, utterances, late_counts=None):
    """Their blocks share batches, and each may start some batches late. What each block gave."""
    places = [engine.take_place() for _ in utterances]
    memories, heard = [place.memory() for place in places], [[] for _ in utterances]
    for turn in range(30):
        blocks = {}
        for index, sent in enumerate(utterances):
            start, count = (
                8 * (turn - (late_counts or [0] * 9)[index]),
                features.row_count(len(sent)),
            )
            if 0 <= start < max(1, count - 4):
                own = sent[: 8 * (start + 12)]
                kept_count = 8 if start + 12 < count else count - start
                search = (start and heard[index][-1].kept) or Search(loop.network.start)
                blocks[index] = Listening(own, start, kept_count, memories[index], loop, search)
        for index, each in zip(blocks, blocks and engine.hear([*blocks.values()]), strict=True):
            heard[index].append(each)
    for place in places:
        place.close()
    return heard


def rows_of(heard):
    return np.concatenate([each.rows for each in heard])


def assert_same(search, expected):
    assert [x[:2] for x in search.tokens] == [x[:2] for x in expected.tokens]
    assert [x.log_prob for x in search.tokens] == pytest.approx(
        [x.log_prob for x in expected.tokens], abs=1e-3
    )
    assert search.row == expected.row
    assert search.log_prob == pytest.approx(expected.log_prob, abs=0.01)
    assert search.prediction.output == pytest.approx(expected.prediction.output, abs=1e-3)


@given(st.sampled_from([16, 48, 640, 1024, 1280]), st.integers(1, 70))
@settings(max_examples=15)
def test_unpacking_gives_the_matrix_back(depth, count):
    matrix = np.random.default_rng(count).normal(size=(count, depth))
    assert error(weights.unpack(weights.pack(matrix))[:count], matrix) < 0.02


@pytest.mark.parametrize(("row_count", "first_row"), [(1, 0), (13, 2), (64, 0), (400, 2)])
def test_an_utterance_gives_the_rows_and_the_search_of_the_cpu(
    on_gpu, network, row_count, first_row
):
    loop, sent = Transducer(network), sent_of(row_count)
    rows, search = on_gpu.read(sent, first_row, loop, is_live=False)
    assert error(rows, OnCpu(network).read(sent, first_row, loop, False)[0]) < 0.04
    assert_same(search, loop.advance(Search(network.start), rows))


def test_utterances_do_not_feel_their_batch(on_gpu, network):
    loops = [Transducer(network, BANS.get(x)) for x in ("", CYRILLIC, PLAIN, GREEK, "")]
    batch = [
        back_end._Utterance(sent_of(count, count), 0, loop)
        for count, loop in zip((3, 70, 20, 9, 64), loops, strict=True)
    ]
    together = on_gpu._readings[True].run(batch)
    for each, (rows, search) in zip(batch, together, strict=True):
        assert error(rows, on_gpu.read(*each, is_live=True)[0]) < 1e-4
        assert_same(search, each.loop.advance(Search(network.start), rows))
    assert {token.number for token in together[1][1].tokens} <= {0, 6, 8}


def test_a_search_that_never_moves_on_is_made_to(bundle, network, monkeypatch):
    on_gpu, joint = OnGpu(bundle, traced_gpu(), []), network.joint
    on_gpu._transducers._weights.joint[1][network.blank :][:2] += torch.tensor([-99, 99])
    monkeypatch.setattr(network, "joint", lambda *x: (joint(*x)[0] - 99 * IS_BLANK, -np.arange(5)))
    rows, search = on_gpu.read(sent_of(4), 0, Transducer(network), is_live=True)
    assert len(search.tokens) == 4 * MOST_TOKENS_OF_ROW
    assert_same(search, Transducer(network).advance(Search(network.start), rows))


def test_streams_at_different_points_share_batches_and_give_what_the_cpu_does(on_gpu, network):
    loop = Transducer(network, BANS[PLAIN])
    utterances = [sent_of(count, count) for count in (LONGEST_ROWS, 45, 5, 12, 21)]
    together = listen(on_gpu, loop, utterances, [0, 3, 1, 2, 2])
    for heard, native in zip(together, listen(OnCpu(network), loop, utterances), strict=True):
        assert error(rows_of(heard), rows_of(native)) < 0.04
        rows = np.concatenate([*(each.rows[:8] for each in heard[:-1]), heard[-1].rows])
        assert_same(heard[-1].kept, loop.advance(Search(network.start), rows))
        assert_same(heard[0].ahead, loop.advance(Search(network.start), heard[0].rows))
    [alone] = listen(on_gpu, loop, utterances[1:2])
    assert error(rows_of(alone), rows_of(together[1])) < 1e-4


def test_a_stream_inherits_nothing_with_its_place(on_gpu, network):
    loop, sent = Transducer(network), sent_of(20)
    [before] = listen(on_gpu, loop, [sent])
    listen(on_gpu, loop, [np.full((8 * 60, 80), 1e4, np.float32)])
    assert np.array_equal(rows_of(listen(on_gpu, loop, [sent])[0]), rows_of(before))


def test_a_block_can_be_run_again_and_a_late_one_spoils_no_place(on_gpu, network):
    loop, sent = Transducer(network), sent_of(21)
    [expected] = listen(on_gpu, loop, [sent])
    (ended := on_gpu.take_place()).close()
    place, start = on_gpu.take_place(), Search(network.start)
    [first] = on_gpu.hear([Listening(sent[:96], 0, 8, place.memory(), loop, start)])
    on_gpu.hear([Listening(-sent[:96], 0, 8, ended.memory(), loop, start)])
    for _ in range(2):
        [second] = on_gpu.hear([Listening(sent[:160], 8, 8, place.memory(), loop, first.kept)])
        assert np.array_equal(second.rows, expected[1].rows)
    place.close()


def test_a_loop_with_a_detour_is_left_to_the_caller(on_gpu, network):
    loop = dataclasses.replace(Transducer(network), detour=lambda *_: None)
    assert on_gpu.read(sent_of(9), 0, loop, is_live=True)[1] is None
    assert all(x.kept is x.ahead is None for x in listen(on_gpu, loop, [sent_of(30)])[0])


def test_there_are_as_many_places_as_fit_and_each_comes_back_once(bundle, monkeypatch):
    gpu = traced_gpu(most_streams=1000)
    monkeypatch.setattr(gpu, "memory", lambda: (500_000, 10**9))
    on_gpu = loaded(bundle, gpu)
    first, second = on_gpu.take_place(), on_gpu.take_place()
    assert first.number != second.number
    for _ in range(2):
        with pytest.raises(BusyError, match="GPU's memory has no room for more than 2 live"):
            on_gpu.take_place()
        first.close(), first.close()
        first = on_gpu.take_place()


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16])
def test_sixteen_bits_give_nearly_the_same(bundle, network, on_gpu, dtype):
    (gpu := traced_gpu()).dtype, loop, sent = dtype, Transducer(network), sent_of(20)
    with ThreadPoolExecutor() as threads:
        short, full = threads.map(
            lambda x: listen(x, loop, [sent])[0], (loaded(bundle, gpu), on_gpu)
        )
    assert 0 < error(rows_of(short), rows_of(full)) < 0.05


def test_all_that_is_recorded_can_be_captured_and_the_model_can_be_unloaded(bundle, monkeypatch):
    monkeypatch.setattr(back_end, "UTTERANCE_COUNTS", (2,))
    monkeypatch.setattr(back_end, "ROW_COUNTS", (400,))
    monkeypatch.setattr(back_end, "BLOCK_COUNTS", (4,))
    monkeypatch.setattr(back_end, "_UTTERANCE_STEPS", 2)
    on_gpu = loaded(bundle, gpu := meta_gpu())
    matrix = weakref.ref(on_gpu._layers[0].matrices[0])
    assert matrix().dtype == torch.bfloat16
    del on_gpu
    gpu.give_memory_back(), gc.collect()
    assert matrix() is None
