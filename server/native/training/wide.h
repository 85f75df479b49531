// Sixteen floats that are worked on together, in whatever registers the processor has.
#pragma once

#include <cstddef>
#include <cstdlib>

// Compiles a function once for each vector width; the loader picks one.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
#define FARSPEAK_EVERY_WIDTH [[gnu::target_clones("avx512f", "fma", "default")]]
#else
#define FARSPEAK_EVERY_WIDTH
#endif

namespace farspeak::training {

constexpr size_t kLanes = 16;
using Vector = float __attribute__((vector_size(kLanes * sizeof(float))));

// Wrapped, since a template argument loses the alignment of a bare vector type.
struct alignas(sizeof(Vector)) Wide {
  Vector lanes{};
};

}  // namespace farspeak::training
