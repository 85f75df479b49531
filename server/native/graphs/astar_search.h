// A* in a sliding window (Cardinal, 3.3.3).
//
// For each window the heuristic looks a little further ahead, and A* then finds the pairs of state
// and frame whose estimated total is within a beam of the best. A* meets them out of order in time,
// so the ordinary token passing then walks just those pairs, to write the lattice and find the end
// of the utterance.
#pragma once

#include "graphs/heuristic.h"
#include "graphs/wfst_search.h"

namespace farspeak {

class AStarSearch : public WfstSearch<HmmGraph> {
 public:
  struct Windows {
    size_t search_frames, lookahead_frames;
    size_t thread_count;  // heuristics that are computed at once, if that many windows are ready
  };

  // `graph` has a guide, and `heuristic` was made from that guide.
  AStarSearch(const HmmGraph& graph, const Heuristic& heuristic, const Settings& settings,
              const Windows& windows);

  std::optional<int32_t> advance(const float* scores, size_t frame_count, size_t width);
  Result finish(size_t alternative_count);

  // The pairs of state and frame that A* has expanded.
  size_t expanded_count() const { return closed_count_; }

 private:
  struct Node {
    uint64_t key;
    State state;
    int32_t frame;  // within the window
    float cost, estimate;
    bool closed, was_closed;
  };

  bool allows(const State& state, int32_t frame_count) override;
  void search_ready_windows();
  void search_window(const float* scores, size_t frame_count, const float* onward, bool is_last);
  void close_nodes(const float* scores, int32_t frame_count, const float* onward, bool is_last);

  const Heuristic& heuristic_;
  const Windows windows_;
  const float beam_;
  const size_t max_nodes_;     // in each frame
  std::vector<float> waiting_;  // the scores that no window has searched yet
  std::optional<int32_t> length_;
  TokenStore<Node>* nodes_ = nullptr;  // the thread's, for one window
  int32_t window_start_ = 0;
  size_t closed_count_ = 0;
};

}  // namespace farspeak
