#include "training/gaussians.h"

#include <algorithm>
#include <cstring>

namespace farspeak::training {

namespace {

FARSPEAK_EVERY_WIDTH float best_component(const Wide* terms, const float* x, size_t width) {
  Vector sum = terms[2 * width].lanes;
  for (size_t i = 0; i < width; ++i) sum += (terms[i].lanes + terms[width + i].lanes * x[i]) * x[i];
  float best = sum[0];
  for (size_t lane = 1; lane < kLanes; ++lane) best = sum[lane] > best ? sum[lane] : best;
  return best;
}

}  // namespace

Gaussians::Gaussians(const float* coefficients, size_t output_count, size_t width)
    : width_(width), terms_(output_count * (2 * width + 1)) {
  for (size_t i = 0; i < terms_.size(); ++i) {
    std::memcpy(&terms_[i].lanes, coefficients + i * kLanes, sizeof(Vector));
  }
}

float Gaussians::score(const float* observation, size_t output) const {
  return best_component(&terms_[output * (2 * width_ + 1)], observation, width_);
}

}  // namespace farspeak::training
