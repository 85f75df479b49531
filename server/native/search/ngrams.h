// Look-ups in the trie that language/ngrams/trie.py lays out. A state is the node of a history.
//
// The arrays are mapped from a file. Checking them whole would read every page, so each value is
// checked where it is used: a damaged file gives wrong costs, but no wild reads or endless loops.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "search/language_model.h"
#include "search/pruning.h"
#include "search/view.h"

namespace farspeak {

class Ngrams final : public LanguageModel {
 public:
  struct Arrays {
    View<uint32_t> entries, first_child;
    View<int16_t> backoffs;
    View<uint32_t> suffixes;
  };

  Ngrams(const Arrays& arrays, uint32_t word_count, int cost_bits, float cost_step,
         int32_t start_word, int32_t end_word)
      : arrays_(arrays),
        word_count_(word_count),
        cost_bits_(std::clamp(cost_bits, 1, 31)),
        never_((1u << cost_bits_) - 1),
        cost_step_(cost_step),
        start_word_(start_word),
        end_word_(end_word) {
    if (arrays.first_child.size != state_count() + 1 || arrays.suffixes.size >= state_count() ||
        arrays.entries.size < std::max(state_count(), size_t{word_count} + 1) ||
        !(cost_step > 0 && cost_step < 1)) {
      throw std::invalid_argument("the tables of the n-grams do not fit together");
    }
  }

  State start() const override { return score(0, start_word_).state; }
  float finish(State state) const override { return score(state, end_word_).cost; }

  Step score(State state, int32_t word) const override {
    if (static_cast<uint32_t>(word) >= word_count_ || state >= state_count()) return {kInfinity, 0};
    uint32_t history = static_cast<uint32_t>(state), node;
    float cost = 0;
    for (; (node = find(history, word)) == 0; history = shorter(history)) cost += backoff(history);
    cost += cost_of(arrays_.entries[node]);
    // The next state is the longest history that makes any difference, so that more paths meet.
    while (node == 0 || !matters(node)) {
      if (history == 0) return {cost, 0};
      history = shorter(history);
      node = find(history, word);
    }
    return {cost, node};
  }

  size_t state_count() const { return arrays_.backoffs.size; }
  uint32_t word_count() const { return word_count_; }
  float backoff(uint32_t state) const { return arrays_.backoffs[state] * (1.0f / 512); }

  // The state to back off to. It is always a lower number, down to 0.
  uint32_t shorter(uint32_t state) const {
    if (state <= word_count_) return 0;
    const size_t first_long = state_count() - arrays_.suffixes.size;
    const uint32_t suffix = state >= first_long ? arrays_.suffixes[state - first_long]
                                                : word_of(arrays_.entries[state]) + 1;
    return suffix < state ? suffix : 0;
  }

  // The n-grams that are listed for a history, as entries.
  View<uint32_t> listed(uint32_t state) const {
    const size_t stop = std::min<size_t>(arrays_.first_child[state + 1], arrays_.entries.size);
    const size_t first = std::min<size_t>(arrays_.first_child[state], stop);
    return {arrays_.entries.data + first, stop - first};
  }

  uint32_t word_of(uint32_t entry) const { return entry >> cost_bits_; }

  float cost_of(uint32_t entry) const {
    return (entry & never_) == never_ ? kInfinity : static_cast<float>(entry & never_) * cost_step_;
  }

 private:
  bool matters(uint32_t node) const {
    return node < state_count() && (arrays_.backoffs[node] != 0 || listed(node).size > 0);
  }

  // The node of the word after this history, or 0.
  uint32_t find(uint32_t history, uint32_t word) const {
    if (history == 0) return word + 1;
    auto [at, size] = listed(history);
    if (size == 0) return 0;
    while (size > 1) {  // a binary search with no branch to mispredict
      const size_t half = size / 2;
      at += word_of(at[half]) <= word ? half : 0;
      size -= half;
    }
    return word_of(*at) == word ? static_cast<uint32_t>(at - arrays_.entries.data) : 0;
  }

  Arrays arrays_;
  uint32_t word_count_;
  int cost_bits_;
  uint32_t never_;
  float cost_step_;
  int32_t start_word_, end_word_;
};

}  // namespace farspeak
