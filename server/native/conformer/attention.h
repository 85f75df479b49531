// One head of Transformer-XL's attention. The score of key j for the query at place i is
//
//     ((q + u) . key[j] + (q + v) . distance_key[i - j]) / sqrt(width)
#pragma once

#include <cstddef>

namespace farspeak::conformer {

constexpr size_t kMaxKeys = 512, kMaxHeadWidth = 256;

struct Head {
  size_t width;  // a multiple of 16
  const float *u, *v;
  const float *keys, *values;  // [key][width]
  size_t key_count;
  const float* distance_keys;  // that of distance 0; those of later keys follow it

  // The queries are those of the last `count` keys.
  void attend(const float* queries, size_t query_stride, size_t count, float* out,
              size_t out_stride) const;
};

}  // namespace farspeak::conformer
