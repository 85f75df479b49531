// The HMMs as lists of moves, with the costs that a search through a graph puts on them.
#pragma once

#include <algorithm>
#include <vector>

#include "graphs/graph.h"
#include "search/unit_tables.h"

namespace farspeak {

class Hmms {
 public:
  static constexpr uint8_t kExit = 255;
  static constexpr size_t kMaxPhones = 255, kMaxStates = 63;
  static constexpr size_t kPositions = UnitTables::kPositionCount;

  struct Move {
    uint8_t stage;  // the HMM's state, from 1, or kExit
    float cost;
  };
  struct Filler {
    uint8_t phone;
    float cost;
  };

  Hmms(const UnitTables& tables, const std::vector<float>& filler_costs, float acoustic_scale,
       float cost_of_word)
      : word_cost(cost_of_word), tables_(tables), looks_right_(tables.looks_right()) {
    require(tables.phone_count() <= kMaxPhones && tables.state_count() <= kMaxStates,
            "a graph takes at most 255 phones of 63 states");
    require(filler_costs.size() == tables.fillers().size(), "each filler needs a cost");
    float lowest_extra = std::min(0.0f, word_cost);
    for (size_t at = 0; at < filler_costs.size(); ++at) {
      fillers_.push_back({static_cast<uint8_t>(tables.fillers()[at]), filler_costs[at]});
      lowest_extra = std::min(lowest_extra, filler_costs[at]);
    }
    add_moves(acoustic_scale);
    lowest_entry_cost_ += lowest_extra;
    add_records();
    add_wildcard();
    // A context that the model ignores would only split paths that are the same.
    const bool has_context = looks_right_ || tables.looks_left();
    for (size_t phone = 0; phone < tables.phone_count(); ++phone) {
      as_context_.push_back(has_context ? tables.as_context(phone) : silence());
    }
  }

  size_t phone_count() const { return tables_.phone_count(); }
  size_t output_count() const { return output_count_; }
  const std::vector<Filler>& fillers() const { return fillers_; }
  uint8_t silence() const { return fillers_[0].phone; }
  float lowest_entry_cost() const { return lowest_entry_cost_; }  // never above 0
  bool looks_right() const { return looks_right_; }
  bool has_tees() const { return has_tees_; }  // HMMs that may take no frame
  uint8_t as_context(uint8_t phone) const { return as_context_[phone]; }

  // One looping state, scored by a column after the model's own.
  int32_t wildcard() const { return static_cast<int32_t>(tables_.hmm_count()); }

  int32_t hmm(size_t position, size_t left, size_t phone, size_t right) const {
    return tables_.hmm(position, left, phone, right);
  }

  // Stage 0 is the entry.
  View<Move> moves(int32_t hmm, uint8_t stage) const {
    const size_t row = records_[hmm * (tables_.state_count() + 1)] + stage;
    return {moves_.data() + first_move_[row], first_move_[row + 1] - first_move_[row]};
  }

  // Negative if the HMM has no such state.
  int32_t column(int32_t hmm, uint8_t stage) const {
    return records_[hmm * (tables_.state_count() + 1) + stage];
  }

  const float word_cost;

 private:
  void add_moves(float acoustic_scale) {
    const size_t side = tables_.side();
    for (size_t row = 0; row < tables_.matrix_count() * side; ++row) {
      const size_t matrix = row / side, from = row % side;
      first_move_.push_back(moves_.size());
      for (size_t to = std::max<size_t>(from, 1); to < side; ++to) {
        if (const float cost = tables_.cost(matrix, from, to, acoustic_scale); cost < kInfinity) {
          require(cost > -1e6f, "a transition has no sound probability");
          moves_.push_back({to == side - 1 ? kExit : static_cast<uint8_t>(to), cost});
          lowest_entry_cost_ = std::min(lowest_entry_cost_, cost);
          has_tees_ |= from == 0 && to == side - 1;
        }
      }
    }
  }

  void add_records() {
    for (size_t hmm = 0; hmm < tables_.hmm_count(); ++hmm) {
      records_.push_back(tables_.matrix_of(hmm) * tables_.side());
      for (size_t state = 0; state < tables_.state_count(); ++state) {
        records_.push_back(tables_.output(hmm, state));
        output_count_ = std::max<int64_t>(output_count_, int64_t{records_.back()} + 1);
      }
    }
    require(output_count_ < INT32_MAX, "an output is out of range");
  }

  void add_wildcard() {
    records_.push_back(static_cast<int32_t>(first_move_.size()));
    records_.resize(records_.size() + tables_.state_count(), static_cast<int32_t>(output_count_));
    first_move_.insert(first_move_.end(), {moves_.size(), moves_.size() + 1, moves_.size() + 3});
    moves_.insert(moves_.end(), {Move{1, 0}, Move{1, 0}, Move{kExit, 0}});
  }

  const UnitTables tables_;
  std::vector<Filler> fillers_;
  std::vector<int32_t> records_;  // for each HMM: its first row of moves, then its columns
  std::vector<size_t> first_move_;
  std::vector<Move> moves_;
  std::vector<uint8_t> as_context_;
  int64_t output_count_ = 0;
  float lowest_entry_cost_ = 0;
  bool looks_right_, has_tees_ = false;
};

}  // namespace farspeak
