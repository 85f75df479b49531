// A stored graph of HMM states, such as Kaldi's HCLG.
//
// Such a graph has no arc for the end of a word: its last HMM state loops on the very state that
// the next word leaves from. So that state is split in two, with the ending arc between them.
#pragma once

#include "graphs/packed_fst.h"

namespace farspeak {

class StaticGraph {
 public:
  static constexpr bool kFromKaldi = true;

  enum Phase : uint8_t { kPlain, kLooping, kEnded };

  struct State {
    uint32_t node;
    Phase phase;
    bool in_filler;

    uint64_t key() const { return uint64_t{node} << 3 | phase << 1 | in_filler; }
    uint64_t stored_key() const { return node; }
  };

  StaticGraph(const PackedFst& fst, View<int32_t> columns, View<uint8_t> marks)
      : fst_(fst), columns_(columns), marks_(marks) {
    require(fst.highest_input() < columns.size && marks.size == columns.size,
            "the graph has labels that its tables lack");
    for (const PackedFst::Stored& arc : fst.all_arcs()) {
      const int32_t input = fst.labels(arc).input;
      if (input == 0) continue;
      require(columns[input] >= 0, "a label of the graph has no score");
      output_count_ = std::max(output_count_, static_cast<size_t>(columns[input]) + 1);
      has_ends_ |= (marks[input] & kEnds) != 0;
    }
  }

  const PackedFst& fst() const { return fst_; }
  size_t output_count() const { return output_count_; }
  bool has_ends() const { return has_ends_; }
  static int32_t unit_of(const State&) { return 0; }

  State start() const { return {fst_.start(), kPlain, false}; }

  float final(const State& state) const {
    return state.phase == kLooping ? kInfinity : fst_.final(state.node);
  }

  template <Step step, class Visit>
  void arcs(const State& state, Visit&& visit, const Budget& budget = {}) const {
    if (step == Step::kEpsilon && state.phase == kLooping) {
      const uint8_t marks = state.in_filler ? kEnds | kInFiller : kEnds;
      return visit(Arc{0, 0, 0, marks}, State{state.node, kEnded, false});
    }
    for (const PackedFst::Stored& arc : fst_.arcs(state.node)) {
      if (step == Step::kFrame && !budget.may_afford(arc.cost)) continue;
      const auto [input, word] = fst_.labels(arc);
      if (step == Step::kEpsilon) {
        if (input != 0) return;
        visit(Arc{0, word, arc.cost, 0}, State{arc.target, kPlain, false});
      } else if (input != 0) {
        const bool ends = marks_[input] & kEnds, in_filler = marks_[input] & kInFiller;
        const bool loops = ends && arc.target == state.node && word == 0;
        if (state.phase == (loops ? kEnded : kLooping)) continue;
        visit(Arc{columns_[input], word, arc.cost, in_filler ? kInFiller : uint8_t{0}},
              State{arc.target, ends ? kLooping : kPlain, ends && in_filler});
      }
    }
  }

 private:
  PackedFst fst_;
  View<int32_t> columns_;
  View<uint8_t> marks_;
  size_t output_count_ = 0;
  bool has_ends_ = false;
};

}  // namespace farspeak
