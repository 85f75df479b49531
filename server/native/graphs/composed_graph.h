// A lexicon graph of HMM states composed on the fly with a grammar, as Vosk's HCLr and Gr are.
//
// A path inside a word has paid for the cheapest word that both sides can still reach, and enters
// no branch where there is none (language/graph_lookahead.py). The grammar's own epsilon arcs,
// which are its back-offs, are taken just before the lexicon binds the path to another word.
#pragma once

#include <atomic>
#include <memory>
#include <vector>

#include "graphs/static_graph.h"

namespace farspeak {

class ComposedGraph {
 public:
  struct Run {
    int32_t first, stop;
  };
  struct Reach {
    View<int32_t> set_of, first_run;
    View<Run> runs;
  };

  struct State {
    StaticGraph::State left;
    uint32_t right;
    float paid;  // towards the coming word; it follows from the other two

    uint64_t key() const { return left.key() * kMixers[0] + right * kMixers[1]; }
  };

  ComposedGraph(const StaticGraph& left, const PackedFst& right, const Reach& reach)
      : left_(left), right_(right), reach_(reach), binds_(left.fst().state_count()) {
    require(reach.set_of.size == binds_.size() && reach.first_run.size > 0 &&
                reach.first_run[0] == 0 &&
                std::is_sorted(reach.first_run.begin(), reach.first_run.end()) &&
                static_cast<size_t>(reach.first_run[reach.first_run.size - 1]) == reach.runs.size,
            "the look-ahead tables do not fit the graph");
    for (uint32_t node = 0; node < binds_.size(); ++node) {
      require(reach.set_of[node] < static_cast<int64_t>(reach.first_run.size) - 1,
              "a look-ahead set is out of range");
      if (reach.set_of[node] >= 0) continue;
      binds_[node] = left.fst().final(node) < kInfinity;
      for (const PackedFst::Stored& arc : left.fst().arcs(node)) {
        binds_[node] |= reach.set_of[arc.target] >= 0 || left.fst().labels(arc).output != 0;
      }
    }
    const View<PackedFst::Stored> arcs = right.all_arcs();
    cheapest_in_block_.assign(arcs.size / kBlock + 1, kInfinity);
    for (size_t at = 0; at < arcs.size; ++at) {
      cheapest_in_block_[at / kBlock] = std::min(cheapest_in_block_[at / kBlock], arcs[at].cost);
    }
    for (uint32_t node = 0; node < right.state_count(); ++node) {
      if (right.arcs(node).size > right.arcs(widest_).size) widest_ = node;
    }
    known_for_widest_ = std::make_unique<std::atomic<float>[]>(reach.first_run.size);
    std::fill_n(known_for_widest_.get(), reach.first_run.size, kUnknown);
    static std::atomic<uint32_t> graph_count{0};
    serial_ = ++graph_count;
  }

  size_t output_count() const { return left_.output_count(); }
  bool has_ends() const { return left_.has_ends(); }
  static int32_t unit_of(const State&) { return 0; }

  State start() const { return {left_.start(), right_.start(), 0}; }

  float final(const State& state) const {
    return left_.final(state.left) + right_.final(state.right) - state.paid;
  }

  template <Step step, class Visit>
  void arcs(const State& state, Visit&& visit, const Budget& budget = {}) const {
    const View<PackedFst::Stored> choices = right_.arcs(state.right);
    const auto match = [&](int32_t input, Arc arc, const StaticGraph::State& left) {
      for (const PackedFst::Stored* choice = right_.seek(choices.begin(), choices.end(), input);
           choice != choices.end() && right_.labels(*choice).input == input; ++choice) {
        const float cost = arc.cost + choice->cost - state.paid;
        visit(Arc{arc.column, right_.labels(*choice).output, cost, arc.marks},
              State{left, choice->target, 0});
      }
    };
    left_.arcs<step>(state.left, [&](Arc arc, const StaticGraph::State& left) {
      if (!budget.affords(arc)) return;  // what the grammar adds only makes it dearer
      if (arc.word != 0) return match(arc.word, arc, left);
      float paid = state.paid;
      if (const int32_t set = reach_.set_of[left.node]; set != reach_.set_of[state.left.node]) {
        paid = set < 0 ? 0 : look_ahead(set, state.right);
        if (paid == kInfinity) return;
        arc.cost += paid - state.paid;
      }
      visit(arc, State{left, state.right, paid});
    });
    if (step == Step::kEpsilon && state.left.phase != StaticGraph::kLooping &&
        binds_[state.left.node]) {
      match(0, Arc{0, 0, 0, 0}, state.left);
    }
  }

 private:
  static constexpr size_t kBlock = 64;
  static constexpr int kCacheBits = 15;
  static constexpr float kUnknown = -kInfinity;
  static constexpr auto kRelaxed = std::memory_order_relaxed;

  // The cost of the cheapest arc of `node` whose word is in the set.
  float look_ahead(int32_t set, uint32_t node) const {
    if (node == widest_) {
      float cost = known_for_widest_[set].load(kRelaxed);
      if (cost == kUnknown) known_for_widest_[set].store(cost = search_set(set, node), kRelaxed);
      return cost;
    }
    struct Known {
      uint32_t serial, node;
      int32_t set;
      float cost;
    };
    static thread_local std::vector<Known> cache(size_t{1} << kCacheBits);
    Known& known = cache[(set * kMixers[0] + node * kMixers[1]) >> (64 - kCacheBits)];
    if (known.serial != serial_ || known.node != node || known.set != set) {
      known = {serial_, node, set, search_set(set, node)};
    }
    return known.cost;
  }

  float search_set(int32_t set, uint32_t node) const {
    const View<PackedFst::Stored> choices = right_.arcs(node);
    const Run* run = reach_.runs.data + reach_.first_run[set];
    const Run* const last_run = reach_.runs.data + reach_.first_run[set + 1];
    float cost = kInfinity;
    for (const PackedFst::Stored* at = choices.begin(); at != choices.end();) {
      const int32_t word = right_.labels(*at).input;
      run = std::partition_point(run, last_run, [&](const Run& each) { return each.stop <= word; });
      if (run == last_run) break;
      const PackedFst::Stored* first = gallop(at, choices.end(), run->first);
      at = gallop(first, choices.end(), run++->stop);
      cost = std::min(cost, cheapest(first, at));
    }
    return cost;
  }

  // As `seek`, but quicker if the arc is near.
  const PackedFst::Stored* gallop(const PackedFst::Stored* first, const PackedFst::Stored* stop,
                                  int32_t word) const {
    ptrdiff_t stride = 1;
    for (; stride < stop - first && right_.labels(first[stride - 1]).input < word; stride *= 4) {
      first += stride;
    }
    return right_.seek(first, first + std::min(stride, stop - first), word);
  }

  float cheapest(const PackedFst::Stored* first, const PackedFst::Stored* stop) const {
    const View<PackedFst::Stored> arcs = right_.all_arcs();
    float cost = kInfinity;
    for (size_t at = first - arcs.data, end = stop - arcs.data; at < end;) {
      const bool whole = at % kBlock == 0 && at + kBlock <= end;
      cost = std::min(cost, whole ? cheapest_in_block_[at / kBlock] : arcs[at].cost);
      at += whole ? kBlock : 1;
    }
    return cost;
  }

  StaticGraph left_;
  PackedFst right_;
  Reach reach_;
  std::vector<uint8_t> binds_;  // for each open node: whether a word or the end can follow at once
  std::vector<float> cheapest_in_block_;
  uint32_t widest_ = 0;  // the unigrams: every path backs off to them, so no cost is forgotten
  std::unique_ptr<std::atomic<float>[]> known_for_widest_;
  uint32_t serial_;  // tells this graph's entries in the caches from others'
};

}  // namespace farspeak
