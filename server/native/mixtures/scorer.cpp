#include "mixtures/scorer.h"

#include <algorithm>
#include <stdexcept>

#include "mixtures/lanes.h"
#include "processor.h"

namespace farspeak::mixtures {
namespace {

// So many frames go through a codebook while it is in the cache.
constexpr size_t kPassFrames = 64;

struct alignas(32) Slot {
  float lanes[8];
};

struct Job {
  const Tables& tables;
  const std::vector<Codebook>& codebooks;
  const float* observations;
  size_t frame_count;
  float* scores;
};

template <size_t N>
FARSPEAK_INLINE void score_pass(const Job& job) {
  using L = Lanes<N>;
  using Floats = typename L::Floats;
  const Tables& t = job.tables;
  const size_t terms = 2 * t.width + 1, block_count = (job.frame_count + N - 1) / N;
  const size_t input_count = block_count * t.stream_count * terms;
  size_t most_outputs = 0;
  for (const Codebook& book : job.codebooks) {
    most_outputs = std::max(most_outputs, book.outputs.size());
  }
  std::vector<Slot> memory(input_count + t.largest_codebook + 2 * most_outputs);
  Floats* inputs = reinterpret_cast<Floats*>(memory.data());  // [block, stream, term]
  Floats* densities = inputs + input_count;
  Floats* sums = densities + t.largest_codebook;
  Floats* totals = sums + most_outputs;

  const float* x = job.observations;
  for (size_t frame = 0; frame < job.frame_count; ++frame) {
    for (size_t stream = 0; stream < t.stream_count; ++stream) {
      Floats* input = inputs + (frame / N * t.stream_count + stream) * terms;
      for (size_t d = 0; d < t.width; ++d, ++x) {
        input[d][frame % N] = *x;
        input[t.width + d][frame % N] = *x * *x;
      }
      input[terms - 1][frame % N] = 1;
    }
  }

  for (const Codebook& book : job.codebooks) {
    const size_t count = book.outputs.size();
    for (size_t block = 0; block < block_count; ++block) {
      for (size_t i = 0; i < count; ++i) totals[i] = Floats{};
      for (size_t stream = 0; stream < t.stream_count; ++stream) {
        const float* gaussians =
            t.coefficients + (stream * t.gaussian_count + book.first_gaussian) * terms;
        L::multiply([&](size_t g) { return gaussians + g * terms; }, book.size,
                    inputs + (block * t.stream_count + stream) * terms, terms, densities);
        Floats best = Floats{} - 1e30f;
        for (size_t g = 0; g < book.size; ++g) best = densities[g] > best ? densities[g] : best;
        for (size_t g = 0; g < book.size; ++g) L::exp(densities[g] -= best);

        const float* weights = t.weights + stream * t.output_count * t.largest_codebook;
        L::multiply([&](size_t i) { return weights + book.outputs[i] * t.largest_codebook; },
                    count, densities, book.size, sums);
        for (size_t i = 0; i < count; ++i) {
          L::log(sums[i]);
          totals[i] += sums[i] + best;
        }
      }
      for (size_t lane = 0; lane < std::min(N, job.frame_count - block * N); ++lane) {
        float* row = job.scores + (block * N + lane) * t.output_count;
        for (size_t i = 0; i < count; ++i) row[book.outputs[i]] = totals[i][lane];
      }
    }
  }
}

void score_portably(const Job& job) { score_pass<4>(job); }

#if defined(__x86_64__)
[[gnu::target("avx2,fma")]] void score_with_avx2(const Job& job) { score_pass<8>(job); }

void score_fastest(const Job& job) {
  const bool has_avx2 = processor().has_avx2 && processor().has_fma;
  (has_avx2 ? score_with_avx2 : score_portably)(job);
}
#else
void score_fastest(const Job& job) { score_portably(job); }
#endif

}  // namespace

Scorer::Scorer(const Tables& tables, const std::vector<int32_t>& codebook_starts,
               const std::vector<int32_t>& codebook_of)
    : tables_(tables) {
  for (size_t i = 1; i < codebook_starts.size(); ++i) {
    const int64_t first = codebook_starts[i - 1], end = codebook_starts[i];
    if (first < 0 || end <= first || size_t(end) > tables.gaussian_count ||
        size_t(end - first) > tables.largest_codebook) {
      throw std::invalid_argument("a codebook lies outside the Gaussians");
    }
    codebooks_.push_back({size_t(first), size_t(end - first), {}});
  }
  if (codebook_of.size() != tables.output_count) {
    throw std::invalid_argument("the outputs and their weights differ in number");
  }
  for (uint32_t output = 0; output < codebook_of.size(); ++output) {
    if (size_t(codebook_of[output]) >= codebooks_.size()) {
      throw std::invalid_argument("an output has no codebook");
    }
    codebooks_[codebook_of[output]].outputs.push_back(output);
  }
}

void Scorer::score(const float* observations, size_t frame_count, float* scores,
                   bool portable) const {
  for (size_t first = 0; first < frame_count; first += kPassFrames) {
    (portable ? score_portably : score_fastest)(
        {tables_, codebooks_, observations + first * tables_.stream_count * tables_.width,
         std::min(kPassFrames, frame_count - first), scores + first * tables_.output_count});
  }
}

}  // namespace farspeak::mixtures
