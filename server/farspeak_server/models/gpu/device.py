"""A device of torch's. All work on it goes through `call` or a lane, and so runs on one thread."""

import gc
import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
import psutil
import torch
from numpy.typing import NDArray
from torch import Tensor

from farspeak_server.models.gpu.turns import (
    BULK_PATIENCE_SECONDS,
    LIVE_PATIENCE_SECONDS,
    Job,
    Lane,
    Outcome,
    Turns,
)
from farspeak_shared.errors import SetupError, UnavailableError
from farspeak_shared.shortages import TooLittleMemoryError

Outputs = TypeVar("Outputs")

_FIRST_WITH_BFLOAT16 = (8, 0)  # Ampere
_RETRY_AFTER_MS = 1000


class Gpu:
    def __init__(self, name: str, most_streams: int) -> None:
        self.device, self.most_streams = _device(name), most_streams
        self.is_cuda = self.device.type == "cuda"
        self.name, self.dtype = "CPU, through torch", torch.float32  # of the large products
        self.fault = ""  # from which only a new process recovers
        self._turns = Turns(self._explained)
        if self.is_cuda:
            try:
                self.call(self._start_cuda)
            except (RuntimeError, MemoryError, UnavailableError) as error:
                raise _unusable(self.fault or str(error)) from None

    def lane(
        self, run_all: Callable[[Sequence[Job]], Sequence[Outcome]], most: int, is_live: bool
    ) -> Lane[Job, Outcome]:
        patience_seconds = LIVE_PATIENCE_SECONDS if is_live else BULK_PATIENCE_SECONDS
        return Lane(self._turns, run_all, most, patience_seconds)

    def call(self, work: Callable[[], Outcome]) -> Outcome:
        """For setting up, in pieces between which live work goes on. Never from the device's own
        thread."""
        lane: Lane[None, Outcome] = Lane(self._turns, lambda _: [work()], 1, LIVE_PATIENCE_SECONDS)
        return lane.run([None])[0]

    def tensor(self, array: NDArray[Any], dtype: torch.dtype | None = None) -> Tensor:
        """A copy on the device."""
        return torch.from_numpy(np.array(array, order="C")).to(self.device).to(dtype)

    def array(self, tensor: Tensor) -> NDArray[Any]:
        """A copy on the host."""
        return tensor.to("cpu", copy=True).numpy()

    def record(self, work: Callable[[], Outputs], pool: Any) -> Callable[[], Outputs]:
        """Returns what does that work again with one launch, into the same outputs."""
        if not self.is_cuda:
            return work
        work()  # so that its libraries have chosen their kernels
        graph, stream = torch.cuda.CUDAGraph(), torch.cuda.current_stream()
        gc.disable()  # it might free an unloaded model's graphs, which would spoil the capture
        try:
            with torch.cuda.graph(graph, pool, stream, capture_error_mode="thread_local"):
                outputs = work()
        finally:
            gc.enable()

        def replay() -> Outputs:
            graph.replay()
            return outputs

        return replay

    def memory(self) -> tuple[int, int]:
        """The free bytes, and all of them. Any thread may ask."""
        if self.is_cuda:
            return torch.cuda.mem_get_info(self.device)
        machine = psutil.virtual_memory()
        return machine.available, machine.total

    def give_memory_back(self) -> None:
        self.call(torch.cuda.empty_cache)

    def _start_cuda(self) -> None:
        torch.cuda.set_device(self.device)
        torch.cuda.set_stream(torch.cuda.Stream())  # type: ignore[no-untyped-call]
        self.name = torch.cuda.get_device_name()
        has_bfloat16 = torch.cuda.get_device_capability() >= _FIRST_WITH_BFLOAT16
        self.dtype = torch.bfloat16 if has_bfloat16 else torch.float16
        # This fails where torch has no kernels for the card.
        square = torch.ones(8, 8, dtype=self.dtype, device=self.device)
        (square @ square).sum().item()

    def _explained(self, error: Exception) -> Exception:
        if isinstance(error, torch.OutOfMemoryError):
            return TooLittleMemoryError(f"its GPU, {self.name}, is full")
        try:
            self.memory()
        except RuntimeError:  # after a fault of the card or of a kernel, every call fails
            self.fault = _first_line(str(error))
            return UnavailableError("the server's GPU has failed", _RETRY_AFTER_MS)
        return error


def _device(name: str) -> torch.device:
    if name == "cpu":
        return torch.device(name)
    kind, _, number = name.partition(":")
    if kind != "cuda" or not (number or "0").isdecimal():
        raise SetupError(f"--gpu-device must be cuda, cuda:NUMBER or cpu, not {name[:40]!r}")
    if not torch.backends.cuda.is_built():  # type: ignore[no-untyped-call]
        raise _unusable(f"torch {torch.__version__} was built without CUDA")
    with warnings.catch_warnings(record=True) as reasons:  # such as a driver that is too old
        warnings.simplefilter("always")
        count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if not count:
        advice = "torch finds none; check the driver with nvidia-smi, and CUDA_VISIBLE_DEVICES"
        raise _unusable(str(reasons[0].message) if reasons else advice)
    if int(number or 0) >= count:
        raise _unusable(f"there is no {name}, since the last is cuda:{count - 1}")
    return torch.device(kind, int(number or 0))


def _unusable(reason: str) -> SetupError:
    return SetupError(f"--gpu cannot use a GPU: {_first_line(reason)}")


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0]
