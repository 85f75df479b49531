import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Indexes = NDArray[np.int32]

LANES: int

class Gaussians:
    def __init__(self, coefficients: _Floats, /) -> None: ...

class SequenceLoss:
    def __init__(self, bigram: _Floats, priors: _Floats, /) -> None: ...
    def differentiate(
        self,
        values: _Floats,
        frame_counts: _Indexes,
        segments: _Indexes,
        tolerance_frames: int,
        cross_entropy_weight: float,
        /,
    ) -> float: ...

def align(
    links: _Indexes,
    outputs: _Indexes,
    transitions_of: _Indexes,
    transitions: _Floats,
    frames: _Floats,
    gaussians: Gaussians | None,
    beam: float,
    steps: _Indexes,
    /,
) -> float: ...
