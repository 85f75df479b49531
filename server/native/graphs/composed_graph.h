// A lexicon graph of HMM states composed on the fly with a grammar, as Vosk's HCLr and Gr are.
//
// Costs fall due where they do in OpenFst's look-ahead composition, so a beam cuts the paths that
// it cuts in Vosk. The grammar backs off right after a word's label. From then on a path pays for
// all the words that both sides can still reach, and when one is left the grammar takes it at once.
#pragma once

#include "graphs/look_ahead.h"
#include "graphs/static_graph.h"

namespace farspeak {

class ComposedGraph {
 public:
  static constexpr bool kFromKaldi = true;

  struct State {
    StaticGraph::State left;
    uint32_t right;
    int32_t awaited;  // the word that the grammar has taken early, or one of the two below
    float paid = 0;   // towards the coming word; it follows from the rest
    bool had_history = false;  // when it took that word; OpenFst tells such states apart

    State at(const StaticGraph::State& next) const {
      return {next, right, awaited, paid, had_history};
    }
    uint64_t key() const { return left.key() * kMixers[0] + grammar_key(); }
    uint64_t stored_key() const { return left.stored_key() * kMixers[0] + grammar_key(); }
    uint64_t grammar_key() const { return right * kMixers[1] + awaited * kMixers[2] + had_history; }
  };
  static constexpr int32_t kJustMatched = 0, kUnderWay = -1;

  ComposedGraph(const StaticGraph& left, const PackedFst& right, const LookAhead::Reach& reach)
      : left_(left), right_(right), look_ahead_(right, reach) {
    require(reach.set_of.size == left.fst().state_count(),
            "the look-ahead tables do not fit the graph");
  }

  size_t output_count() const { return left_.output_count(); }
  bool has_ends() const { return left_.has_ends(); }
  static int32_t unit_of(const State&) { return 0; }

  State start() const { return {left_.start(), right_.start(), kJustMatched}; }

  float final(const State& state) const {
    if (state.awaited > 0) return kInfinity;
    return left_.final(state.left) + right_.final(state.right) - state.paid;
  }

  template <Step step, class Visit>
  void arcs(const State& state, Visit&& visit, const Budget& budget = {}) const {
    left_.arcs<step>(state.left, [&](const Arc& arc, const StaticGraph::State& left) {
      if (!budget.affords(arc)) return;  // what the grammar adds only makes it dearer
      if (arc.marks & kEnds) return visit(arc, state.at(left));
      if (state.awaited > 0) return catch_up(state, arc, left, visit);
      if (arc.word != 0) return match(state, arc, left, visit, budget);
      look_ahead(state, arc, left, visit);
    });
    if (step == Step::kEpsilon && state.awaited == kJustMatched &&
        state.left.phase != StaticGraph::kEnded) {
      match(state, Arc{0, 0, 0, 0}, state.left, visit, budget);  // backs off
    }
  }

 private:
  template <class Visit>
  void match(const State& state, const Arc& arc, const StaticGraph::State& left, Visit&& visit,
             const Budget& budget) const {
    const View<PackedFst::Stored> choices = right_.arcs(state.right);
    const PackedFst::Stored* choice =
        arc.word == 0 ? choices.begin() : right_.seek(choices.begin(), choices.end(), arc.word);
    for (; choice != choices.end() && right_.labels(*choice).input == arc.word; ++choice) {
      if (budget.take(View<PackedFst::Stored>{choice, 1}).size == 0) return;
      visit(joined(state, arc, *choice), State{left, choice->target, kJustMatched});
    }
  }

  template <class Visit>
  void look_ahead(const State& state, Arc arc, const StaticGraph::State& left,
                  Visit&& visit) const {
    const int32_t set = look_ahead_.set_of(left.node);
    if (state.awaited == kUnderWay && set == look_ahead_.set_of(state.left.node)) {
      return visit(arc, state.at(left));
    }
    const auto [cost, only_arc] = look_ahead_.outlook(set, state.right);
    if (only_arc != LookAhead::kSeveral) {
      const PackedFst::Stored& choice = right_.arcs(state.right)[only_arc];
      const bool has_history = right_.labels(right_.arcs(state.right)[0]).input == 0;
      visit(joined(state, arc, choice),
            State{left, choice.target, right_.labels(choice).input, 0, has_history});
    } else if (cost < kInfinity) {
      arc.cost += cost - state.paid;
      visit(arc, State{left, state.right, kUnderWay, cost});
    }
  }

  // Only the way to the awaited word is open.
  template <class Visit>
  void catch_up(const State& state, Arc arc, const StaticGraph::State& left, Visit&& visit) const {
    if (arc.word == state.awaited) {
      arc.word = 0;
      visit(arc, State{left, state.right, kJustMatched});
    } else if (arc.word == 0 && look_ahead_.holds(look_ahead_.set_of(left.node), state.awaited)) {
      visit(arc, state.at(left));
    }
  }

  Arc joined(const State& state, const Arc& arc, const PackedFst::Stored& choice) const {
    const float cost = arc.cost + choice.cost - state.paid;
    return {arc.column, right_.labels(choice).output, cost, arc.marks};
  }

  StaticGraph left_;
  PackedFst right_;
  LookAhead look_ahead_;
};

}  // namespace farspeak
