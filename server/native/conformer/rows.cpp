#include "conformer/rows.h"

#include <algorithm>
#include <cmath>

namespace farspeak::conformer {

FARSPEAK_VECTORISED void normalise(const float* row, size_t width, const float* terms, float* out) {
  Lanes sums{}, squares{};
  for (size_t at = 0; at < width; at += kLanes) sums += lanes(row + at);
  const float mean = total(sums) / width;
  for (size_t at = 0; at < width; at += kLanes) {
    squares += (lanes(row + at) - mean) * (lanes(row + at) - mean);
  }
  const float factor = 1 / std::sqrt(total(squares) / width + 1e-5f);
  for (size_t at = 0; at < width; ++at) {
    out[at] = (row[at] - mean) * factor * terms[at] + terms[width + at];
  }
}

FARSPEAK_VECTORISED void swish(const float* row, size_t width, float* out) {
  for (size_t at = 0; at < width; ++at) out[at] = row[at] * sigmoid(row[at]);
}

FARSPEAK_VECTORISED void gate(const float* row, size_t width, float* out) {
  for (size_t at = 0; at < width; ++at) out[at] = row[at] * sigmoid(row[width + at]);
}

FARSPEAK_VECTORISED void add_product(const float* taps, const float* row, size_t width, float* out) {
  for (size_t at = 0; at < width; ++at) out[at] += taps[at] * row[at];
}

namespace {

FARSPEAK_VECTORISED void halve_at(const Halving& shape, const float* const* points, float* out) {
  const size_t channels = shape.channels;
  for (size_t at = 0; at < channels; at += kLanes) {
    Lanes sum = lanes(shape.terms + 9 * channels + at);
    for (size_t tap = 0; tap < 9; ++tap) {
      if (!points[tap]) continue;
      const Lanes& weights = lanes(shape.terms + tap * channels + at);
      sum += shape.sources == 1 ? weights * *points[tap] : weights * lanes(points[tap] + at);
    }
    lanes(out + at) = sum;
  }
}

}  // namespace

void Halving::run(const float* input, float* out) const {
  for (size_t frame = 0; frame < frames; frame += 2) {
    for (size_t band = 0; band < bands; band += 2, out += channels) {
      const float* points[9];
      for (size_t tap = 0; tap < 9; ++tap) {
        const size_t row = frame + tap / 3 - 1, column = band + tap % 3 - 1;  // -1 wraps around
        const bool is_inside = row < frames && column < bands;
        points[tap] = is_inside ? input + (row * bands + column) * sources : nullptr;
      }
      halve_at(*this, points, out);
    }
  }
}

}  // namespace farspeak::conformer
