"""Choosing a device, and taking turns on it."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
import torch

from farspeak_client import transcribe
from farspeak_server.models.gpu import turns
from farspeak_server.models.gpu.device import Gpu
from farspeak_server.models.gpu.graphs import Graphs
from farspeak_shared.errors import SetupError, UnavailableError
from farspeak_shared.shortages import short_of
from support.gpu import meta_gpu, traced_gpu
from support.protocol import CLIP
from support.servers import farspeak


def submit(lane, jobs):
    return lane.turns.submit(lane, jobs)


def test_live_work_goes_first_and_together_and_files_are_not_starved(monkeypatch):
    now, order, gate, gpu = [0.0], [], threading.Event(), Gpu("cpu", 1)
    monkeypatch.setattr(turns, "time", type("Clock", (), {"monotonic": lambda: now[0]}))

    def run_all(jobs):
        order.append("".join(jobs))
        now[0] += 0.1
        return jobs

    with ThreadPoolExecutor() as threads:
        started = threading.Event()
        threads.submit(gpu.call, lambda: (started.set(), gate.wait()))
        started.wait()
        waiting = submit(gpu.lane(run_all, 2, is_live=False), "FFFFF")
        waiting += submit(gpu.lane(run_all, 3, is_live=True), "l" * 20)
        gate.set()
    assert [each.result() for each in waiting] == [*"FFFFF", *"l" * 20]
    assert order == ["lll", "lll", "lll", "FF"] * 2 + ["ll", "F"]


def test_a_job_that_runs_out_of_memory_harms_no_other_of_its_batch():
    def run_all(jobs):
        if sum(jobs) > 10:
            raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")
        return [-job for job in jobs]

    *others, large = submit(Gpu("cpu", 1).lane(run_all, 8, is_live=True), [4, 5, 6, 7, 11])
    assert [each.result() for each in others] == [-4, -5, -6, -7]
    assert "short of memory: its GPU" in short_of(large.exception())


def test_a_fault_of_the_card_is_told_from_one_of_the_code_and_ends_the_server(monkeypatch):
    def fail():
        raise RuntimeError("CUDA error: an illegal memory access\nand advice")

    gpu = Gpu("cpu", 1)
    with pytest.raises(RuntimeError):
        gpu.call(fail)
    assert not gpu.fault
    monkeypatch.setattr(gpu, "memory", fail)
    with pytest.raises(UnavailableError, match="GPU has failed"):
        gpu.call(fail)
    assert gpu.fault == "CUDA error: an illegal memory access"

    code = (
        "from farspeak_client.command import main; from farspeak_server.models.gpu import open_gpu;"
        "open_gpu('cpu', 1).fault = 'it fell off the bus'; main()"
    )
    flags = "serve --listen=127.0.0.1:0 --model=en-us --gpu --gpu-device=cpu --gpu-streams=1"
    command = [sys.executable, "-c", code, *flags.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and "it fell off the bus" in done.stderr


def test_the_stand_ins_catch_what_a_capture_would_freeze_or_refuse():
    factor = [2]
    graphs = Graphs(traced_gpu(), lambda x: x * factor[0])
    first, factor[0] = graphs(np.ones(2)), 3
    assert graphs(np.full(2, 5.0)) is first and first.tolist() == [10, 10]
    for gpu in (traced_gpu(), meta_gpu()):
        with pytest.raises(AssertionError, match="cannot be captured"):
            Graphs(gpu, lambda x: x * x.sum().item())(np.ones(2))


@pytest.mark.parametrize(
    ("is_built", "count", "name", "reason"),
    [
        (False, 0, "cuda", "was built without CUDA"),
        (True, 0, "cuda", "finds none; check the driver"),
        (True, 2, "cuda:2", "no cuda:2, since the last is cuda:1"),
        (True, 1, "cuda:0", "cannot use a GPU: no kernel image"),
        (True, 1, "mps", "must be cuda, cuda:NUMBER or cpu, not 'mps'"),
        (True, 1, "cuda:-1", "must be cuda"),
    ],
)
def test_a_device_that_cannot_be_used_is_refused(is_built, count, name, reason, monkeypatch):
    for function in ("set_device", "mem_get_info"):
        monkeypatch.setattr(torch.cuda, function, Mock(side_effect=RuntimeError("no kernel image")))
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: is_built)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: bool(count))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: count)
    with pytest.raises(SetupError, match=reason):
        Gpu(name, 1)


def test_a_server_with_no_gpu_or_no_torch_or_two_processes_says_why_and_does_not_start(tmp_path):
    (tmp_path / "torch.py").write_text("raise ModuleNotFoundError('No module named torch')")
    for flags, env, reason in [
        ((), {"CUDA_VISIBLE_DEVICES": ""}, "--gpu cannot use a GPU: "),
        ((), {"PYTHONPATH": str(tmp_path)}, "--gpu needs torch, which the extra `gpu`"),
        (("--processes", 2), {}, "one process owns the GPU"),
    ]:
        done = farspeak("serve", "--gpu", "--listen", "127.0.0.1:0", *flags, env=env, timeout=120)
        assert done.returncode == 1 and reason in done.stderr


def test_a_private_server_does_not_fall_back_to_the_cpu(monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    (tmp_path / "client.toml").write_text("gpu = true")
    done = farspeak("transcribe", "--config", tmp_path / "client.toml", CLIP)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.count("\n") == done.stderr.count("--gpu cannot use a GPU: ") == 1
    monkeypatch.setenv("FARSPEAK_GPU", "Yes")
    with pytest.raises(SetupError, match="cannot use a GPU"):
        transcribe(CLIP)
    assert farspeak("transcribe", "--no-gpu", "--model=en-us", CLIP).stdout
    assert "en-us" in farspeak("model", "list").stdout


def test_a_gpu_that_will_not_be_used_is_mentioned(server):
    flags = ("transcribe", "--gpu", "--model", "en-us", CLIP)
    private = farspeak(*flags, env={"FARSPEAK_GPU_DEVICE": "cpu"})
    remote = farspeak(*flags, "--server", server.address)
    assert "en-us runs on the CPU" in private.stderr and "no effect with --server" in remote.stderr
    assert private.stdout == remote.stdout != ""
