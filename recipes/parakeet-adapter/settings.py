"""What differs between a CPU and a GPU. Those of the GPU have never been tried."""

from dataclasses import dataclass

import torch
from reference import Weights


@dataclass(frozen=True)
class Settings:
    device: str
    number_type: torch.dtype  # of the encoder
    step_rows: int  # of 80 ms
    steps_a_lesson: int  # the teacher decodes for so many at once
    longest_seconds: float
    learning_rate: float
    warm_steps: int

    def quick(self, weights: Weights) -> Weights:
        return {
            name: x.to(self.number_type) if name.startswith("encoder.") else x
            for name, x in weights.items()
        }


CPU = Settings(
    device="cpu",
    number_type=torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float,
    step_rows=256,
    steps_a_lesson=1,
    longest_seconds=12.8,
    learning_rate=2e-4,
    warm_steps=15,
)
GPU = Settings(
    device="cuda",
    number_type=torch.bfloat16,
    step_rows=5200,
    steps_a_lesson=6,
    longest_seconds=18,
    learning_rate=4e-4,
    warm_steps=60,
)


def set_up() -> Settings:
    torch.backends.cudnn.enabled = False  # it would plan anew for each length
    torch.backends.cuda.matmul.allow_tf32 = True
    return GPU if torch.cuda.is_available() else CPU
