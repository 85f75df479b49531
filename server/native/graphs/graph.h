// The seam between graphs and the searches that read them. A graph has:
//
//   State start() const;
//   template <Step step, class Visit> void arcs(const State&, Visit visit, Budget) const;
//   float final(const State&) const;               // infinite if a path may not end there
//
// `arcs` calls `visit(Arc, State target)` for the arcs that take a frame, or for those that take
// none; it may leave out those that the budget cannot afford. A State is a small value with a
// 64-bit `key()`, so a graph can make its states as they are asked for and keep nothing: one graph
// serves all sessions at once.
//
// A graph with `kFromKaldi` is pruned by Kaldi's rules. These count states as Kaldi has them, so
// its States have a `stored_key()` too, which is the same for all that one state was split into.
#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>

#include "search/effort.h"
#include "search/pruning.h"
#include "search/view.h"

namespace farspeak {

enum class Step { kFrame, kEpsilon };

// As in graphs/storage.py. An arc with kEnds takes no frame: a word or a filler ends there.
constexpr uint8_t kEnds = 1, kInFiller = 2;

struct Arc {
  int32_t column;  // of the scores, if the arc takes a frame
  int32_t word;    // 0 for none
  float cost;
  uint8_t marks;
};

// What an arc that takes a frame may cost and yet stay within the beam. By default, anything.
struct Budget {
  float left = kInfinity;
  const float* scores = nullptr;
  float acoustic_scale = 0, best_gain = 0;  // the gain is the scale times the frame's best score
  Effort* effort = nullptr;                 // for any arc, whether it takes a frame or not

  // The arcs that there is time to look at.
  template <class Stored>
  View<Stored> take(View<Stored> arcs) const {
    return effort ? effort->take(arcs) : arcs;
  }
  bool may_afford(float cost) const { return cost - best_gain <= left; }
  bool affords(const Arc& arc) const {
    return !scores || arc.cost - acoustic_scale * scores[arc.column] <= left;
  }
};

// Keys are sums of fields times these random odd numbers. Two of a frame's few thousand keys are
// equal by chance less than once in 10^11 frames, and then one path is lost.
constexpr uint64_t kMixers[] = {0xA0761D6478BD642Full, 0xE7037ED1A0B428DBull, 0x8EBC6AF09C88C6E3ull,
                                0x589965CC75374CC3ull, 0x1D8E4E27C47D124Full};

inline void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

}  // namespace farspeak
