// Mixtures that are scored one output at a time: an alignment looks at few of them in each frame.
#pragma once

#include <vector>

#include "training/wide.h"

namespace farspeak::training {

class Gaussians {
 public:
  // `coefficients` is [output, term, lane]. The dot product of a lane's terms with (x, x², 1) is
  // the log of one weighted component.
  Gaussians(const float* coefficients, size_t output_count, size_t width);

  // The log density of the best component.
  float score(const float* observation, size_t output) const;

  size_t width() const { return width_; }
  size_t output_count() const { return terms_.size() / (2 * width_ + 1); }

 private:
  size_t width_;
  std::vector<Wide> terms_;
};

}  // namespace farspeak::training
