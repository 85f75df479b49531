// The tables of acoustic/units.py, checked once and then read in place. Each search lays them out
// for its own inner loop: see search/phone_models.h and graphs/hmms.h.
#pragma once

#include <algorithm>
#include <cstdint>
#include <stdexcept>
#include <vector>

#include "search/view.h"

namespace farspeak {

class UnitTables {
 public:
  enum Position { kInternal, kBegin, kEnd, kSingle, kPositionCount };

  // The first filler is silence. `transitions` holds logs of probabilities.
  UnitTables(size_t phone_count, size_t state_count, View<int32_t> hmm_of, View<int32_t> outputs,
             View<int32_t> transitions_of, View<float> transitions, std::vector<int32_t> fillers)
      : phone_count_(phone_count),
        state_count_(state_count),
        hmm_of_(hmm_of),
        outputs_(outputs),
        transitions_of_(transitions_of),
        transitions_(transitions),
        fillers_(std::move(fillers)) {
    if (fillers_.empty() || phone_count > UINT16_MAX || state_count == 0 ||
        hmm_of.size != kPositionCount * phone_count * phone_count * phone_count ||
        outputs.size != hmm_count() * state_count ||
        !all_within({fillers_.data(), fillers_.size()}, 0, phone_count) ||
        !all_within(hmm_of, 0, hmm_count()) || !all_within(outputs, -1, INT32_MAX) ||
        !all_within(transitions_of, 0, matrix_count())) {
      throw std::invalid_argument("the tables of the units do not fit together");
    }
  }

  size_t phone_count() const { return phone_count_; }
  size_t state_count() const { return state_count_; }
  size_t hmm_count() const { return transitions_of_.size; }
  size_t matrix_count() const { return transitions_.size / (side() * side()); }
  // Of a matrix: the entry, each state, and the exit.
  size_t side() const { return state_count_ + 2; }
  const std::vector<int32_t>& fillers() const { return fillers_; }
  int32_t silence() const { return fillers_[0]; }

  int32_t hmm(size_t position, size_t left, size_t phone, size_t right) const {
    return hmm_of_[((position * phone_count_ + left) * phone_count_ + phone) * phone_count_ + right];
  }

  // -1 if the HMM has no such state.
  int32_t output(size_t hmm, size_t state) const { return outputs_[hmm * state_count_ + state]; }
  int32_t matrix_of(size_t hmm) const { return transitions_of_[hmm]; }

  float cost(size_t matrix, size_t from, size_t to, float acoustic_scale) const {
    return -acoustic_scale * transitions_[(matrix * side() + from) * side() + to];
  }

  // What a phone is to its neighbours: itself, or silence if it is a filler.
  int32_t as_context(int32_t phone) const {
    return std::count(fillers_.begin(), fillers_.end(), phone) ? silence() : phone;
  }

  // Whether some HMM, at this position or a later one, depends on the phone after it.
  bool looks_right(Position first = kInternal) const {
    const size_t count = phone_count_;
    for (size_t at = first * count * count * count; at < hmm_of_.size; at += count) {
      const int32_t* row = hmm_of_.data + at;
      if (!std::equal(row + 1, row + count, row)) return true;
    }
    return false;
  }

  bool looks_left() const {
    const size_t size = phone_count_ * phone_count_;
    for (size_t at = 0; at < hmm_of_.size; at += size) {
      const int32_t* plane = hmm_of_.data + at;
      if (!std::equal(plane, plane + size, plane - at % (size * phone_count_))) return true;
    }
    return false;
  }

 private:
  static bool all_within(View<int32_t> values, int64_t low, int64_t stop) {
    return std::all_of(values.begin(), values.end(), [&](int32_t x) { return low <= x && x < stop; });
  }

  size_t phone_count_, state_count_;
  View<int32_t> hmm_of_, outputs_, transitions_of_;
  View<float> transitions_;
  std::vector<int32_t> fillers_;
};

}  // namespace farspeak
