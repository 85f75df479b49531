// Runs every graph search on random graphs, sound and damaged, for the sanitizers to watch.
#include <cstdio>
#include <random>

#include "graphs/astar_search.cpp"
#include "graphs/composed_graph.h"
#include "graphs/heuristic.cpp"
#include "graphs/spotter.h"

using namespace farspeak;

namespace {

constexpr int kPhones = 4, kStates = 2, kHmms = 6, kColumns = 9, kWords = 5, kFrames = 40;
constexpr int kLabels = HmmGraph::kFirstPhone + 4 * kPhones;

std::mt19937 generator(1);
bool damaging = false;

int below(int stop) { return damaging && generator() % 150 == 0 ? generator() : generator() % stop; }
float cost() { return damaging && generator() % 300 == 0 ? NAN : generator() % 400 / 1e2f - 0.3f; }

template <class Value, class Make>
std::vector<Value> many(size_t count, Make make) {
  std::vector<Value> values;
  while (values.size() < count) values.push_back(static_cast<Value>(make()));
  return values;
}

template <class Value>
View<Value> view(const std::vector<Value>& values) {
  return {values.data(), values.size()};
}

struct RandomFst {
  std::vector<uint32_t> first_arc{0};
  std::vector<PackedFst::Stored> arcs;
  std::vector<PackedFst::Pair> pairs;
  std::vector<float> finals;

  // A guide has every arc in its one state, so that any path maps to it.
  RandomFst(int state_count, int label_count, bool is_guide = false) {
    for (int state = 0; state < state_count; ++state) {
      for (int label = is_guide; label < label_count; ++label) {
        if (is_guide ? label == HmmGraph::kWildcard : generator() % 3 != 0) continue;
        if (label == HmmGraph::kWildcard && generator() % 8 != 0) continue;
        pairs.push_back({label, is_guide ? 0 : below(kWords)});
        arcs.push_back({uint32_t(below(state_count)), uint32_t(pairs.size() - 1), cost()});
      }
      first_arc.push_back(arcs.size() + (below(1) != 0));
      finals.push_back(generator() % 2 ? cost() : kInfinity);
    }
  }

  PackedFst packed() const {
    return {view(first_arc), view(arcs), view(pairs), view(finals), 0, kWords};
  }
};

template <class Native>
size_t run(Native&& search, bool is_best_path = true) {
  const auto scores = many<float>(kFrames * (kColumns + 2), [] { return -3 * cost(); });
  for (int frame = 0; frame < kFrames; frame += 10) {
    if (search.advance(&scores[frame * (kColumns + 2)], 10, kColumns + 2)) break;
    search.partial();
  }
  const size_t span_count = search.finish(3).path.size();
  if (is_best_path && search.span_costs().size() != span_count) {
    throw std::logic_error("the costs do not fit");
  }
  return span_count;
}

const Settings kSettings{1, 8, 40, 5, 1, {5, 35}};
const Settings kConsensus{1, 8, 40, 1, 1, {5, 35}, 0, 10, 0.9f};
const Settings kHurried{1, 8, 40, 5, 1, {5, 35}, 0, 0, 0, 12};

size_t run_phone_graphs() {
  const auto hmm_of = many<int32_t>(4 * kPhones * kPhones * kPhones, [] { return generator() % kHmms; });
  const auto outputs = many<int32_t>(kHmms * kStates, [] { return below(kColumns + 1) % 99 - 1; });
  const auto matrices = many<int32_t>(kHmms, [] { return below(2); });
  auto transitions = many<float>(2 * 16, [] { return -cost(); });
  if (generator() % 4 != 0) transitions[3] = transitions[19] = -kInfinity;  // no tee models
  const UnitTables tables(kPhones, kStates, view(hmm_of), view(outputs), view(matrices),
                          view(transitions), {0, below(kPhones)});
  const Hmms hmms(tables, {1, 2}, 1, 0.5);
  const RandomFst fst(5, kLabels), guide(1, kLabels, true);
  const HmmGraph graph(fst.packed(), hmms, guide.packed());
  size_t count = run(WfstSearch<HmmGraph>(graph, kSettings, true)) +
                 run(WfstSearch<HmmGraph>(graph, kHurried)) +
                 run(Spotter(graph, kSettings, {3, view(fst.finals), 1}));
  const Heuristic heuristic(HmmGraph(guide.packed(), hmms));
  return count + run(AStarSearch(graph, heuristic, kSettings, {3, 2, 2}));
}

size_t run_state_graphs() {
  const RandomFst left(6, kLabels), right(4, kWords);
  const auto columns = many<int32_t>(kLabels, [] { return below(kColumns); });
  const auto marks = many<uint8_t>(kLabels, [] { return generator() % 4; });
  const auto set_of = many<int32_t>(6, [] { return below(3) % 99 - 1; });
  const std::vector<int32_t> first_run{0, below(3), 2};
  const std::vector<LookAhead::Run> runs{{below(3), 3}, {3, below(kWords)}};
  const StaticGraph graph(left.packed(), view(columns), view(marks));
  const ComposedGraph composed(graph, right.packed(), {view(set_of), view(first_run), view(runs)});
  return run(WfstSearch<StaticGraph>(graph, kSettings)) +
         run(WfstSearch<ComposedGraph>(composed, kSettings)) +
         run(WfstSearch<ComposedGraph>(composed, kHurried)) +
         run(WfstSearch<StaticGraph>(graph, kConsensus), false) +
         run(WfstSearch<ComposedGraph>(composed, kConsensus), false);
}

}  // namespace

int main() {
  size_t span_count = 0, refused_count = 0;
  for (int round = 0; round < 30; ++round) {
    damaging = round % 2;
    for (const auto attempt : {run_phone_graphs, run_state_graphs}) {
      try {
        span_count += attempt();
      } catch (const std::invalid_argument&) {
        ++refused_count;
      }
    }
  }
  std::printf("%zu %zu\n", span_count, refused_count);
}
