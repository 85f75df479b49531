// Arithmetic on one row of floats, whose width is a multiple of 8.
//
// Sums run in a fixed order, and the build forbids fused multiply-adds. So every processor gives
// the same bits, whatever the width of its vectors.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "every_width.h"

#define FARSPEAK_VECTORISED FARSPEAK_CLONES("avx512f", "avx2")

namespace farspeak::conformer {

constexpr size_t kLanes = 8;
typedef float Lanes __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));

FARSPEAK_INLINE const Lanes& lanes(const float* at) { return *reinterpret_cast<const Lanes*>(at); }
FARSPEAK_INLINE Lanes& lanes(float* at) { return *reinterpret_cast<Lanes*>(at); }

FARSPEAK_INLINE float total(const Lanes& x) {
  typedef float Half __attribute__((vector_size(2 * kLanes)));
  const Half half = Half{x[0], x[1], x[2], x[3]} + Half{x[4], x[5], x[6], x[7]};
  return (half[0] + half[2]) + (half[1] + half[3]);
}

// Within 2e-7 of the truth, for powers from -40 to 40. It stops there, so nothing is denormal.
FARSPEAK_INLINE float exponential(float x) {
  x = x > -40 ? x : -40;
  x = x < 40 ? x : 40;
  const int32_t twos = static_cast<int32_t>(x * 1.44269504f + 127.5f);
  const float whole = static_cast<float>(twos - 127);
  const float r = x - whole * 0.693359375f + whole * 2.12194440e-4f;
  const int32_t bits = twos << 23;
  float power;
  std::memcpy(&power, &bits, sizeof power);
  const float tail = 1 / 24.0f + r * (1 / 120.0f + r * (1 / 720.0f));
  return power * (1 + r * (1 + r * (0.5f + r * (1 / 6.0f + r * tail))));
}

FARSPEAK_INLINE float sigmoid(float x) { return 1 / (1 + exponential(-x)); }

// `terms` holds the gains and then the shifts. `out` may be `row`.
void normalise(const float* row, size_t width, const float* terms, float* out);
void swish(const float* row, size_t width, float* out);
// The first `width` values, each times the sigmoid of its twin in the second half.
void gate(const float* row, size_t width, float* out);
// out += taps * row, value by value.
void add_product(const float* taps, const float* row, size_t width, float* out);

// A convolution of 3 by 3 with a stride of 2 and zeros around, of each channel alone.
struct Halving {
  size_t frames, bands;     // of the input
  size_t sources;           // its channels: as many as `channels`, or one that feeds them all
  size_t channels;
  const float* terms;       // [9 taps and the bias][channel]
  void run(const float* input, float* out) const;
};

}  // namespace farspeak::conformer
