// Beam and histogram pruning.
//
//   pruner.begin_frame();
//   if (pruner.admit(cost)) ...                    // for each candidate, likely ones first
//   float limit = pruner.end_frame(tokens);        // keep those with cost <= limit
//
// All searches count costs in the language model's nats, and divide acoustic scores by its weight,
// so that a beam means much the same for every model.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

namespace farspeak {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

class Pruner {
 public:
  Pruner(float beam, size_t max_tokens) : beam_(beam), reach_(beam), max_tokens_(max_tokens) {}

  // The cutoff is finite even now, so that an infinite cost or a NaN is never admitted.
  void begin_frame() { best_ = cutoff_ = std::numeric_limits<float>::max(); }

  float best() const { return best_; }
  float reach() const { return reach_; }    // the beam, or less while tokens are too many
  float cutoff() const { return cutoff_; }  // it only falls during a frame

  bool admit(float cost) {
    if (!(cost <= cutoff_)) return false;
    if (cost < best_) {
      best_ = cost;
      cutoff_ = cost + reach_;
    }
    return true;
  }

  // Each token has a `cost` that was admitted. The limit may pass `max_tokens` by one bin.
  template <class Tokens>
  float end_frame(Tokens& tokens) {
    float width = reach_;
    if (tokens.size() > max_tokens_) {
      std::array<uint32_t, kBins + 1> counts{};
      const float bins_per_nat = kBins / reach_;
      for (const auto& token : tokens) {
        ++counts[static_cast<int>(std::min(float{kBins}, (token.cost - best_) * bins_per_nat))];
      }
      int bin = 0;
      for (size_t kept = 0; bin < kBins && kept < max_tokens_; ++bin) kept += counts[bin];
      width = bin / bins_per_nat;
    }
    // The next frame will be about as crowded, so most of what it would drop is never made.
    reach_ = std::min(beam_, width + beam_ * kRecovery);
    return best_ + width;
  }

  // The same by Kaldi's rules: the counts are exact, and the beam gives way to `min_tokens`.
  float end_frame_as_kaldi(std::vector<float>& costs, size_t min_tokens) {
    const auto width_of = [&](size_t count) {
      if (costs.size() <= count) return kWidest;
      std::nth_element(costs.begin(), costs.begin() + count, costs.end());
      return costs[count] - best_;
    };
    float width = width_of(max_tokens_);
    if (width >= beam_) width = std::max(beam_, width_of(min_tokens));
    reach_ = width == beam_ ? beam_ : width + kKaldiRecovery;
    return best_ + width;
  }

 private:
  static constexpr float kWidest = 1e5f, kKaldiRecovery = 0.5f;
  static constexpr int kBins = 128;
  static constexpr float kRecovery = 0.08f;

  float beam_, reach_;
  size_t max_tokens_;
  float best_ = 0, cutoff_ = 0;
};

}  // namespace farspeak
