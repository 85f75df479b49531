// A token of the dynamic decoder is one HMM, with a path in each of its states.
//
// Its key says where it is. Up to a word's last phone that is a place in a tree. In the last phone
// the word is known and paid for, so paths from all trees meet there if the language model will
// treat them alike. Fillers are such last phones too.
#pragma once

#include "search/lattice.h"
#include "search/open_trees.h"

namespace farspeak {

class Key {
 public:
  static uint64_t in_tree(uint32_t tree, uint32_t place) {
    return (uint64_t{tree} << kPlaceBits | place) << kVariantBits;
  }

  // The state itself is in the lattice. Should two share a hash, the dearer path is merely lost.
  static uint64_t in_last_phone(int32_t label, LanguageModel::State next) {
    const uint64_t hash = next * 0x9E3779B97F4A7C15ull >> (64 - kHashBits);
    return kLast | (hash << Network::kLabelBits | ((label + 1) & kLabelMask)) << kVariantBits;
  }

  static bool is_last(uint64_t key) { return key & kLast; }
  static uint32_t variant(uint64_t key) { return key & ((1u << kVariantBits) - 1); }
  static uint32_t place(uint64_t key) { return key >> kVariantBits & ((1u << kPlaceBits) - 1); }
  static uint32_t tree(uint64_t key) { return key >> (kVariantBits + kPlaceBits); }
  static int32_t label(uint64_t key) { return (key >> kVariantBits & kLabelMask) - 1; }

 private:
  static constexpr int kVariantBits = PhoneModels::kVariantBits;
  static constexpr int kHashBits = 63 - Network::kLabelBits - kVariantBits;
  static constexpr uint32_t kLabelMask = (1u << Network::kLabelBits) - 1;
  static constexpr uint64_t kLast = uint64_t{1} << 63;
  static_assert(OpenTrees::kIndexBits + kPlaceBits + kVariantBits <= 63);
};

template <int Size>
struct DynamicToken {
  uint64_t key;
  float cost;        // of its best state
  float look_ahead;  // the part of its costs that its branch of the tree has charged
  float costs[Size];
  History histories[Size];
};

}  // namespace farspeak
