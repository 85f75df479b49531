#include "training/sequence_loss.h"

#include <algorithm>
#include <cmath>

#include "training/wide.h"

namespace farspeak::training {

namespace {

using Arc = SequenceLoss::Arc;
using Arcs = SequenceLoss::Arcs;

// Any HMM may follow any other with this share of its unigram, so that no path is impossible.
constexpr float kLeak = 0.02f;
// Keeps products of likelihoods clear of the subnormal numbers, which are slow.
constexpr float kLeastLikelihood = 1e-9f;

[[gnu::always_inline]] inline void add_arcs(const std::vector<Arc>& arcs, const Wide* values,
                                            Vector& sum) {
  Vector other{};  // a second chain of additions hides their latency
  size_t i = 0;
  for (; i + 1 < arcs.size(); i += 2) {
    sum += values[arcs[i].hmm].lanes * arcs[i].probability;
    other += values[arcs[i + 1].hmm].lanes * arcs[i + 1].probability;
  }
  if (i < arcs.size()) sum += values[arcs[i].hmm].lanes * arcs[i].probability;
  sum += other;
}

// One sequence in each lane. `alphas` is [frame, output], and each frame's sum goes to `totals`.
FARSPEAK_EVERY_WIDTH void forward(const Arcs& into, const float* unigram, const Wide* likelihoods,
                                  size_t frame_count, Wide* alphas, Wide* totals) {
  const size_t count = into.size();
  std::vector<Wide> within(count);
  for (size_t frame = 0; frame < frame_count; ++frame) {
    Vector total{};
    for (size_t hmm = 0; hmm < count; ++hmm) {
      Vector entering = Vector{} + unigram[hmm] * (frame ? kLeak : 1);
      add_arcs(into[hmm], within.data(), entering);
      total += alphas[2 * hmm].lanes = entering * likelihoods[2 * hmm].lanes;
      total += alphas[2 * hmm + 1].lanes = within[hmm].lanes * likelihoods[2 * hmm + 1].lanes;
    }
    totals[frame].lanes = total;
    const Vector scale = 1 / total;
    for (size_t hmm = 0; hmm < count; ++hmm) {
      within[hmm].lanes = (alphas[2 * hmm].lanes + alphas[2 * hmm + 1].lanes) * scale;
    }
    alphas += 2 * count;
    likelihoods += 2 * count;
  }
}

// Turns `alphas` into posteriors. `going_on` is 1 where a lane has a frame after this one, else 0.
FARSPEAK_EVERY_WIDTH void backward(const Arcs& out_of, const float* unigram,
                                   const Wide* likelihoods, const Wide* going_on,
                                   size_t frame_count, Wide* alphas) {
  const size_t count = out_of.size();
  std::vector<Wide> betas(count), entering(count);
  for (size_t frame = frame_count; frame-- > 0;) {
    Wide* alpha = alphas + frame * 2 * count;
    const Wide* likelihood = likelihoods + frame * 2 * count;
    Vector total{}, leaking{};
    for (size_t hmm = 0; hmm < count; ++hmm) {
      Vector& beta = betas[hmm].lanes;
      beta = beta * going_on[frame].lanes + (1 - going_on[frame].lanes);
      total += (alpha[2 * hmm].lanes + alpha[2 * hmm + 1].lanes) * beta;
    }
    const Vector scale = 1 / total;
    for (size_t hmm = 0; hmm < count; ++hmm) {
      const Vector beta = betas[hmm].lanes * scale;
      alpha[2 * hmm].lanes *= beta;
      alpha[2 * hmm + 1].lanes *= beta;
      entering[hmm].lanes = beta * likelihood[2 * hmm].lanes;
      betas[hmm].lanes = beta * likelihood[2 * hmm + 1].lanes;
      leaking += entering[hmm].lanes * (unigram[hmm] * kLeak);
    }
    for (size_t hmm = 0; hmm < count; ++hmm) {
      betas[hmm].lanes += leaking;
      add_arcs(out_of[hmm], entering.data(), betas[hmm].lanes);
    }
  }
}

// Calls `take(frame, output, posterior)` along the target's paths, and returns their log sum.
template <class Likelihood, class Take>
double numerator(const Target& target, int32_t tolerance, Likelihood likelihood, Take take) {
  const int32_t frames = static_cast<int32_t>(target.frame_count);
  const int32_t count = static_cast<int32_t>(target.hmms.size());
  struct Alpha {
    double first = 0, further = 0;
    double sum() const { return first + further; }
  };
  std::vector<Alpha> alphas(size_t(frames) * count);
  std::vector<double> totals(frames);
  const auto allowed = [&](int32_t frame, int32_t i) {
    return frame >= target.starts[i] - tolerance &&
           (i + 1 == count || frame < target.starts[i + 1] + tolerance);
  };
  double log_sum = 0;
  for (int32_t frame = 0; frame < frames; ++frame) {
    Alpha* now = &alphas[size_t(frame) * count];
    const auto before = [&](int32_t i) {
      return frame == 0 ? i < 0 : i < 0 ? 0 : now[i - count].sum() / totals[frame - 1];
    };
    for (int32_t i = 0; i < count; ++i) {
      if (!allowed(frame, i)) continue;
      now[i] = {before(i - 1) * likelihood(frame, 2 * target.hmms[i]),
                before(i) * likelihood(frame, 2 * target.hmms[i] + 1)};
      totals[frame] += now[i].sum();
    }
    log_sum += std::log(frame + 1 < frames ? totals[frame] : now[count - 1].sum());
  }

  std::vector<double> betas(count), earlier(count);
  betas.back() = 1 / alphas.back().sum();
  for (int32_t frame = frames; frame-- > 0; betas.swap(earlier)) {
    std::fill(earlier.begin(), earlier.end(), 0);
    for (int32_t i = 0; i < count; ++i) {
      if (!allowed(frame, i)) continue;
      const Alpha& alpha = alphas[size_t(frame) * count + i];
      const int32_t output = 2 * target.hmms[i];
      take(frame, output, alpha.first * betas[i]);
      take(frame, output + 1, alpha.further * betas[i]);
      if (frame == 0) continue;
      const double beta = betas[i] / totals[frame - 1];
      if (i > 0) earlier[i - 1] += beta * likelihood(frame, output);
      earlier[i] += beta * likelihood(frame, output + 1);
    }
  }
  return log_sum;
}

}  // namespace

SequenceLoss::SequenceLoss(const float* bigram, const float* priors, size_t hmm_count)
    : into_(hmm_count), out_of_(hmm_count) {
  float total = 0;
  for (size_t from = 0; from < hmm_count; ++from) {
    total += priors[2 * from];
    for (size_t to = 0; to < hmm_count; ++to) {
      if (const float probability = bigram[from * hmm_count + to]; probability > 0) {
        into_[to].push_back({static_cast<int32_t>(from), probability});
        out_of_[from].push_back({static_cast<int32_t>(to), probability});
      }
    }
  }
  for (size_t hmm = 0; hmm < hmm_count; ++hmm) unigram_.push_back(priors[2 * hmm] / total);
  for (size_t output = 0; output < 2 * hmm_count; ++output) {
    inverse_priors_.push_back(1 / priors[output]);
  }
}

double SequenceLoss::differentiate(float* values, size_t frame_count,
                                   const std::vector<Target>& targets, int32_t tolerance_frames,
                                   float cross_entropy_weight) const {
  const size_t outputs = output_count();
  std::vector<Wide> likelihoods(frame_count * outputs), posteriors(frame_count * outputs);
  std::vector<Wide> totals(frame_count), going_on(frame_count);
  double objective = 0;
  for (size_t first = 0; first < targets.size(); first += kLanes) {
    const size_t used = std::min(kLanes, targets.size() - first);
    const auto row = [&](size_t frame, size_t lane) {
      return values + (frame * targets.size() + first + lane) * outputs;
    };
    for (size_t frame = 0; frame < frame_count; ++frame) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const size_t source = std::min(lane, used - 1);  // spare lanes repeat the last
        going_on[frame].lanes[lane] = frame + 1 < targets[first + source].frame_count;
        const float* softmax = row(frame, source);
        for (size_t output = 0; output < outputs; ++output) {
          likelihoods[frame * outputs + output].lanes[lane] =
              softmax[output] * inverse_priors_[output] + kLeastLikelihood;
        }
      }
    }
    forward(into_, unigram_.data(), likelihoods.data(), frame_count, posteriors.data(),
            totals.data());
    backward(out_of_, unigram_.data(), likelihoods.data(), going_on.data(), frame_count,
             posteriors.data());
    for (size_t frame = 0; frame < frame_count; ++frame) {
      for (size_t lane = 0; lane < used; ++lane) {
        float* gradient = row(frame, lane);
        if (frame >= targets[first + lane].frame_count) {
          std::fill_n(gradient, outputs, 0.0f);
          continue;
        }
        objective -= std::log(totals[frame].lanes[lane]);
        for (size_t output = 0; output < outputs; ++output) {
          gradient[output] = gradient[output] * cross_entropy_weight +
                             posteriors[frame * outputs + output].lanes[lane];
        }
      }
    }
    for (size_t lane = 0; lane < used; ++lane) {
      objective += numerator(
          targets[first + lane], tolerance_frames,
          [&](size_t frame, size_t output) -> float {
            return likelihoods[frame * outputs + output].lanes[lane];
          },
          [&](size_t frame, size_t output, double posterior) {
            row(frame, lane)[output] -= static_cast<float>((1 + cross_entropy_weight) * posterior);
          });
    }
  }
  return objective;
}

}  // namespace farspeak::training
