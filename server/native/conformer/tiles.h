// The product of up to 12 rows of bytes with a panel of 32 columns, in exact integers.
//
// A panel is [depth / 4][32 columns][4]. The rows are unsigned, and lie interleaved in pieces of
// 64 bytes. Without VNNI, x86 adds two products in 16 bits, and saturates. So the weights are
// scaled until no such pair can (weights.py), and every kernel gives the same sums.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace farspeak::conformer {

constexpr size_t kTileRows = 12, kPanelColumns = 32, kPieceBytes = 64;

constexpr size_t place_in_tile(size_t row, size_t column) {
  return (column / kPieceBytes * kTileRows + row) * kPieceBytes + column % kPieceBytes;
}

struct Tile {
  const int8_t* panel;
  const uint8_t* rows;
  size_t depth, row_count;
  int32_t* sums;  // [row][column]
};

struct Kernel {
  std::string name;
  void (*multiply)(const Tile&);
};

// Those that this processor can run, the fastest first.
const std::vector<Kernel>& kernels();

}  // namespace farspeak::conformer
