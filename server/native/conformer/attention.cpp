#include "conformer/attention.h"

#include <algorithm>
#include <cmath>

#include "conformer/rows.h"

namespace farspeak::conformer {
namespace {

constexpr size_t kGroup = 4;  // of queries, which share each key that is fetched
using Queries = float[kGroup][kMaxHeadWidth];
using Scores = float[kGroup][kMaxKeys + kLanes];

FARSPEAK_VECTORISED void score(const Queries& queries, const float* keys, size_t count,
                               size_t width, Scores& scores) {
  for (size_t key = 0; key < count; key += 2) {
    const float* pair[] = {keys + key * width, keys + std::min(key + 1, count - 1) * width};
    Lanes sums[2 * kGroup] = {};
    for (size_t at = 0; at < width; at += kLanes) {
#pragma GCC unroll 8
      for (size_t each = 0; each < 2 * kGroup; ++each) {
        sums[each] += lanes(queries[each / 2] + at) * lanes(pair[each % 2] + at);
      }
    }
#pragma GCC unroll 8
    for (size_t each = 0; each < 2 * kGroup; ++each) {
      scores[each / 2][key + each % 2] = total(sums[each]);
    }
  }
}

FARSPEAK_VECTORISED void soften(float* scores, const float* more, size_t count) {
  for (size_t at = 0; at < count; ++at) scores[at] += more[at];
  const float best = *std::max_element(scores, scores + count);
  for (size_t at = 0; at < count; ++at) scores[at] = exponential(scores[at] - best);
  std::fill_n(scores + count, kLanes, 0.0f);
  Lanes sums{};
  for (size_t at = 0; at < count; at += kLanes) sums += lanes(scores + at);
  const float factor = 1 / total(sums);
  for (size_t at = 0; at < count; ++at) scores[at] *= factor;
}

FARSPEAK_VECTORISED void mix(const Scores& shares, const float* values, size_t count, size_t width,
                             Queries& out) {
  for (size_t at = 0; at < width; at += 2 * kLanes) {
    Lanes sums[2 * kGroup] = {};
    for (size_t key = 0; key < count; ++key) {
#pragma GCC unroll 8
      for (size_t each = 0; each < 2 * kGroup; ++each) {
        sums[each] += shares[each / 2][key] * lanes(values + key * width + at + each % 2 * kLanes);
      }
    }
#pragma GCC unroll 8
    for (size_t each = 0; each < 2 * kGroup; ++each) {
      lanes(out[each / 2] + at + each % 2 * kLanes) = sums[each];
    }
  }
}

}  // namespace

void Head::attend(const float* queries, size_t query_stride, size_t count, float* out,
                  size_t out_stride) const {
  alignas(64) Queries by_content, by_distance;
  alignas(64) Scores scores, distance_scores;
  const float factor = 1 / std::sqrt(static_cast<float>(width));
  for (size_t first = 0; first < count; first += kGroup) {
    const size_t last = std::min(kGroup, count - first) - 1;  // it stands in for any that lack
    for (size_t each = 0; each < kGroup; ++each) {
      const float* query = queries + (first + std::min(each, last)) * query_stride;
      for (size_t at = 0; at < width; ++at) {
        by_content[each][at] = (query[at] + u[at]) * factor;
        by_distance[each][at] = (query[at] + v[at]) * factor;
      }
    }
    const size_t last_place = key_count - count + first + last;
    score(by_content, keys, key_count, width, scores);
    score(by_distance, distance_keys - last_place * width, key_count + last, width, distance_scores);
    for (size_t each = 0; each < kGroup; ++each) {
      soften(scores[each], distance_scores[each] + last - std::min(each, last), key_count);
    }
    mix(scores, values, key_count, width, by_content);
    for (size_t each = 0; each <= last; ++each) {
      std::copy_n(by_content[each], width, out + (first + each) * out_stride);
    }
  }
}

}  // namespace farspeak::conformer
