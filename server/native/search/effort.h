// Bounds the work of a search through a client's own grammar or language model.
//
//   effort.begin_frame();
//   for (... && !effort.is_spent()) effort.spend(1);
//
// Beams bound nothing where paths tie, or where arcs take no frame. A step is about the work of
// following one arc. Steps are counted rather than timed, so the words do not depend on the load.
// What a frame leaves unused is saved for a while, since many words start in the same few frames.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "search/view.h"

namespace farspeak {

class Effort {
 public:
  // 0 sets no limit.
  explicit Effort(size_t steps_per_frame)
      : per_frame_(steps_per_frame ? static_cast<int64_t>(steps_per_frame) : kEndless),
        left_(kSavedFrames * per_frame_),
        granted_(static_cast<uint64_t>(left_)) {}

  void begin_frame() {
    const int64_t before = left_;
    left_ = std::min(left_, kSavedFrames * per_frame_) + per_frame_;
    granted_ += static_cast<uint64_t>(left_ - before);
  }

  void spend(size_t steps) { left_ -= static_cast<int64_t>(steps); }  // a debt is carried over
  size_t total() const { return static_cast<size_t>(granted_ - static_cast<uint64_t>(left_)); }
  bool is_spent() const { return left_ <= 0; }

  // As many of the items as there are steps for.
  template <class Item>
  View<Item> take(View<Item> items) {
    const size_t count = std::min(items.size, static_cast<size_t>(std::max<int64_t>(left_, 0)));
    spend(count);
    return {items.data, count};
  }

 private:
  static constexpr int64_t kSavedFrames = 8, kEndless = int64_t{1} << 56;

  int64_t per_frame_, left_;
  uint64_t granted_;
};

// Keeps the leader, which comes first, and the cheapest of the rest that `steps_per_frame` can move.
template <class Tokens>
void keep_affordable(Tokens& tokens, size_t steps_per_frame) {
  constexpr size_t kStepsPerToken = 6;
  const size_t count = 1 + steps_per_frame / kStepsPerToken;
  if (steps_per_frame == 0 || tokens.size() <= count) return;
  std::nth_element(tokens.begin() + 1, tokens.begin() + count, tokens.end(),
                   [](const auto& one, const auto& other) { return one.cost < other.cost; });
  tokens.erase(tokens.begin() + count, tokens.end());
}

}  // namespace farspeak
