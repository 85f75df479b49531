// What a search asks of a language model: three methods over an opaque state.
#pragma once

#include <cstdint>

namespace farspeak {

// Costs are negative natural logarithms. A model is immutable and used from many threads.
class LanguageModel {
 public:
  using State = uint64_t;  // 0 means that nothing is known of the words before

  struct Step {
    float cost;
    State state;
  };

  virtual ~LanguageModel() = default;

  virtual State start() const = 0;
  virtual Step score(State state, int32_t word) const = 0;
  virtual float finish(State state) const = 0;
};

}  // namespace farspeak
