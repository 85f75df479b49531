"""Stand-ins for a CUDA device, which show on a CPU what would go wrong on one."""

import functools

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from farspeak_server.models.gpu.device import Gpu

_aten = torch.ops.aten
# They wait for the device, or bring values from the host. Neither can be captured.
_FORBIDDEN = {_aten._local_scalar_dense, _aten.nonzero, _aten.masked_select, _aten.lift_fresh}


class _Capture(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.launches = []

    def __torch_dispatch__(self, operator, _, arguments=(), keywords=None):
        assert operator.overloadpacket not in _FORBIDDEN, f"{operator} cannot be captured"
        if operator.overloadpacket in (_aten.index, _aten.index_put_):
            assert all(x is None or x.dtype != torch.bool for x in arguments[1]), "a mask as index"
        launch = functools.partial(operator, *arguments, **keywords or {})
        self.launches.append((launch, outputs := launch()))
        return outputs

    def replay(self):
        for launch, outputs in self.launches:
            for place, new in zip(tree_leaves(outputs), tree_leaves(launch()), strict=True):
                if torch.is_tensor(place) and place.data_ptr() != new.data_ptr():
                    place.copy_(new)


class _Traced(Gpu):
    def record(self, work, pool):
        @functools.cache
        def captured():
            with _Capture() as capture:
                return capture, work()

        def replay():
            capture, outputs = captured()
            capture.replay()
            return outputs

        return replay


class _Meta(Gpu):
    def record(self, work, pool):
        with _Capture():
            outputs = work()
        return lambda: outputs


def traced_gpu(most_streams=8):
    """As in a CUDA graph, a function's Python runs once. Its operators then run again on the same
    tensors, so each replay overwrites the outputs of the last."""
    return _Traced("cpu", most_streams)


def meta_gpu(most_streams=8, dtype=torch.bfloat16):
    """Its tensors have shapes and types but no values. Whatever is recorded runs at once, and
    raises if it looks at a value or mixes in a tensor of the host."""
    gpu = _Meta("cpu", most_streams)
    gpu.device, gpu.dtype = torch.device("meta"), dtype
    return gpu
