// Arrays that someone else owns.
#pragma once

#include <algorithm>
#include <cstddef>

namespace farspeak {

template <class Value>
struct View {
  const Value* data = nullptr;
  size_t size = 0;

  const Value& operator[](size_t index) const { return data[index]; }
  const Value* begin() const { return data; }
  const Value* end() const { return data + size; }
};

// Never below -1e30, whatever the values are. In lanes, which compilers vectorise.
inline float highest(View<float> values) {
  constexpr size_t kLanes = 16;
  float bests[kLanes];
  std::fill_n(bests, kLanes, -1e30f);
  size_t at = 0;
  for (; at + kLanes <= values.size; at += kLanes) {
#pragma GCC unroll 1
    for (size_t lane = 0; lane < kLanes; ++lane) {
      bests[lane] = values[at + lane] > bests[lane] ? values[at + lane] : bests[lane];
    }
  }
  for (; at < values.size; ++at) bests[0] = std::max(bests[0], values[at]);
  return *std::max_element(bests, bests + kLanes);
}

}  // namespace farspeak
