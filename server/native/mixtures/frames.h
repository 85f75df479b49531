// What is done to frames before they meet the Gaussians. Every sum runs in one fixed order, which
// a BLAS would not promise, so that results do not depend on how frames are grouped into calls.
#pragma once

#include <cstddef>

namespace farspeak::mixtures {

// out[t, row] = matrix[row] . frames[t * step : t * step + length], for t in [0, count).
void project(const float* frames, size_t count, size_t step, const float* matrix, size_t row_count,
             size_t length, float* out);

// A small mixture that describes normalised static frames.
struct ChannelMixture {
  size_t count, dimension;
  const float* constants;   // [count]: log weight plus half the log determinant of the precision
  const float* means;       // [count, dimension]
  const float* precisions;  // [count, dimension]
};

// Online EM for the offset between `frames` and the mixture. `offset` and `certainty` (its summed
// precision, which shrinks by `decay` a frame) are updated; `out` gets each frame less its offset.
void track_channel(const ChannelMixture& mixture, float decay, const float* frames,
                   size_t frame_count, float* offset, float* certainty, float* out);

}  // namespace farspeak::mixtures
