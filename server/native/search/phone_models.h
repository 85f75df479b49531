// The HMMs, arranged for a search that does not know a word's neighbours.
//
// A *unit* is a phone at one place in a word, with as much context as the word itself gives. Units
// that sound alike are the same number, and that is what lets words share a tree. A *variant* is
// one HMM of a unit: a word's first phone has one for each phone before it, and its last phone has
// one for each group of phones that may follow.
#pragma once

#include <cstdint>
#include <vector>

#include "search/unit_tables.h"
#include "search/view.h"

namespace farspeak {

class PhoneModels {
 public:
  static constexpr int kVariantBits = 20;
  // The search is compiled for these numbers of states; HMMs are padded to the next.
  static constexpr int kSizes[] = {2, 3, 5, 32};

  struct Variants {
    uint32_t first, stop;
  };

  // What a word's last variant means for the next word.
  struct Boundary {
    uint32_t left;                 // the context that it gives
    std::vector<uint16_t> rights;  // the classes of first phones that it was made for
    bool before_silence;
  };

  template <int Size>
  struct Variant {
    uint32_t matrix;
    uint32_t boundary;  // inside a word, only its `left` counts
    uint32_t outputs[Size];
  };

  // Costs; the last column is the exit.
  template <int Size>
  struct Matrix {
    float entry[Size + 1];
    float from[Size][Size + 1];
  };

  PhoneModels(const UnitTables& tables, float acoustic_scale);

  uint32_t unit(View<int32_t> pronunciation, size_t index) const;

  // `left` is the context for a word's first unit, and 0 for any other.
  Variants variants(uint32_t unit, uint32_t left) const { return choices_[unit + left]; }

  template <int Size>
  const Variant<Size>& variant(uint32_t index) const {
    return reinterpret_cast<const Variant<Size>*>(variants_.data())[index];
  }

  template <int Size>
  const Matrix<Size>& matrix(uint32_t index) const {
    return reinterpret_cast<const Matrix<Size>*>(matrices_.data())[index];
  }

  const Boundary& boundary(uint32_t index) const { return boundaries_[index]; }
  const Boundary& after_silence() const { return boundaries_[0]; }
  const std::vector<uint32_t>& filler_variants() const { return filler_variants_; }

  // The outputs with which an HMM after this context may begin. Empty if one may be skipped.
  const std::vector<uint32_t>& outputs_after(uint32_t left) const { return outputs_after_[left]; }

  // Phones are one class if no word's last HMM depends on the next word.
  size_t right_class_count() const { return looks_right_ ? phone_count_ : 1; }
  uint32_t right_class(int32_t phone) const { return looks_right_ ? context_[phone] : 0; }

  int size() const { return size_; }
  int state_count() const { return state_count_; }
  size_t phone_count() const { return phone_count_; }
  size_t output_count() const { return output_count_; }

 private:
  class Builder;

  size_t phone_count_, output_count_ = 1;
  int state_count_, size_ = 0;
  bool looks_right_ = false;
  std::vector<uint32_t> context_;  // [phone] -> itself, or silence for a filler
  std::vector<uint32_t> first_units_, inner_units_, last_units_, only_units_;
  std::vector<Variants> choices_;
  std::vector<uint32_t> variants_, filler_variants_;
  std::vector<float> matrices_;
  std::vector<Boundary> boundaries_;
  std::vector<std::vector<uint32_t>> outputs_after_;
};

}  // namespace farspeak
