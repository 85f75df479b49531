"""The components of nnet3 as ONNX operators, as they act when a network is used and not trained."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from farspeak_server.bundles.foreign_files import UnsupportedError
from farspeak_server.importers.vosk.kaldi_files import KaldiReader, as_integer

Fields = dict[str, Any]


@dataclass(frozen=True)
class Operation:
    kind: str
    operand: NDArray[Any] | None = None
    attributes: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Component:
    operations: list[Operation]
    offsets: tuple[int, ...] = (0,)  # the times of its input that it sets side by side
    width: int | None = None  # of its output, if not that of its input


def read_component(reader: KaldiReader) -> Component:
    kind = reader.token().strip("<>")
    if (build := _BUILDERS.get(kind.removesuffix("Component"))) is None:
        raise UnsupportedError(f"the nnet3 component {kind}")
    return build(reader.fields(kind))


def _scalar(kind: str, operand: Any) -> Operation:
    return Operation(kind, np.asarray(operand, np.float32))


def _affine(fields: Fields) -> Component:
    matrix = np.asarray(fields["LinearParams" if "LinearParams" in fields else "Params"])
    operations = [_scalar("MatMul", matrix.T)]
    if len(fields.get("BiasParams", ())):
        operations.append(_scalar("Add", fields["BiasParams"]))
    return Component(operations, tuple(fields.get("TimeOffsets", [0])), len(matrix))


def _batch_norm(fields: Fields) -> Component:
    scale = fields["TargetRms"] / np.sqrt(np.maximum(fields["StatsVar"], 0) + fields["Epsilon"])
    blocks = as_integer(fields["Dim"]) // len(scale)
    if blocks * len(scale) > 1 << 20:
        raise ValueError("a layer is too wide")
    scales, shifts = np.tile(scale, blocks), np.tile(-fields["StatsMean"] * scale, blocks)
    return Component([_scalar("Mul", scales), _scalar("Add", shifts)])


def _normalise(fields: Fields) -> Component:
    if fields.get("AddLogStddev") or "BlockDim" in fields:
        raise UnsupportedError("a NormalizeComponent with blocks or a log deviation")
    width = as_integer(fields["InputDim" if "InputDim" in fields else "Dim"])
    length = fields.get("TargetRms", 1) * np.sqrt(width)
    return Component([Operation("LpNormalization"), _scalar("Mul", length)])


def _permute(fields: Fields) -> Component:
    return Component([Operation("Gather", np.array(fields["ColumnMap"], np.int64), {"axis": 1})])


def _plain(*kinds: str) -> Callable[[Fields], Component]:
    return lambda _: Component([Operation(kind) for kind in kinds])


_BUILDERS: dict[str, Callable[[Fields], Component]] = {
    "Affine": _affine,
    "FixedAffine": _affine,
    "NaturalGradientAffine": _affine,
    "Linear": _affine,
    "Tdnn": _affine,
    "BatchNorm": _batch_norm,
    "Normalize": _normalise,
    "Permute": _permute,
    "FixedScale": lambda fields: Component([_scalar("Mul", fields["Scales"])]),
    "FixedBias": lambda fields: Component([_scalar("Add", fields["Bias"])]),
    "Dropout": lambda fields: Component([_scalar("Mul", 1 - fields["DropoutProportion"])]),
    "RectifiedLinear": _plain("Relu"),
    "Sigmoid": _plain("Sigmoid"),
    "Tanh": _plain("Tanh"),
    "LogSoftmax": _plain("LogSoftmax"),
    "GeneralDropout": _plain(),
    "SpecAugmentTimeMask": _plain(),
    "NoOp": _plain(),
}
