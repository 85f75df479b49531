// Lattice-free MMI (Povey and others, Interspeech 2016), smoothed with cross-entropy.
//
// HMM h scores its first frame with output 2h and any further ones with output 2h + 1. The
// numerator is the aligned sequence of HMMs, free to move a little in time. The denominator is
// every sequence, weighted by a bigram of HMMs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace farspeak::training {

struct Target {
  size_t frame_count;
  std::vector<int32_t> hmms;
  std::vector<int32_t> starts;  // the first frame of each: from 0, rising, below frame_count
};

class SequenceLoss {
 public:
  struct Arc {
    int32_t hmm;
    float probability;
  };
  using Arcs = std::vector<std::vector<Arc>>;

  // `bigram` is [HMM, next HMM] and `priors` is [output].
  SequenceLoss(const float* bigram, const float* priors, size_t hmm_count);

  // `values` is [frame, target, output]. It comes as the network's softmax and leaves as the
  // gradient of the loss at the softmax's input. Returns the sum of log(numerator / denominator).
  double differentiate(float* values, size_t frame_count, const std::vector<Target>& targets,
                       int32_t tolerance_frames, float cross_entropy_weight) const;

  size_t output_count() const { return inverse_priors_.size(); }

 private:
  Arcs into_, out_of_;
  std::vector<float> unigram_, inverse_priors_;
};

}  // namespace farspeak::training
