// The tables of acoustic/units.py, with the costs that a search puts on them.
#pragma once

#include <algorithm>
#include <vector>

#include "graphs/graph.h"

namespace farspeak {

class Hmms {
 public:
  static constexpr uint8_t kExit = 255;
  static constexpr size_t kMaxPhones = 255, kMaxStates = 63, kPositions = 4;

  struct Move {
    uint8_t stage;  // the HMM's state, from 1, or kExit
    float cost;
  };
  struct Filler {
    uint8_t phone;
    float cost;
  };

  // The first filler is silence. `transitions` holds logs of probabilities.
  Hmms(size_t phone_count, size_t state_count, View<int32_t> hmm_of, View<int32_t> outputs,
       View<int32_t> transitions_of, View<float> transitions, std::vector<Filler> filler_list,
       float acoustic_scale, float cost_of_word)
      : fillers(std::move(filler_list)),
        word_cost(cost_of_word),
        phone_count_(phone_count),
        state_count_(state_count),
        hmm_of_(hmm_of) {
    require(phone_count <= kMaxPhones && state_count >= 1 && state_count <= kMaxStates,
            "a graph takes at most 255 phones of 63 states");
    const size_t size = state_count + 2, matrix_count = transitions.size / (size * size);
    const auto all_below = [](View<int32_t> values, size_t stop) {
      return std::all_of(values.begin(), values.end(), [&](uint32_t each) { return each < stop; });
    };
    require(hmm_of.size == kPositions * phone_count * phone_count * phone_count &&
                outputs.size == transitions_of.size * state_count && !fillers.empty() &&
                all_below(hmm_of, transitions_of.size) && all_below(transitions_of, matrix_count),
            "the tables of the units do not fit together");
    float lowest_move = 0, lowest_extra = std::min(0.0f, word_cost);
    for (size_t row = 0; row < matrix_count * size; ++row) {
      first_move_.push_back(moves_.size());
      for (size_t to = std::max<size_t>(row % size, 1); to < size; ++to) {
        if (const float cost = -acoustic_scale * transitions[row * size + to]; cost < kInfinity) {
          require(cost > -1e6f, "a transition has no sound probability");
          moves_.push_back({to == size - 1 ? kExit : static_cast<uint8_t>(to), cost});
          lowest_move = std::min(lowest_move, cost);
          has_tees_ |= row % size == 0 && to == size - 1;
        }
      }
    }
    for (const Filler& filler : fillers) lowest_extra = std::min(lowest_extra, filler.cost);
    lowest_entry_cost_ = lowest_move + lowest_extra;
    for (size_t at = 0; at < outputs.size; ++at) {
      if (at % state_count == 0) records_.push_back(transitions_of[at / state_count] * size);
      records_.push_back(outputs[at]);
      output_count_ = std::max<int64_t>(output_count_, int64_t{outputs[at]} + 1);
    }
    wildcard_ = static_cast<int32_t>(transitions_of.size);
    require(output_count_ < INT32_MAX, "an output is out of range");
    add_wildcard();
    find_contexts();
  }

  size_t phone_count() const { return phone_count_; }
  size_t output_count() const { return output_count_; }
  uint8_t silence() const { return fillers[0].phone; }
  float lowest_entry_cost() const { return lowest_entry_cost_; }  // never above 0
  bool looks_right() const { return looks_right_; }
  bool has_tees() const { return has_tees_; }  // HMMs that may take no frame
  uint8_t as_context(uint8_t phone) const { return as_context_[phone]; }

  // One looping state, scored by a column after the model's own.
  int32_t wildcard() const { return wildcard_; }

  int32_t hmm(size_t position, size_t left, size_t phone, size_t right) const {
    return hmm_of_[((position * phone_count_ + left) * phone_count_ + phone) * phone_count_ + right];
  }

  // Stage 0 is the entry.
  View<Move> moves(int32_t hmm, uint8_t stage) const {
    const size_t row = records_[hmm * (state_count_ + 1)] + stage;
    return {moves_.data() + first_move_[row], first_move_[row + 1] - first_move_[row]};
  }

  // Negative if the HMM has no such state.
  int32_t column(int32_t hmm, uint8_t stage) const {
    return records_[hmm * (state_count_ + 1) + stage];
  }

  const std::vector<Filler> fillers;
  const float word_cost;

 private:
  void add_wildcard() {
    records_.push_back(static_cast<int32_t>(first_move_.size()));
    records_.resize(records_.size() + state_count_, static_cast<int32_t>(output_count_));
    first_move_.insert(first_move_.end(), {moves_.size(), moves_.size() + 1, moves_.size() + 3});
    moves_.insert(moves_.end(), {Move{1, 0}, Move{1, 0}, Move{kExit, 0}});
  }

  // A context that the model ignores would only split paths that are the same.
  void find_contexts() {
    bool looks_left = false;
    const size_t count = phone_count_;
    for (size_t at = 0; at < hmm_of_.size; at += count) {
      const int32_t* row = hmm_of_.data + at;
      const size_t left = at / (count * count) % count;
      looks_right_ |= !std::equal(row + 1, row + count, row);
      looks_left |= !std::equal(row, row + count, row - left * count * count);
    }
    for (size_t phone = 0; phone < count; ++phone) {
      as_context_.push_back(looks_left || looks_right_ ? static_cast<uint8_t>(phone) : silence());
    }
    for (const Filler& filler : fillers) {
      require(filler.phone < count, "a filler is not a phone");
      as_context_[filler.phone] = silence();
    }
  }

  size_t phone_count_, state_count_;
  View<int32_t> hmm_of_;
  std::vector<int32_t> records_;  // for each HMM: its first row of moves, then its columns
  std::vector<size_t> first_move_;
  std::vector<Move> moves_;
  std::vector<uint8_t> as_context_;
  int64_t output_count_ = 0;
  int32_t wildcard_ = 0;
  float lowest_entry_cost_ = 0;
  bool looks_right_ = false, has_tees_ = false;
};

}  // namespace farspeak
