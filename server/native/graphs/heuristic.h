// The heuristic of A*: an exhaustive backward Viterbi pass over a small graph (Cardinal, 3.3).
//
// With no pruning and no back-pointers the pass is the same for every frame, so the graph is laid
// out for it: states of like shape stand in slices of eight, and a slice is a few rows of gather,
// add and minimum.
#pragma once

#include <vector>

#include "graphs/hmm_graph.h"
#include "search/token_store.h"

namespace farspeak {

class Heuristic {
 public:
  static constexpr size_t kLanes = 8;

  // One arc for each state of a slice.
  struct Row {
    int32_t source[kLanes];  // an index into [this frame's costs | the next frame's with scores]
    float cost[kLanes];
  };

  explicit Heuristic(const HmmGraph& guide);

  size_t state_count() const { return column_of_.size(); }
  size_t output_count() const { return output_count_; }

  // Where a state of the full graph has its cost in a frame of `compute`, or -1.
  int32_t place_of(HmmGraph::State state) const {
    state.node = state.guide;
    const Place* place = places_.find(state.key());
    return place ? place->index : -1;
  }

  // Sets costs[t * state_count() + place], for t up to and including `kept_count`, to the least
  // cost of going on from there through the frames from t. The rows hold `output_count()` scores.
  void compute(const float* scores, size_t frame_count, size_t kept_count, float acoustic_scale,
               std::vector<float>& costs) const;

 private:
  struct Place {
    uint64_t key;
    int32_t index;
  };

  size_t output_count_;
  mutable TokenStore<Place> places_;  // `find` changes nothing
  std::vector<int32_t> column_of_;    // the score that a state takes as it is entered
  std::vector<uint32_t> row_counts_;  // for each slice
  std::vector<Row> rows_;
};

}  // namespace farspeak
