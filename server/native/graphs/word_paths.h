// Follows recognised words through a grammar's graph of words; see search/grammar_paths.py.
#pragma once

#include <algorithm>
#include <optional>
#include <queue>
#include <tuple>
#include <vector>

#include "graphs/graph.h"
#include "search/token_store.h"

namespace farspeak {

// The arcs of each state lie together. State 0 is the start, and word 0 is none.
struct WordArcs {
  View<int32_t> first_arc, targets, words;
  View<double> costs;
  int32_t final_state;
};

// The arcs of the path that begins with `words`, adds the fewest, and is then the cheapest. Empty
// if there is none, and no value if finding it would take more than `max_arcs`.
inline std::optional<std::vector<int32_t>> follow_words(const WordArcs& graph,
                                                        const std::vector<int32_t>& words,
                                                        size_t max_arcs) {
  struct Arrival {
    int32_t state, arc;
    uint32_t taken_count, before;
  };
  struct Settled {
    uint64_t key;
  };
  const auto key_of = [](int32_t state, uint64_t taken_count) {
    return taken_count << 32 | static_cast<uint32_t>(state);
  };
  using Rank = std::tuple<int32_t, double, uint32_t>;  // words added, cost, arrival
  std::priority_queue<Rank, std::vector<Rank>, std::greater<>> queue;
  std::vector<Arrival> arrivals{{0, 0, 0, 0}};
  TokenStore<Settled> settled;
  std::vector<int32_t> path;
  for (queue.emplace(0, 0.0, 0); !queue.empty();) {
    const auto [added, cost, at] = queue.top();
    queue.pop();
    const Arrival here = arrivals[at];
    if (!settled.find_or_add(key_of(here.state, here.taken_count)).second) continue;
    const bool has_all = here.taken_count == words.size();
    if (has_all && here.state == graph.final_state) {
      for (uint32_t step = at; step != 0; step = arrivals[step].before) {
        path.push_back(arrivals[step].arc);
      }
      std::reverse(path.begin(), path.end());
      break;
    }
    require(static_cast<size_t>(here.state) + size_t{1} < graph.first_arc.size && here.state >= 0,
            "an arc of the grammar is out of range");
    for (int32_t arc = graph.first_arc[here.state]; arc < graph.first_arc[here.state + 1]; ++arc) {
      const int32_t word = graph.words[arc];
      const bool adds = word != 0 && has_all, takes = word != 0 && !has_all;
      if (takes && word != words[here.taken_count]) continue;
      if (settled.find(key_of(graph.targets[arc], here.taken_count + takes))) continue;
      if (arrivals.size() > max_arcs) return {};
      queue.emplace(added + adds, cost + graph.costs[arc], arrivals.size());
      arrivals.push_back({graph.targets[arc], arc, here.taken_count + takes, at});
    }
  }
  return path;
}

}  // namespace farspeak
