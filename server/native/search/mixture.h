// A weighted sum of language models, each with its own vocabulary and its own bits of the state.
// A session's model, its added words and its boosted phrases are all parts of one of these.
#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <unordered_map>
#include <vector>

#include "search/language_model.h"
#include "search/pruning.h"

namespace farspeak {

class Mixture final : public LanguageModel {
 public:
  // `labels` numbers the part's words as the mixture does; if empty, they are numbered alike.
  void add(const LanguageModel& model, size_t state_count, float cost,
           const std::vector<int32_t>& labels) {
    int bits = 0;
    while (size_t{1} << bits < state_count) ++bits;
    if (used_bits_ + bits >= 64) throw std::length_error("the language models are too large to mix");
    Part part{&model, cost, used_bits_, (State{1} << bits) - 1, {}};
    for (size_t word = 0; word < labels.size(); ++word) part.words[labels[word]] = word;
    parts_.push_back(std::move(part));
    used_bits_ += bits;
  }

  State state_of_part(State state, size_t part) const {
    return state >> parts_[part].shift & parts_[part].mask;
  }

  State start() const override {
    State state = 0;
    for (const Part& part : parts_) state |= part.model->start() << part.shift;
    return state;
  }

  Step score(State state, int32_t label) const override {
    Step mixed{kInfinity, 0};
    for (size_t index = 0; index < parts_.size(); ++index) {
      const Part& part = parts_[index];
      int32_t word = label;
      if (!part.words.empty()) {
        const auto found = part.words.find(label);
        if (found == part.words.end()) continue;
        word = found->second;
      }
      const Step step = part.model->score(state_of_part(state, index), word);
      mixed = {either(mixed.cost, part.cost + step.cost), mixed.state | step.state << part.shift};
    }
    return mixed;
  }

  float finish(State state) const override {
    float cost = kInfinity;
    for (size_t index = 0; index < parts_.size(); ++index) {
      const Part& part = parts_[index];
      cost = either(cost, part.cost + part.model->finish(state_of_part(state, index)));
    }
    return cost;
  }

 private:
  struct Part {
    const LanguageModel* model;
    float cost;
    int shift;
    State mask;
    std::unordered_map<int32_t, int32_t> words;
  };

  // The cost of the sum of two probabilities.
  static float either(float first, float second) {
    const float low = std::min(first, second), high = std::max(first, second);
    return high == kInfinity ? low : low - std::log1p(std::exp(low - high));
  }

  std::vector<Part> parts_;
  int used_bits_ = 0;
};

}  // namespace farspeak
