import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

class Scorer:
    def __init__(
        self,
        coefficients: _Floats,
        weights: _Floats,
        codebook_starts: NDArray[np.int32],
        codebook_of: NDArray[np.int32],
        /,
    ) -> None: ...
    def score(self, observations: _Floats, scores: _Floats, /, portable: bool = False) -> None: ...

def project(frames: _Floats, projection: _Floats, out: _Floats, /) -> None: ...
def track_channel(
    constants: _Floats,
    means: _Floats,
    precisions: _Floats,
    decay: float,
    frames: _Floats,
    state: _Floats,
    out: _Floats,
    /,
) -> None: ...
