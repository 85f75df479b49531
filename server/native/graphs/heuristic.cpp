#include "graphs/heuristic.h"

#include <numeric>

#include "graphs/expansion.h"
#include "processor.h"

#if defined(__x86_64__)
#define FARSPEAK_AVX2 1
#include <immintrin.h>
#endif

namespace farspeak {
namespace {

constexpr size_t kLanes = Heuristic::kLanes;
constexpr size_t kMaxStates = 20'000'000;
constexpr int kMaxEpsilonChain = 64;

// The costs of one frame from those of the next, in place. `costs` has room for two frames.
struct Sweep {
  const std::vector<int32_t>& column_of;
  const std::vector<uint32_t>& row_counts;
  const Heuristic::Row* rows;
  const float* frame_costs;
  float* costs;
};

void sweep_portably(Sweep sweep) {
  const size_t count = sweep.column_of.size();
  for (size_t state = 0; state < count; ++state) {
    sweep.costs[count + state] = sweep.costs[state] + sweep.frame_costs[sweep.column_of[state]];
  }
  float* slice = sweep.costs;
  for (const uint32_t row_count : sweep.row_counts) {
    float best[kLanes];
    std::fill_n(best, kLanes, kInfinity);
    for (const auto* stop = sweep.rows + row_count; sweep.rows != stop; ++sweep.rows) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const float cost = sweep.rows->cost[lane] + sweep.costs[sweep.rows->source[lane]];
        best[lane] = std::min(best[lane], cost);
      }
    }
    slice = std::copy_n(best, kLanes, slice);
  }
}

#ifdef FARSPEAK_AVX2
[[gnu::target("avx2")]] inline __m256 gather(const float* values, const int32_t* indices) {
  return _mm256_i32gather_ps(values, _mm256_loadu_si256(reinterpret_cast<const __m256i*>(indices)),
                             sizeof(float));
}

// Sums and minima alone, so the result is the portable one bit for bit.
[[gnu::target("avx2")]] void sweep_with_avx2(Sweep sweep) {
  const size_t count = sweep.column_of.size();
  const int32_t* column_of = sweep.column_of.data();
  for (size_t state = 0; state < count; state += kLanes) {
    const __m256 scored = gather(sweep.frame_costs, column_of + state);
    _mm256_storeu_ps(sweep.costs + count + state,
                     _mm256_add_ps(_mm256_loadu_ps(sweep.costs + state), scored));
  }
  float* slice = sweep.costs;
  for (const uint32_t row_count : sweep.row_counts) {
    __m256 best = _mm256_set1_ps(kInfinity);
    for (const auto* stop = sweep.rows + row_count; sweep.rows != stop; ++sweep.rows) {
      const __m256 onward = gather(sweep.costs, sweep.rows->source);
      best = _mm256_min_ps(_mm256_add_ps(_mm256_loadu_ps(sweep.rows->cost), onward), best);
    }
    _mm256_storeu_ps(slice, best);
    slice += kLanes;
  }
}
#endif

void sweep_frame(const Sweep& sweep) {
#ifdef FARSPEAK_AVX2
  if (processor().has_avx2) return sweep_with_avx2(sweep);
#endif
  sweep_portably(sweep);
}

// A state's level is above that of every state that its epsilon arcs lead to.
std::vector<int> levels_of(const Expansion& graph) {
  std::vector<int> levels(graph.keys.size(), 0);
  for (bool changed = true; changed;) {
    changed = false;
    for (size_t state = levels.size(); state-- > 0;) {
      for (int64_t at = graph.first_arc[state]; at < graph.first_arc[state + 1]; ++at) {
        const Expansion::FlatArc& arc = graph.arcs[at];
        if (arc.input != 0 || levels[state] > levels[arc.target]) continue;
        levels[state] = levels[arc.target] + 1;
        require(levels[state] < kMaxEpsilonChain, "A* needs every word to take some time");
        changed = true;
      }
    }
  }
  return levels;
}

// The states by level and number of arcs, with -1 to fill each level's last slice.
std::vector<int32_t> slice_order(const Expansion& graph) {
  const std::vector<int> levels = levels_of(graph);
  const auto shape = [&](int32_t state) {
    return std::pair{levels[state], graph.first_arc[state + 1] - graph.first_arc[state]};
  };
  std::vector<int32_t> states(levels.size()), order;
  std::iota(states.begin(), states.end(), 0);
  std::stable_sort(states.begin(), states.end(),
                   [&](int32_t one, int32_t other) { return shape(one) < shape(other); });
  for (size_t at = 0; at < states.size(); ++at) {
    order.push_back(states[at]);
    if (at + 1 == states.size() || levels[states[at + 1]] != levels[states[at]]) {
      order.resize((order.size() + kLanes - 1) / kLanes * kLanes, -1);
    }
  }
  return order;
}

}  // namespace

Heuristic::Heuristic(const HmmGraph& guide) : output_count_(guide.output_count()) {
  const Expansion graph = expand(guide, kMaxStates);
  const std::vector<int32_t> order = slice_order(graph);
  const auto count = static_cast<int32_t>(order.size());
  std::vector<int32_t> place_of(graph.keys.size());
  for (int32_t place = 0; place < count; ++place) {
    if (order[place] < 0) continue;
    place_of[order[place]] = places_.find_or_add(graph.keys[order[place]]).first->index = place;
  }
  column_of_.assign(count, 0);
  Row unused{};
  std::fill_n(unused.cost, kLanes, kInfinity);
  for (int32_t slice = 0; slice < count; slice += kLanes) {
    const size_t first_row = rows_.size();
    for (size_t lane = 0; lane < kLanes && order[slice + lane] >= 0; ++lane) {
      const int32_t state = order[slice + lane];
      size_t row = first_row;
      for (int64_t at = graph.first_arc[state]; at < graph.first_arc[state + 1]; ++at, ++row) {
        const Expansion::FlatArc& arc = graph.arcs[at];
        if (row == rows_.size()) rows_.push_back(unused);
        rows_[row].source[lane] = place_of[arc.target] + (arc.input != 0 ? count : 0);
        rows_[row].cost[lane] = arc.cost;
        if (arc.input != 0) column_of_[place_of[arc.target]] = arc.input - 1;
      }
    }
    row_counts_.push_back(static_cast<uint32_t>(rows_.size() - first_row));
  }
}

void Heuristic::compute(const float* scores, size_t frame_count, size_t kept_count,
                        float acoustic_scale, std::vector<float>& costs) const {
  const size_t count = state_count();
  // The sweeps work behind the frames that are kept.
  costs.resize((kept_count + 3) * count);
  float* const working = costs.data() + (kept_count + 1) * count;
  std::fill_n(working, count, 0.0f);
  std::vector<float> frame_costs(output_count_);
  for (size_t frame = frame_count;; --frame) {
    if (frame <= kept_count) std::copy_n(working, count, costs.data() + frame * count);
    if (frame == 0) return;
    for (size_t column = 0; column < output_count_; ++column) {
      frame_costs[column] = -acoustic_scale * scores[(frame - 1) * output_count_ + column];
    }
    sweep_frame({column_of_, row_counts_, rows_.data(), frame_costs.data(), working});
  }
}

}  // namespace farspeak
