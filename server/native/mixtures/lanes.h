// Arithmetic on N floats at once, in the compiler's vector types: SSE, AVX2 or NEON alike.
// Vectors go by reference, since passing them by value would tie the functions to one ABI.
#pragma once

#include <cstddef>
#include <cstdint>

#include "every_width.h"

namespace farspeak::mixtures {

template <size_t N>
struct Vectors {
  typedef float Floats __attribute__((vector_size(4 * N)));
  typedef int32_t Ints __attribute__((vector_size(4 * N)));
};

template <size_t N>
struct Lanes {
  using Floats = typename Vectors<N>::Floats;
  using Ints = typename Vectors<N>::Ints;

  static constexpr float kLn2 = 0.69314718f;

  // NaN becomes `least` too.
  FARSPEAK_INLINE static void raise(Floats& x, const Floats& least) { x = x > least ? x : least; }

  // For x <= 0. It stops at e^-50, so that no product with a weight is denormal, which is slow.
  FARSPEAK_INLINE static void exp(Floats& x) {
    raise(x, Floats{} - 50.0f);
    const Ints exponent = __builtin_convertvector(x * (1 / kLn2) - 0.5f, Ints);
    const Floats r = x - __builtin_convertvector(exponent, Floats) * kLn2;
    x = 1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * (1 / 24.0f + r * (1 / 120.0f)))));
    x = (Floats)((Ints)x + exponent * (1 << 23));
  }

  // Splits off the exponent so that sqrt(1/2) <= m < sqrt(2), where the series of atanh is short.
  FARSPEAK_INLINE static void log(Floats& x) {
    raise(x, Floats{} + 1e-30f);
    const Ints exponent = ((Ints)x - 0x3f3504f3) >> 23;
    const Floats m = (Floats)((Ints)x - exponent * (1 << 23));
    const Floats s = (m - 1) / (m + 1), s2 = s * s;
    x = __builtin_convertvector(exponent, Floats) * kLn2 + s * (2 + s2 * (2 / 3.0f + s2 * 0.4f));
  }

  // out[i] = the dot product of row_at(i) with `in`, for i in [first, count).
  template <size_t Rows = 8, class RowAt>
  FARSPEAK_INLINE static void multiply(const RowAt& row_at, size_t count, const Floats* in,
                                       size_t length, Floats* out, size_t first = 0) {
    for (; first + Rows <= count; first += Rows) {
      const float* rows[Rows];
      Floats sums[Rows] = {};
      for (size_t r = 0; r < Rows; ++r) rows[r] = row_at(first + r);
      for (size_t k = 0; k < length; ++k) {
#pragma GCC unroll 8
        for (size_t r = 0; r < Rows; ++r) sums[r] += rows[r][k] * in[k];
      }
      for (size_t r = 0; r < Rows; ++r) out[first + r] = sums[r];
    }
    if constexpr (Rows > 1) multiply<Rows / 2>(row_at, count, in, length, out, first);
  }
};

}  // namespace farspeak::mixtures
