// Scores mixtures of diagonal Gaussians as two matrix products (Cardinal, chapter 2).
//
// A Gaussian's log density is a dot product with (x, x^2, 1), and a mixture is a dot product of
// weights with the densities of its codebook. Each lane of a vector holds one frame, so a frame's
// scores never depend on the frames that it is scored with.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace farspeak::mixtures {

struct Tables {
  size_t stream_count, gaussian_count, width, output_count, largest_codebook;
  const float* coefficients;  // [stream, gaussian, 2 * width + 1]
  const float* weights;       // [stream, output, largest_codebook]
};

struct Codebook {
  size_t first_gaussian, size;
  std::vector<uint32_t> outputs;
};

class Scorer {
 public:
  // The tables must outlive it. Throws std::invalid_argument if the indexes do not fit them.
  Scorer(const Tables& tables, const std::vector<int32_t>& codebook_starts,
         const std::vector<int32_t>& codebook_of);

  // [frame, stream, width] to [frame, output]. `portable` does without AVX2.
  void score(const float* observations, size_t frame_count, float* scores, bool portable) const;

  const Tables& tables() const { return tables_; }

 private:
  Tables tables_;
  std::vector<Codebook> codebooks_;
};

}  // namespace farspeak::mixtures
