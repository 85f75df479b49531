// A transducer as graphs/storage.py stores it, checked once and then read in place.
#pragma once

#include <algorithm>

#include "graphs/graph.h"

namespace farspeak {

class PackedFst {
 public:
  struct Stored {
    uint32_t target, pair;
    float cost;
  };
  struct Pair {
    int32_t input, output;
  };

  PackedFst(View<uint32_t> first_arc, View<Stored> arcs, View<Pair> pairs, View<float> finals,
            uint32_t start, size_t word_count)
      : first_arc_(first_arc), arcs_(arcs), pairs_(pairs), finals_(finals), start_(start) {
    constexpr float kLowestCost = -1e6f;  // keeps sums finite, and NaN out
    require(start < finals.size && first_arc.size == finals.size + 1 &&
                std::is_sorted(first_arc.begin(), first_arc.end()) &&
                first_arc[finals.size] == arcs.size,
            "the states and arcs of the graph do not fit together");
    bool sound = true;
    for (const Stored& arc : arcs) {
      sound &= (arc.target < finals.size) & (arc.pair < pairs.size) & (arc.cost > kLowestCost);
    }
    for (const float cost : finals) sound &= cost > kLowestCost;
    for (const Pair& pair : pairs) {
      sound &= pair.input >= 0 && static_cast<uint32_t>(pair.output) < word_count;
      highest_input_ = std::max(highest_input_, pair.input);
    }
    require(sound, "an arc of the graph is out of range");
  }

  uint32_t start() const { return start_; }
  size_t state_count() const { return finals_.size; }
  size_t highest_input() const { return highest_input_; }
  float final(uint32_t state) const { return finals_[state]; }
  View<Stored> all_arcs() const { return arcs_; }
  const Pair& labels(const Stored& arc) const { return pairs_[arc.pair]; }

  // Sorted by input label, so epsilon comes first.
  View<Stored> arcs(uint32_t state) const {
    return {arcs_.data + first_arc_[state], first_arc_[state + 1] - first_arc_[state]};
  }

  // The first of these arcs whose input label is not below `input`.
  const Stored* seek(const Stored* first, const Stored* stop, int32_t input) const {
    return std::partition_point(first, stop,
                                [&](const Stored& arc) { return labels(arc).input < input; });
  }

 private:
  View<uint32_t> first_arc_;
  View<Stored> arcs_;
  View<Pair> pairs_;
  View<float> finals_;
  uint32_t start_;
  int32_t highest_input_ = 0;
};

}  // namespace farspeak
