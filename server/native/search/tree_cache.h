// Keeps the trees that were used lately, within a bound on their bytes, for all threads.
//
// A key may lie in any of four neighbouring slots, so a look-up costs one miss of the processor's
// cache. To make room a hand sweeps the slots, and drops what was not used since it last came by.
#pragma once

#include <algorithm>
#include <cstdint>
#include <mutex>
#include <vector>

#include "search/tree.h"

namespace farspeak {

class TreeCache {
 public:
  explicit TreeCache(size_t max_bytes)
      : max_bytes_(max_bytes), group_count_(1 + max_bytes / (kWays * kBytesPerSlot)) {}

  // Empty if it is not there.
  Tree find(uint64_t key) {
    const std::lock_guard lock(mutex_);
    Slot* group = group_of(key);
    for (Slot* slot = group; slot != group + kWays; ++slot) {
      if (slot->key != key) continue;
      slot->used = true;
      return slot->tree;
    }
    return {};
  }

  void fetch_slots(uint64_t key) {
    const std::lock_guard lock(mutex_);
    __builtin_prefetch(group_of(key));
    __builtin_prefetch(group_of(key) + kWays - 1);
  }

  void fetch_tree(uint64_t key) {
    const std::lock_guard lock(mutex_);
    Slot* group = group_of(key);
    for (Slot* slot = group; slot != group + kWays; ++slot) {
      if (slot->key != key) continue;
      __builtin_prefetch(slot->tree.branches());
      __builtin_prefetch(slot->tree.branches() + 5);
    }
  }

  void add(uint64_t key, const Tree& tree, size_t bytes) {
    const std::lock_guard lock(mutex_);
    Slot* group = group_of(key);
    Slot& slot = *std::min_element(group, group + kWays, [](const Slot& a, const Slot& b) {
      return a.used != b.used ? b.used : a.bytes < b.bytes;
    });
    drop(slot);
    slot = {key, tree, static_cast<uint32_t>(bytes + kOverheadBytes), true};
    for (bytes_ += slot.bytes; bytes_ > max_bytes_; hand_ = (hand_ + 1) % slots_.size()) {
      if (!slots_[hand_].used) drop(slots_[hand_]);
      slots_[hand_].used = false;
    }
  }

 private:
  static constexpr size_t kWays = 4, kBytesPerSlot = 256, kOverheadBytes = 48;

  struct Slot {
    uint64_t key = 0;
    Tree tree;
    uint32_t bytes = 0;
    bool used = false;
  };

  Slot* group_of(uint64_t key) {
    if (slots_.empty()) slots_.resize(group_count_ * kWays);  // an idle server does without
    return &slots_[((key * 0x9E3779B97F4A7C15ull >> 32) * group_count_ >> 32) * kWays];
  }

  void drop(Slot& slot) {
    bytes_ -= slot.bytes;
    slot = {};
  }

  const size_t max_bytes_, group_count_;
  std::mutex mutex_;
  std::vector<Slot> slots_;
  size_t bytes_ = 0, hand_ = 0;
};

}  // namespace farspeak
