#include "conformer/matrix.h"

#include <algorithm>
#include <array>

#include "conformer/rows.h"

namespace farspeak::conformer {
namespace {

constexpr int32_t kZero = 128;  // the byte that stands for it
constexpr size_t kMaxRotatedWidth = 1024;

constexpr std::array<float, kMaxDepth> make_signs() {
  std::array<float, kMaxDepth> signs{};
  uint32_t state = 1;
  for (float& sign : signs) sign = (state = state * 1664525 + 1013904223) >> 31 ? -1 : 1;
  return signs;
}

constexpr std::array<float, kMaxDepth> kSigns = make_signs();

FARSPEAK_VECTORISED float round_to_bytes(const float* values, size_t depth, uint8_t* row) {
  int32_t peak_bits = 1 << 26;  // tiny, but no zero; the bits of positive floats sort as they do
  for (size_t at = 0; at < depth; ++at) {
    int32_t bits;
    std::memcpy(&bits, values + at, sizeof bits);
    peak_bits = std::max(peak_bits, bits & INT32_MAX);
  }
  float peak;
  std::memcpy(&peak, &peak_bits, sizeof peak);
  const float factor = 127 / peak;
  for (size_t first = 0; first < depth; first += kPieceBytes) {
    uint8_t* __restrict piece = row + place_in_tile(0, first);
    for (size_t at = 0; at < std::min(kPieceBytes, depth - first); ++at) {
      const float shifted = values[first + at] * factor + (kZero + 0.5f);
      piece[at] = static_cast<uint8_t>(static_cast<int32_t>(shifted > 0 ? shifted : 0));
    }
  }
  return peak / 127;
}

FARSPEAK_VECTORISED void scale_tile(const Tile& tile, const float* row_steps, const float* terms,
                                    size_t width, const Target& target, float* __restrict out) {
  const float share = target.share;
  const bool is_added = target.is_added;
  for (size_t row = 0; row < tile.row_count; ++row, out += target.stride) {
    const int32_t* sums = tile.sums + row * kPanelColumns;
    const float row_step = row_steps[row];
#pragma GCC unroll 1
    for (size_t at = 0; at < kPanelColumns; ++at) {
      const int32_t sum = sums[at] - kZero * static_cast<int32_t>(terms[width + at]);
      const float value = static_cast<float>(sum) * terms[at] * row_step + terms[2 * width + at];
      out[at] = is_added ? out[at] + share * value : value;
    }
  }
}

}  // namespace

FARSPEAK_VECTORISED float rotate(float* row, size_t width) {
  for (size_t at = 0; at < width; ++at) row[at] *= kSigns[at];
  size_t half = kLanes;
  for (; half < kMaxRotatedWidth && width % (2 * half) == 0; half *= 2) {
    for (size_t first = 0; first < width; first += 2 * half) {
      for (size_t at = first; at < first + half; at += kLanes) {
        const Lanes left = lanes(row + at), right = lanes(row + at + half);
        lanes(row + at) = left + right;
        lanes(row + at + half) = left - right;
      }
    }
  }
  return static_cast<float>(half / kLanes);
}

Bytes::Bytes(size_t row_count, size_t max_depth)
    : tile_bytes_((max_depth + kPieceBytes - 1) / kPieceBytes * kPieceBytes * kTileRows),
      room_(new uint8_t[(row_count + kTileRows - 1) / kTileRows * tile_bytes_ + kPieceBytes]),
      data_(room_.get() + -reinterpret_cast<uintptr_t>(room_.get()) % kPieceBytes),
      steps_(row_count) {}

void Bytes::set(size_t row, float* values, size_t depth) {
  const float growth = rotate(values, depth);
  steps_[row] = round_to_bytes(values, depth, data_ + offset(row)) / growth;
}

void Matrix::multiply(const Bytes& input, Span rows, Span chosen, const Target& target) const {
  alignas(64) int32_t sums[kTileRows * kPanelColumns];
  for (size_t panel = chosen.first; panel < chosen.end; ++panel) {
    const size_t column = panel * kPanelColumns;
    for (size_t row = rows.first; row < rows.end; row += kTileRows) {
      const size_t count = std::min(kTileRows, rows.end - row);
      const Tile tile{panels + column * depth, input.from(row), depth, count, sums};
      kernel->multiply(tile);
      float* out = target.values + (row - rows.first) * target.stride + column;
      scale_tile(tile, input.steps() + row, terms + column, width, target, out);
    }
  }
}

}  // namespace farspeak::conformer
