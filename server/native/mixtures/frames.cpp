#include "mixtures/frames.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace farspeak::mixtures {

void project(const float* frames, size_t count, size_t step, const float* matrix, size_t row_count,
             size_t length, float* out) {
  std::fill(out, out + count * row_count, 0.0f);
  for (size_t row = 0; row < row_count; ++row) {
    for (size_t k = 0; k < length; ++k) {
      const float factor = matrix[row * length + k];
      if (factor == 0) continue;
      for (size_t t = 0; t < count; ++t) out[t * row_count + row] += factor * frames[t * step + k];
    }
  }
}

void track_channel(const ChannelMixture& mixture, float decay, const float* frames,
                   size_t frame_count, float* offset, float* certainty, float* out) {
  const size_t dimension = mixture.dimension;
  std::vector<float> shares(mixture.count), pull(dimension), precision(dimension);
  for (size_t t = 0; t < frame_count; ++t, frames += dimension, out += dimension) {
    for (size_t d = 0; d < dimension; ++d) out[d] = frames[d] - offset[d];
    float best = -INFINITY, total = 0;
    for (size_t k = 0, i = 0; k < mixture.count; ++k) {
      float distance = 0;
      for (size_t d = 0; d < dimension; ++d, ++i) {
        const float error = out[d] - mixture.means[i];
        distance += mixture.precisions[i] * error * error;
      }
      best = std::max(best, shares[k] = mixture.constants[k] - distance / 2);
    }
    std::fill(pull.begin(), pull.end(), 0.0f);
    std::fill(precision.begin(), precision.end(), 0.0f);
    for (size_t k = 0; k < mixture.count; ++k) {
      if (!(shares[k] > best - 10)) continue;
      const float share = std::exp(shares[k] - best);
      total += share;
      for (size_t d = 0, i = k * dimension; d < dimension; ++d, ++i) {
        precision[d] += share * mixture.precisions[i];
        pull[d] += share * mixture.precisions[i] * (out[d] - mixture.means[i]);
      }
    }
    for (size_t d = 0; d < dimension && total > 0; ++d) {
      certainty[d] = decay * certainty[d] + precision[d] / total;
      offset[d] += pull[d] / total / certainty[d];
      out[d] = frames[d] - offset[d];
    }
  }
}

}  // namespace farspeak::mixtures
