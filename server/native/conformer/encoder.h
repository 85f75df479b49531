// The layers of a FastConformer, over a batch of blocks.
//
// A block attends to itself and to the rows that its stream has kept, and its convolutions see
// zeros to its right. A whole utterance is one block with no past. All blocks share each product.
#pragma once

#include <vector>

#include "conformer/matrix.h"

namespace farspeak::conformer {

constexpr size_t kTaps = 9, kPastTaps = kTaps / 2, kMaxRank = 128;

struct Linear {
  Matrix matrix;
  Matrix down, up;  // an adapter's, whose product is added; or empty
};

struct Layer {
  enum { kExpand1, kContract1, kQueries, kMixed, kGated, kConvolved, kExpand2, kContract2, kLinears };
  enum { kBeforeFirst, kBeforeAttention, kBeforeConvolution, kBeforeSecond, kAfter, kNorms };

  Linear linears[kLinears];
  const float* norms;          // [norm][gain, shift][width]
  const float* query_biases;   // [u, v][width]
  const float* distance_keys;  // [head][from the farthest past to the farthest future][head width]
  const float* convolution;    // [taps, then the shift][width]
};

struct Block {
  size_t row_count, kept_count, past_count;
  // What its stream remembers. With no past and nothing kept, one layer's room serves them all.
  float* keys;  // [layer][head][keys, values][capacity][head width]
  float* tails;  // [layer][the last kept inputs of the convolution][width]
  size_t capacity;
  bool has_all_layers;
};

struct Encoder {
  std::vector<Layer> layers;
  size_t width, head_count, reach;  // no distance is as large as `reach`

  // In place; `rows` are those of the blocks, end to end. Returns the helpers' CPU seconds.
  double encode(float* rows, const std::vector<Block>& blocks, int cores) const;
};

}  // namespace farspeak::conformer
