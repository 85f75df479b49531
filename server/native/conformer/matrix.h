// Products in 8 bits, with a scale for each row, so that no row depends on its batch.
//
// A few channels of a conformer are a hundred times the size of the rest, and would leave those a
// bit or two. So rows and weights are both rotated by a Hadamard matrix with random signs, which
// spreads each outlier over many channels and leaves their product as it was.
#pragma once

#include <memory>
#include <vector>

#include "conformer/tiles.h"

namespace farspeak::conformer {

constexpr size_t kMaxDepth = 8192;

// In place. Returns by how much it has multiplied the square of the row's length. Stored weights
// depend on every detail of it.
float rotate(float* row, size_t width);

// Rows in the form that a Matrix takes.
class Bytes {
 public:
  Bytes(size_t row_count, size_t max_depth);

  // It spoils `values`. Several threads may set different rows.
  void set(size_t row, float* values, size_t depth);

  const uint8_t* from(size_t row) const { return data_ + offset(row); }
  const float* steps() const { return steps_.data(); }

 private:
  size_t offset(size_t row) const {
    return row / kTileRows * tile_bytes_ + place_in_tile(row % kTileRows, 0);
  }

  size_t tile_bytes_;
  std::unique_ptr<uint8_t[]> room_;
  uint8_t* data_;
  std::vector<float> steps_;
};

struct Span {
  size_t first, end;
};

// Where a product goes: it takes the place of what is there, or a share of it is added.
struct Target {
  float* values;  // of the first of the rows
  size_t stride;
  bool is_added = false;
  float share = 1;
};

struct Matrix {
  const int8_t* panels = nullptr;
  const float* terms = nullptr;  // [the size of a step, the sum of the bytes, the bias][column]
  size_t depth = 0, width = 0;
  const Kernel* kernel = &kernels().front();

  size_t panel_count() const { return width / kPanelColumns; }
  // `rows` starts a tile, or lies within one.
  void multiply(const Bytes& input, Span rows, Span panels, const Target& target) const;
};

}  // namespace farspeak::conformer
