// A graph of phones composed on the fly with their contexts and HMMs.
//
// These two levels multiply a graph's size several times over, yet take only a table look-up to
// work out. Left unstored, they let a large graph fit in memory and a grammar be ready at once.
// With triphones the HMMs run one phone behind the graph, since each needs the phone after it.
#pragma once

#include <optional>

#include "graphs/hmms.h"
#include "graphs/packed_fst.h"

namespace farspeak {

class HmmGraph {
 public:
  static constexpr bool kFromKaldi = false;

  // Input labels, as in graphs/phones.py. A phone is kFirstPhone + 4 * phone + position.
  static constexpr uint16_t kPause = 1, kWildcard = 2, kEnd = 3, kFirstPhone = 4;

  struct State {
    uint32_t node;
    uint32_t guide;   // the matching node of the guide; not part of the state's identity
    int32_t hmm;      // 0 between HMMs
    uint16_t queued;  // the label that was read as right context, and whose HMM comes next
    uint8_t phone;    // of this HMM; between HMMs, the left context
    uint8_t stage : 6;  // the HMM's state, from 1; 0 between HMMs
    uint8_t marks : 2;  // of the arc that leaves the HMM

    uint64_t key() const {
      const uint32_t rest = uint32_t{queued} << 16 | phone << 8 | stage << 2 | marks;
      return node * kMixers[0] + hmm * kMixers[1] + rest * kMixers[2];
    }
  };

  // A guide is the smaller graph of an A* heuristic (graphs/guide.py). Each state then
  // knows which of the guide's nodes the same phones lead to.
  HmmGraph(const PackedFst& fst, const Hmms& hmms, std::optional<PackedFst> guide = {})
      : fst_(fst), hmms_(hmms), guide_(guide) {
    require(fst.highest_input() < kFirstPhone + Hmms::kPositions * hmms.phone_count(),
            "the graph has phones that the model lacks");
    for (const PackedFst::Stored& arc : fst.all_arcs()) {
      has_wildcard_ |= fst.labels(arc).input == kWildcard;
    }
    require(!guide || guide->arcs(guide->start()).size > 0, "the heuristic's graph is empty");
  }

  const Hmms& hmms() const { return hmms_; }
  size_t output_count() const { return hmms_.output_count() + has_wildcard_; }
  static bool has_ends() { return true; }

  // 0 between HMMs. The wildcard counts as the phone after the last.
  int32_t unit_of(const State& state) const {
    const int32_t phone = state.hmm == hmms_.wildcard() ? hmms_.phone_count() : state.phone;
    return state.stage == 0 ? 0 : phone * (Hmms::kMaxStates + 1) + state.stage;
  }

  State start() const { return start_after(hmms_.silence()); }

  State start_after(uint8_t phone) const {
    return {fst_.start(), guide_ ? guide_->start() : 0, 0, 0, hmms_.as_context(phone), 0, 0};
  }

  float final(const State& state) const {
    const bool may_end = state.stage == 0 && (state.queued == 0 || state.queued == kEnd);
    return may_end ? fst_.final(state.node) : kInfinity;
  }

  template <Step step, class Visit>
  void arcs(const State& state, Visit&& visit, const Budget& budget = {}) const {
    if (state.stage != 0) return move<step>(state, 0, 0, visit);
    State next = state;
    if (state.queued != 0 && state.queued < kFirstPhone) {
      next.queued = 0;
      return enter<step>(next, state.queued, 0, 0, 0, visit);
    }
    for (const PackedFst::Stored& arc : budget.take(fst_.arcs(state.node))) {
      if (step == Step::kFrame && !budget.may_afford(arc.cost + hmms_.lowest_entry_cost())) continue;
      const auto [input, word] = fst_.labels(arc);
      const auto label = static_cast<uint16_t>(input);
      const bool queues = label >= kFirstPhone && state.queued == 0 && hmms_.looks_right();
      if (step == Step::kFrame && (label == 0 || queues)) continue;
      if (step == Step::kEpsilon && label != 0 && !queues && !hmms_.has_tees()) {
        if (state.queued == 0 && hmms_.looks_right()) continue;
        break;
      }
      next.node = arc.target;
      next.guide = guide_ ? follow_guide(state.guide, label) : 0;
      next.queued = label == 0 ? state.queued : queues || state.queued != 0 ? label : 0;
      if (label == 0 || queues) {
        visit(Arc{0, word, arc.cost, 0}, next);
      } else if (state.queued == 0) {
        enter<step>(next, label, hmms_.silence(), word, arc.cost, visit);
      } else {
        const uint8_t right = label < kFirstPhone ? hmms_.silence() : phone_of(label);
        enter<step>(next, state.queued, hmms_.as_context(right), word, arc.cost, visit);
      }
    }
    if (state.queued != 0 && fst_.final(state.node) < kInfinity) {
      next = state;
      next.queued = kEnd;
      enter<step>(next, state.queued, hmms_.silence(), 0, 0, visit);
    }
  }

 private:
  static uint8_t phone_of(uint16_t label) { return (label - kFirstPhone) / Hmms::kPositions; }
  static bool ends_word(uint16_t label) { return label % Hmms::kPositions >= 2; }

  // `next` holds the left context, and where the graph goes on after this HMM.
  template <Step step, class Visit>
  void enter(State next, uint16_t label, uint8_t right, int32_t word, float cost,
             Visit& visit) const {
    if (label >= kFirstPhone) {
      next.hmm = hmms_.hmm(label % Hmms::kPositions, next.phone, phone_of(label), right);
      next.phone = phone_of(label);
      next.marks = ends_word(label) ? kEnds : 0;
      return move<step>(next, word, cost + ends_word(label) * hmms_.word_cost, visit);
    }
    if (step == Step::kEpsilon || label == kEnd) return;  // a filler of no frames is none
    const uint8_t silence = hmms_.silence();
    next.marks = kEnds | kInFiller;
    for (const Hmms::Filler& filler : hmms_.fillers()) {
      next.phone = filler.phone;
      if (label == kWildcard) {
        next.hmm = hmms_.wildcard();
        return move<step>(next, word, cost, visit);
      }
      next.hmm = hmms_.hmm(0, silence, filler.phone, silence);
      move<step>(next, word, cost + filler.cost, visit);
    }
  }

  template <Step step, class Visit>
  void move(State state, int32_t word, float cost, Visit& visit) const {
    const uint8_t marks = state.marks;
    for (const Hmms::Move& move : hmms_.moves(state.hmm, state.stage)) {
      if (step == Step::kEpsilon && move.stage == Hmms::kExit) {
        const uint8_t left = hmms_.as_context(state.phone);
        visit(Arc{0, word, cost + move.cost, marks},
              State{state.node, state.guide, 0, state.queued, left, 0, 0});
      } else if (step == Step::kFrame && move.stage != Hmms::kExit) {
        const int32_t column = hmms_.column(state.hmm, move.stage);
        state.stage = move.stage;
        const auto in_filler = static_cast<uint8_t>(marks & kInFiller);
        if (column >= 0) visit(Arc{column, word, cost + move.cost, in_filler}, state);
      }
    }
  }

  // The word under way is followed through the guide's free copy of the lexicon, which its first
  // arc leads to, because the full graph charges for that word itself.
  uint32_t follow_guide(uint32_t node, uint16_t label) const {
    if (label < kFirstPhone) return node;
    if (ends_word(label)) return guide_->start();
    if (node == guide_->start()) node = guide_->arcs(node)[0].target;
    const View<PackedFst::Stored> arcs = guide_->arcs(node);
    const PackedFst::Stored* arc = guide_->seek(arcs.begin(), arcs.end(), label);
    return arc == arcs.end() ? node : arc->target;
  }

  PackedFst fst_;
  const Hmms& hmms_;
  std::optional<PackedFst> guide_;
  bool has_wildcard_ = false;
};

}  // namespace farspeak
