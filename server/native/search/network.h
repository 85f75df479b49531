// All that the dynamic decoder searches through. It is immutable, and shared by sessions.
//
// Each part of the language model brings its own trees, so a session adds words with no rebuild.
// The trees only guide the search: a word's cost is always what `language()` says.
#pragma once

#include <vector>

#include "search/lexical_tree.h"
#include "search/mixture.h"
#include "search/phone_models.h"

namespace farspeak {

class Network {
 public:
  static constexpr int kLabelBits = 22;

  struct Part {
    const LexicalTrees* trees;
    float cost;  // of its weight in the mixture
  };

  // `filler_costs` has one for each filler of the models.
  Network(const PhoneModels& models, float word_cost, float word_beam,
          std::vector<float> filler_costs)
      : models(models), word_cost(word_cost), word_beam(word_beam), filler_costs(filler_costs) {
    if (filler_costs.size() != models.filler_variants().size()) {
      throw std::invalid_argument("each filler needs a cost");
    }
  }

  // Before any search starts. For `labels`, see Mixture::add.
  void add(const LexicalTrees& trees, float cost, const std::vector<int32_t>& labels) {
    mixture_.add(trees.ngrams(), trees.ngrams().state_count(), cost, labels);
    parts_.push_back({&trees, cost});
  }

  const LanguageModel& language() const { return mixture_; }
  const std::vector<Part>& parts() const { return parts_; }

  uint32_t history_in(size_t part, LanguageModel::State state) const {
    return static_cast<uint32_t>(mixture_.state_of_part(state, part));
  }

  const PhoneModels& models;
  const float word_cost, word_beam;
  const std::vector<float> filler_costs;

 private:
  Mixture mixture_;
  std::vector<Part> parts_;
};

}  // namespace farspeak
