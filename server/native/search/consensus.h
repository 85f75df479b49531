// The words with the fewest expected errors, which need not be those of the best path.
//
// This is minimum Bayes risk decoding (Xu, Povey, Mangu and Zhu, 2011), as Vosk uses it. All paths
// are lined up with the answer so far and vote on each of its words and gaps, until it stays.
#pragma once

#include "search/results.h"
#include "search/text_graph.h"

namespace farspeak {

class Consensus {
 public:
  // The graph's costs count `graph_scale` times what they did in the search.
  Consensus(TextGraph graph, float graph_scale) : graph_(std::move(graph)) {
    std::vector<double> total(graph_.state_count, kNever), least(graph_.state_count, kNever);
    std::vector<const Arc*> came_by(graph_.state_count);
    total[0] = least[0] = 0;
    const auto cost_of = [&](const Arc& arc) {
      return arc.cost + (graph_scale - 1) * arc.graph_cost;
    };
    for (const Arc& arc : graph_.arcs) {
      const double cost = total[arc.source] + cost_of(arc);
      double& sum = total[arc.target];
      sum = std::min(sum, cost) - std::log1p(std::exp(-std::abs(sum - cost)));
      if (least[arc.source] + cost_of(arc) >= least[arc.target]) continue;
      least[arc.target] = least[arc.source] + cost_of(arc);
      came_by[arc.target] = &arc;
    }
    for (const Arc& arc : graph_.arcs) {
      shares_.push_back(std::exp(total[arc.target] - total[arc.source] - cost_of(arc)));
    }
    for (const Arc* arc = came_by.back(); arc; arc = came_by[arc->source]) {
      if (arc->label >= 0) answer_.push_back({arc->label, arc->start_frame, arc->end_frame});
    }
    std::reverse(answer_.begin(), answer_.end());
  }

  // A word's posterior is its share of the votes, and its times are those of its strongest arc.
  std::vector<Span> run() {
    for (int round = 0; round < kMostRounds; ++round) {
      const std::vector<int32_t> before = slots_;
      slots_.assign(2 * answer_.size() + 2, kFiller);
      for (size_t at = 0; at < answer_.size(); ++at) slots_[2 * at + 2] = answer_[at].label;
      if (slots_ == before || slots_.size() * graph_.state_count > kMostCells) break;
      measure();
      elect(vote());
    }
    return answer_;
  }

 private:
  using Arc = TextGraph::Arc;
  // How an arc meets a slot. Of equal distances the first is taken.
  enum Move : uint8_t { kFills, kComesAfter, kLeavesEmpty };
  struct Votes {
    double total = 0, strongest = 0;
    const Arc* arc = nullptr;
  };
  using Ballots = std::vector<std::map<int32_t, Votes>>;  // for each slot, by label

  static constexpr int kMostRounds = 20;
  static constexpr size_t kMostCells = 1 << 23;
  static constexpr double kNever = 1e30, kRounding = 1e-9;
  static constexpr double kInsertion = 1 + 1e-5;  // so that a word takes a gap if there is one

  double* row(std::vector<double>& table, uint32_t state) { return &table[state * slots_.size()]; }

  // The expected edit distances between the paths that end with this arc and the first slots.
  void line_up(const Arc& arc) {
    const double* before = row(distances_, arc.source);
    const double insertion = arc.label == kFiller ? 0 : kInsertion;
    after_[0] = before[0] + insertion;
    for (size_t slot = 1; slot < slots_.size(); ++slot) {
      const double fills = before[slot - 1] + (arc.label != slots_[slot]);
      const double comes_after = before[slot] + insertion;
      after_[slot] = std::min({fills, comes_after, after_[slot - 1] + (slots_[slot] != kFiller)});
      const double enough = after_[slot] + kRounding;
      moves_[slot] = fills <= enough ? kFills : comes_after <= enough ? kComesAfter : kLeavesEmpty;
    }
  }

  void measure() {
    after_.resize(slots_.size());
    moves_.resize(slots_.size());
    distances_.assign(graph_.state_count * slots_.size(), 0);
    for (size_t slot = 0; slot < slots_.size(); ++slot) distances_[slot] = slot / 2;
    for (size_t at = 0; at < graph_.arcs.size(); ++at) {
      line_up(graph_.arcs[at]);
      double* sums = row(distances_, graph_.arcs[at].target);
      for (size_t slot = 0; slot < slots_.size(); ++slot) sums[slot] += shares_[at] * after_[slot];
    }
  }

  // Sends all probability back from the end, along the moves that `line_up` chose.
  Ballots vote() {
    Ballots ballots(slots_.size());
    std::vector<double> flows(distances_.size(), 0);
    flows.back() = 1;
    for (size_t at = graph_.arcs.size(); at-- > 0;) {
      const Arc& arc = graph_.arcs[at];
      line_up(arc);
      double flow = 0;
      for (size_t slot = slots_.size(); slot-- > 1;) {
        flow += shares_[at] * row(flows, arc.target)[slot];
        if (flow == 0 || moves_[slot] == kLeavesEmpty) continue;
        row(flows, arc.source)[slot - (moves_[slot] == kFills)] += flow;
        if (moves_[slot] == kFills && arc.label >= 0) {
          Votes& votes = ballots[slot][arc.label];
          votes.total += flow;
          if (flow > votes.strongest) votes = {votes.total, flow, &arc};
        }
        flow = 0;
      }
    }
    return ballots;
  }

  // Whatever no word has got in a slot is a vote for leaving it empty.
  void elect(const Ballots& ballots) {
    answer_.clear();
    for (const auto& ballot : ballots) {
      Votes best;
      double empty = 1;
      for (const auto& [label, votes] : ballot) {
        empty -= votes.total;
        if (votes.total > best.total) best = votes;
      }
      if (best.total <= empty) continue;
      Span span{best.arc->label, best.arc->start_frame, best.arc->end_frame};
      span.posterior = static_cast<float>(std::min(best.total, 1.0));
      if (!answer_.empty()) part(answer_.back(), span);
      answer_.push_back(span);
    }
  }

  // Words from different paths may overlap.
  static void part(Span& first, Span& second) {
    if (second.start_frame >= first.end_frame) return;
    const int32_t middle = (second.start_frame + first.end_frame) / 2;
    second.start_frame = first.end_frame = std::max(middle, first.start_frame + 1);
    second.end_frame = std::max(second.end_frame, second.start_frame + 1);
  }

  const TextGraph graph_;
  std::vector<double> shares_;  // of each arc, in the probability of its target
  std::vector<Span> answer_;
  std::vector<int32_t> slots_;  // from 1: a gap, a word of the answer, a gap, ...
  std::vector<double> distances_, after_;  // [state, slot], and [slot]
  std::vector<Move> moves_;
};

}  // namespace farspeak
