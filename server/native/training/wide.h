// Sixteen floats that are worked on together, in whatever registers the processor has.
#pragma once

#include <cstddef>

#include "every_width.h"

#define FARSPEAK_EVERY_WIDTH FARSPEAK_CLONES("avx512f", "fma")

namespace farspeak::training {

constexpr size_t kLanes = 16;
using Vector = float __attribute__((vector_size(kLanes * sizeof(float))));

// Wrapped, since a template argument loses the alignment of a bare vector type.
struct alignas(sizeof(Vector)) Wide {
  Vector lanes{};
};

}  // namespace farspeak::training
