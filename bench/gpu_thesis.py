"""The two uses that Cardinal's thesis has for a GPU, in torch, beside the product's code.

    python bench/gpu_thesis.py [--device cuda|cpu] [--every N]

They are the likelihoods of `en-us-gmm` as matrix products, and the fingerprint search of `match`.
Each must give the product's results, and is timed with its copies to and from the device. The share
of a user's whole command that the part takes, in CPU time, is the most that any GPU could save.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import soundfile
import soxr
import torch
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

import peers
import sets
from farspeak_server.acoustic.mixtures.tables import MixtureTables
from farspeak_server.matching import candidates, detector, fingerprints, rescoring
from farspeak_server.matching.index import _MAX_PLACES, Index
from farspeak_server.models.gpu import open_gpu
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.store.store import Store
from farspeak_shared.audio import read_blocks, read_samples
from farspeak_shared.errors import SetupError
from farspeak_shared.features import front_end

RATE = fingerprints.SAMPLE_RATE
LIVE_FRAMES, FILE_FRAMES = 10, 512  # in a step of one live session, and at most in one of a file
COMPARED_FRAMES = 5120
CLIP_COUNT, CLIP_SECONDS, COPY_COUNT, RECORDING_SECONDS = 1000, 5, 120, 3600
# Speech at another speed is other speech to `match`, so a little of it makes enough.
CLIP_SPEEDS, RECORDING_SPEEDS = (0.85, 0.92, 1, 1.08, 1.16), (0.7, 0.77, 1.26, 1.36)


class Mixtures:
    """Codebooks are padded to one size and one number of outputs."""

    def __init__(self, gpu: Gpu, tables: MixtureTables) -> None:
        stream_count, output_count, largest = tables.weights.shape
        starts, books = tables.codebook_starts, tables.codebook_of
        gaussians = np.minimum(starts[:-1, None] + np.arange(largest), starts[1:, None] - 1)
        order = np.argsort(books, kind="stable")
        ranks = np.empty(output_count, np.int64)
        ranks[order] = np.arange(output_count) - np.searchsorted(books[order], books[order])
        weights = np.ones((stream_count, len(gaussians), ranks.max() + 1, largest), np.float32)
        weights[:, books, ranks] = tables.weights
        self._gpu, self._weights = gpu, gpu.tensor(weights)
        self._coefficients = gpu.tensor(tables.coefficients()[:, gaussians])
        self._places = gpu.tensor(books * weights.shape[2] + ranks)

    def score(self, observations: np.ndarray) -> np.ndarray:
        x = self._gpu.tensor(observations)
        terms = torch.cat([x, x * x, torch.ones_like(x[:, :, :1])], 2).permute(1, 2, 0)
        densities = self._coefficients @ terms[:, None]  # [stream, codebook, Gaussian, frame]
        best = densities.amax(2, keepdim=True)
        likelihoods = (densities - best).clamp(min=-50).exp()  # the native scorer's floor
        totals = ((self._weights @ likelihoods).log() + best).sum(0)
        return self._gpu.array(totals.flatten(0, 1)[self._places].T.contiguous())


class Votes:
    """The first pass of `match`, but for making the keys. The index stays on the device."""

    def __init__(self, gpu: Gpu, index: Index) -> None:
        self._gpu, self._frames = gpu, gpu.tensor(index.frames)
        self._key_starts, self._places, self._starts, self._offsets = (
            gpu.tensor(each, torch.int64)
            for each in (index.key_starts, index.places, index.starts, candidates._PROBE_OFFSETS)
        )
        self._basis = gpu.tensor(fingerprints._BASIS)

    def find(self, _: Index, frames: np.ndarray, first_frame: int) -> list[candidates.Candidate]:
        found = fingerprints.keys(frames, candidates._FLIPPED_BITS)
        keys, key_frames = (self._gpu.tensor(each, torch.int64) for each in found)
        firsts = self._key_starts[keys]
        counts = self._key_starts[keys + 1] - firsts
        counts = counts * (counts <= _MAX_PLACES)
        which = torch.repeat_interleave(counts)
        ranks = torch.arange(len(which), device=which.device) - (counts.cumsum(0) - counts)[which]
        rows, at = self._places[firsts[which] + ranks], key_frames[which]

        stride, later = len(frames) + candidates.VOTING_FRAMES + 1, candidates._MIN_VOTES - 1
        votes = ((rows - at + len(frames)) * stride + at).sort().values
        votes = votes[1:-1][votes[later:] - votes[:-later] <= candidates.VOTING_FRAMES]
        seeds = votes // candidates._SEED_SPACING_FRAMES
        votes = votes[seeds.diff(prepend=seeds.new_full([1], -1)) > 0]
        at = votes % stride
        rows = votes // stride - len(frames) + at

        clips = torch.searchsorted(self._starts, rows, right=True) - 1
        bounds = self._starts[clips, None], self._starts[clips + 1, None] - 1
        probed_rows = (rows[:, None] + self._offsets).clamp(*bounds)
        probed_frames = (probed_rows + (at - rows)[:, None]).clamp(0, len(frames) - 1)
        ours = self._frames[probed_rows].float() @ self._basis
        theirs = functional.normalize(self._gpu.tensor(frames) @ self._basis, dim=1, eps=1e-9)
        similarity = (ours * theirs[probed_frames]).sum((1, 2)) / (ours.norm(dim=2).sum(1) + 1e-9)
        best = (-similarity).argsort(stable=True)
        best = best[similarity[best] >= candidates._MIN_SIMILARITY]
        clip_frames = rows - self._starts[clips]
        table = torch.stack([clips, first_frame + at - clip_frames, clip_frames], 1)
        return list(map(candidates.Candidate._make, table[best].tolist()))


def nearest_neighbours(gpu: Gpu, pairs: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The second pass's cosines for all candidates at once. Each of these clips is one tile."""
    clips, recordings = (
        pad_sequence(list(map(torch.from_numpy, each)), batch_first=True).to(gpu.device)
        for each in zip(*pairs, strict=True)
    )
    lengths = gpu.tensor(np.array([len(clip) for clip, _ in pairs]))
    is_real = torch.arange(clips.shape[1], device=gpu.device) < lengths[:, None]
    cosines = (recordings @ clips.mT).masked_fill_(~is_real[:, None], -1)
    beside = functional.pad(cosines, (1, 1), value=-1)
    aligned = torch.stack([beside.diagonal(offset, 1, 2) for offset in range(3)]).amax(0)
    return gpu.array(torch.stack([aligned, cosines.amax(2)])[:, is_real])


class Timing(NamedTuple):
    outcomes: list[Any]
    wall_seconds: float
    cpu_seconds: float


def timed(work: Callable[..., Any], jobs: Sequence[tuple]) -> Timing:
    work(*jobs[0])  # to warm up
    wall_started, started = time.perf_counter(), time.process_time()
    outcomes = [work(*job) for job in jobs]
    return Timing(outcomes, time.perf_counter() - wall_started, time.process_time() - started)


def compare(name: str, product: Timing, on_device: Timing, **more: Any) -> None:
    sets.report(
        name,
        product_seconds=product.wall_seconds,
        torch_seconds=on_device.wall_seconds,
        product_cpu_seconds=product.cpu_seconds,
        torch_cpu_seconds=on_device.cpu_seconds,
        **more,
    )


def report_shares(name: str, command: peers.Run, **parts: Timing) -> None:
    shares = {f"{x}_percent": 100 * y.cpu_seconds / command.cpu_seconds for x, y in parts.items()}
    sets.report(name, cpu_seconds=command.cpu_seconds, **shares)


def largest_difference(name: str, ours: np.ndarray, theirs: np.ndarray, limit: float) -> float:
    if not (difference := float(abs(ours - theirs).max())) <= limit:
        raise SystemExit(f"torch's {name} differ from the product's by {difference}")
    return difference


def measure_mixtures(gpu: Gpu, every: int) -> None:
    """The command scores only what its VAD passes, so the share is a little too high."""
    model, paths = Store().model("en-us-gmm"), [path for path, _ in sets.recordings("read", every)]
    peers.farspeak(paths[:1], "--model", model.name)  # a first use sets the model up
    command = peers.farspeak(paths, "--model", model.name)
    scorer, described = model.acoustic, model.front_end
    frames = (front_end.frames_of(described, read_samples(x, described.sample_rate)) for x in paths)
    rows = np.concatenate([scorer.observations(front_end.to_float(described, x)) for x in frames])

    def scoring(score: Callable[[np.ndarray], np.ndarray], size: int, count: int) -> Timing:
        """It keeps few of the scores, as the search does, or it would pay for fresh memory."""
        blocks = [(rows[at : at + size],) for at in range(0, min(count, len(rows)), size)]
        return timed(lambda block: score(block)[::10].copy(), blocks)

    whole = scoring(scorer.score_observations, FILE_FRAMES, len(rows))
    report_shares(f"transcribe, {len(rows) / 100:.0f} s of speech", command, mixtures=whole)
    scorers = scorer.score_observations, Mixtures(gpu, scorer.tables).score
    for size in (LIVE_FRAMES, FILE_FRAMES):
        product, on_device = (scoring(each, size, COMPARED_FRAMES) for each in scorers)
        scores = (np.concatenate(each.outcomes) for each in (on_device, product))
        difference = largest_difference("log likelihoods", *scores, limit=0.01)
        name = f"mixtures, {COMPARED_FRAMES} frames, {size} at a time"
        compare(name, product, on_device, largest_difference=difference)


def write_material(folder: Path) -> Index:
    """The recording is a WAV file at the rate of `match`, so reading it takes the least share."""
    speech = np.concatenate([read_samples(path, RATE) for path, _ in sets.recordings("read")])
    known, other = (
        np.concatenate([soxr.resample(speech, speed * RATE, RATE) for speed in speeds])
        for speeds in (CLIP_SPEEDS, RECORDING_SPEEDS)
    )
    clips = np.split(known[: CLIP_COUNT * CLIP_SECONDS * RATE], CLIP_COUNT)
    hour, generator = other[: RECORDING_SECONDS * RATE], np.random.default_rng(0)
    for part in np.split(hour, COPY_COUNT):
        at = generator.integers(len(part) - CLIP_SECONDS * RATE)
        part[at : at + CLIP_SECONDS * RATE] = clips[generator.integers(CLIP_COUNT)]
    soundfile.write(folder / "hour.wav", hour, RATE)
    index = Index.build((str(number), clip) for number, clip in enumerate(clips))
    index.save(folder / "index")
    return index


def measure_matching(gpu: Gpu, folder: Path) -> None:
    index = write_material(folder)
    command = peers.run(*peers.FARSPEAK, "match", folder / "index", folder / "hour.wav")
    with (
        patch.object(detector, "find_candidates", wraps=candidates.find_candidates) as first_pass,
        patch.object(rescoring, "_cosines", wraps=rescoring._cosines) as second_pass,
    ):
        matches = list(detector.find_matches(index, read_blocks(folder / "hour.wav", RATE)))
    blocks, pairs = ([call.args for call in x.call_args_list] for x in (first_pass, second_pass))

    votes, on_device = (
        timed(find, blocks) for find in (candidates.find_candidates, Votes(gpu, index).find)
    )
    # Rounding may swap two that are as likely, or take one across the threshold.
    expected, found = ({x for each in run.outcomes for x in each} for run in (votes, on_device))
    if 1000 * (differing := len(found ^ expected)) > len(expected):
        raise SystemExit(f"{differing} of {len(expected)} candidates differ")
    compare("votes", votes, on_device, candidates=len(expected), of_which_differ=differing)

    neighbours = timed(rescoring._cosines, pairs)
    on_device = timed(partial(nearest_neighbours, gpu), [(pairs,)])
    cosines = (np.hstack(each.outcomes) for each in (on_device, neighbours))
    difference = largest_difference("cosines", *cosines, limit=1e-4)
    compare("nearest neighbours", neighbours, on_device, largest_difference=difference)
    name = f"match, {len(index.names)} clips, an hour with {len(matches)} copies"
    report_shares(name, command, votes=votes, nearest_neighbours=neighbours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--every", type=int, default=2, help="take every Nth sentence of `read`")
    arguments = parser.parse_args()
    try:
        gpu = open_gpu(arguments.device, 1)
    except SetupError as error:
        raise SystemExit(str(error)) from None
    torch.set_num_threads(1)  # as the product's code has
    sets.report("machine", device=gpu.name, torch=torch.__version__)
    gpu.call(partial(measure_mixtures, gpu, arguments.every))
    with tempfile.TemporaryDirectory() as folder:
        gpu.call(partial(measure_matching, gpu, Path(folder)))


if __name__ == "__main__":
    main()
