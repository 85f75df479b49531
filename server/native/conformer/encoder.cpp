#include "conformer/encoder.h"

#include <algorithm>

#include "conformer/attention.h"
#include "conformer/rows.h"
#include "conformer/team.h"

namespace farspeak::conformer {
namespace {

constexpr size_t kTaskRows = 6, kTaskPanels = 4;
static_assert(kTileRows % kTaskRows == 0);

size_t parts(size_t count, size_t size) { return (count + size - 1) / size; }

Span part(size_t index, size_t size, size_t count) {
  return {index * size, std::min(count, (index + 1) * size)};
}

// One batch on its way through the layers.
class Pass {
 public:
  Pass(const Encoder& encoder, float* rows, const std::vector<Block>& blocks, Team& team)
      : encoder_(encoder), width_(encoder.width), rows_(rows), blocks_(blocks), team_(team) {}

  void through(size_t index) {
    layer_ = &encoder_.layers[index_ = index];
    feed_forward(Layer::kBeforeFirst, Layer::kExpand1, Layer::kContract1);
    attend();
    convolve();
    feed_forward(Layer::kBeforeSecond, Layer::kExpand2, Layer::kContract2);
    each_row([&](size_t at) { normalise(row(at), width_, norm(Layer::kAfter), row(at)); });
  }

 private:
  void feed_forward(int norm, int expanding, int contracting) {
    expand(norm, expanding);
    const size_t depth = layer_->linears[contracting].matrix.depth;
    contract(contracting, 0.5f, [&](size_t at, float* out) { swish(wide(at), depth, out); });
  }

  void attend() {
    expand(Layer::kBeforeAttention, Layer::kQueries);
    const size_t heads = encoder_.head_count;
    team_.each(blocks_.size() * heads, [&](size_t task) { attend(task / heads, task % heads); });
    contract(Layer::kMixed, 1, [&](size_t at, float* out) { std::copy_n(narrow(at), width_, out); });
  }

  void attend(size_t block_index, size_t head) {
    const Block& block = blocks_[block_index];
    const size_t first = starts_[block_index], heads = encoder_.head_count;
    const size_t size = width_ / heads, column = head * size, reach = encoder_.reach;
    float* keys = block.keys + (slot(block) * heads + head) * 2 * block.capacity * size;
    float* values = keys + block.capacity * size;
    for (size_t at = 0; at < block.row_count; ++at) {
      const float* source = wide(first + at) + column;
      std::copy_n(source + width_, size, keys + (block.past_count + at) * size);
      std::copy_n(source + 2 * width_, size, values + (block.past_count + at) * size);
    }
    const float* u = layer_->query_biases + column;
    const float* distance_keys = layer_->distance_keys + (head * (2 * reach - 1) + reach - 1) * size;
    Head{size, u, u + width_, keys, values, block.past_count + block.row_count, distance_keys}
        .attend(wide(first) + column, stride_, block.row_count, narrow(first) + column, width_);
  }

  void convolve() {
    expand(Layer::kBeforeConvolution, Layer::kGated);
    each_row([&](size_t at) { gate(wide(at), width_, narrow(at)); });
    contract(Layer::kConvolved, 1, [&](size_t at, float* out) {
      const size_t block = std::upper_bound(starts_.begin(), starts_.end(), at) - starts_.begin() - 1;
      std::copy_n(layer_->convolution + kTaps * width_, width_, out);
      for (size_t tap = 0; tap < kTaps; ++tap) {
        if (const float* input = gated(block, at - starts_[block] + tap)) {
          add_product(layer_->convolution + tap * width_, input, width_, out);
        }
      }
      swish(out, width_, out);
    });
    for (size_t block = 0; block < blocks_.size(); ++block) {
      for (size_t at = 0; blocks_[block].kept_count && at < kPastTaps; ++at) {
        float* kept = tail(blocks_[block], at);
        const float* input = gated(block, blocks_[block].kept_count + at);
        input ? std::copy_n(input, width_, kept) : std::fill_n(kept, width_, 0.0f);
      }
    }
  }

  // The convolution's input, counted from the first of the tail. Null where it is zero.
  const float* gated(size_t block_index, size_t at) {
    const Block& block = blocks_[block_index];
    if (at < kPastTaps) return block.past_count ? tail(block, at) : nullptr;
    return at - kPastTaps < block.row_count ? narrow(starts_[block_index] + at - kPastTaps) : nullptr;
  }

  void expand(int norm_index, int linear) {
    apply(layer_->linears[linear], {wide(0), stride_},
          [&](size_t at, float* out) { normalise(row(at), width_, norm(norm_index), out); });
  }

  template <class Input>
  void contract(int linear, float share, const Input& input) {
    apply(layer_->linears[linear], {rows_, width_, true, share}, input);
  }

  template <class Input>
  void apply(const Linear& linear, const Target& target, const Input& input) {
    team_.each(parts(row_count_, kTaskRows), [&](size_t task) {
      const Span rows = part(task, kTaskRows, row_count_);
      alignas(64) float values[kMaxDepth];
      for (size_t at = rows.first; at < rows.end; ++at) {
        input(at, values);
        bytes_.set(at, values, linear.matrix.depth);
      }
      if (!linear.down.width) return;
      linear.down.multiply(bytes_, rows, {0, linear.down.panel_count()}, {values, kMaxRank});
      for (size_t at = rows.first; at < rows.end; ++at) {
        low_bytes_.set(at, values + (at - rows.first) * kMaxRank, linear.up.depth);
      }
    });
    const size_t panel_count = linear.matrix.panel_count();
    team_.each(parts(panel_count, kTaskPanels), [&](size_t task) {
      const Span panels = part(task, kTaskPanels, panel_count);
      linear.matrix.multiply(bytes_, {0, row_count_}, panels, target);
      if (!linear.up.width) return;
      const Target added{target.values, target.stride, true, target.share};
      linear.up.multiply(low_bytes_, {0, row_count_}, panels, added);
    });
  }

  template <class Work>
  void each_row(const Work& work) {
    team_.each(parts(row_count_, kTaskRows), [&](size_t task) {
      const Span rows = part(task, kTaskRows, row_count_);
      for (size_t at = rows.first; at < rows.end; ++at) work(at);
    });
  }

  std::vector<size_t> find_starts() const {
    std::vector<size_t> starts{0};
    for (const Block& block : blocks_) starts.push_back(starts.back() + block.row_count);
    return starts;
  }

  size_t slot(const Block& block) const { return block.has_all_layers ? index_ : 0; }
  float* tail(const Block& block, size_t at) {
    return block.tails + (slot(block) * kPastTaps + at) * width_;
  }
  const float* norm(int index) const { return layer_->norms + 2 * index * width_; }
  float* row(size_t at) { return rows_ + at * width_; }
  float* wide(size_t at) { return wide_.get() + at * stride_; }
  float* narrow(size_t at) { return narrow_.get() + at * width_; }

  const Encoder& encoder_;
  const size_t width_;
  float* const rows_;
  const std::vector<Block>& blocks_;
  Team& team_;
  const std::vector<size_t> starts_ = find_starts();
  const size_t row_count_ = starts_.back();
  // No power of two, or all rows would compete for the same places in the cache.
  const size_t stride_ =
      std::max(3 * width_, encoder_.layers[0].linears[Layer::kExpand1].matrix.width) + 16;
  std::unique_ptr<float[]> wide_{new float[row_count_ * stride_]};
  std::unique_ptr<float[]> narrow_{new float[row_count_ * width_]};
  Bytes bytes_{row_count_, stride_}, low_bytes_{row_count_, kMaxRank};
  const Layer* layer_ = nullptr;
  size_t index_ = 0;
};

}  // namespace

double Encoder::encode(float* rows, const std::vector<Block>& blocks, int cores) const {
  Team team(cores);
  Pass pass(*this, rows, blocks, team);
  for (size_t index = 0; index < layers.size(); ++index) pass.through(index);
  return team.dismiss();
}

}  // namespace farspeak::conformer
