// A frame's tokens as Kaldi's decoder would hold them: one for each state of the stored graph.
//
// Where the beam is tight, which paths live depends on how many tokens count against the limit,
// and on the order in which they move on. Ours are split by what is known of words' ends.
#pragma once

#include <algorithm>
#include <vector>

#include "search/token_store.h"

namespace farspeak {

class KaldiStates {
 public:
  template <class Token>
  void group(TokenStore<Token>& tokens) {
    states_.clear();
    costs_.clear();
    order_.clear();
    const auto number_of = [&](const Token& token) {
      const auto [state, is_new] = states_.find_or_add(token.state.stored_key());
      if (is_new) costs_.push_back(token.cost);
      return static_cast<uint32_t>(state - states_.begin());
    };
    const auto by_cost = [](const Token& a, const Token& b) { return a.cost < b.cost; };
    number_of(*std::min_element(tokens.begin(), tokens.end(), by_cost));
    for (const Token& token : tokens) {
      const uint32_t number = number_of(token);
      costs_[number] = std::min(costs_[number], token.cost);
      order_.push_back(uint64_t{number} << 32 | order_.size());
    }
    std::sort(order_.begin(), order_.end());
  }

  // Of the best token in each state.
  std::vector<float>& costs() { return costs_; }

  // The index of a token, if those of one state stand together and the best state comes first.
  uint32_t token_at(size_t place) const { return static_cast<uint32_t>(order_[place]); }

 private:
  struct State {
    uint64_t key;
  };

  TokenStore<State> states_;
  std::vector<float> costs_;
  std::vector<uint64_t> order_;
};

}  // namespace farspeak
