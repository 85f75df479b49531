// Writes out every state and arc of a graph that makes them on the fly.
#pragma once

#include <vector>

#include "graphs/graph.h"
#include "search/token_store.h"

namespace farspeak {

// State 0 is the start.
struct Expansion {
  // OpenFst's layout. The input label is the column of the scores plus 1, or 0.
  struct FlatArc {
    int32_t input, output;
    float cost;
    int32_t target;
  };

  std::vector<uint64_t> keys;
  std::vector<int64_t> first_arc{0};
  std::vector<FlatArc> arcs;
  std::vector<float> finals;
};

template <class Graph>
Expansion expand(const Graph& graph, size_t max_states) {
  using State = typename Graph::State;
  struct Found {
    uint64_t key;
    State state;
  };
  TokenStore<Found> states;
  Expansion expansion;
  const auto number_of = [&](const State& state) {
    const auto [found, is_new] = states.find_or_add(state.key());
    if (is_new) found->state = state;
    return static_cast<int32_t>(found - states.begin());
  };
  number_of(graph.start());
  for (size_t next = 0; next < states.size(); ++next) {
    if (states.size() > max_states) throw std::length_error("the graph has too many states");
    const auto [key, state] = states[next];
    graph.template arcs<Step::kEpsilon>(state, [&](const Arc& arc, const State& target) {
      expansion.arcs.push_back({0, arc.word, arc.cost, number_of(target)});
    });
    graph.template arcs<Step::kFrame>(state, [&](const Arc& arc, const State& target) {
      expansion.arcs.push_back({arc.column + 1, arc.word, arc.cost, number_of(target)});
    });
    expansion.keys.push_back(key);
    expansion.first_arc.push_back(static_cast<int64_t>(expansion.arcs.size()));
    expansion.finals.push_back(graph.final(state));
  }
  return expansion;
}

}  // namespace farspeak
