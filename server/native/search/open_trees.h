// The lexical trees that one search has tokens in. It holds them, whatever the shared cache drops,
// and gives each a number that is small enough for a token's key.
#pragma once

#include <vector>

#include "search/effort.h"
#include "search/network.h"
#include "search/token_store.h"

namespace farspeak {

class OpenTrees {
 public:
  static constexpr int kIndexBits = 17;
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Open {
    uint64_t key;
    const Branch* branches;  // null if the tree has no words
    const uint32_t* steps;

    uint32_t part() const { return key >> 56; }
    uint32_t history() const { return static_cast<uint32_t>(key); }
  };

  OpenTrees(const Network& network, Effort& effort) : network_(network), effort_(effort) {}

  const Open& operator[](uint32_t index) { return open_[index]; }

  // The tree's number, or kNone if it is empty or there are no numbers left.
  uint32_t open(uint32_t part, uint32_t history, uint32_t limb) {
    if (open_.size() >> kIndexBits) return kNone;
    const auto [open, is_new] = open_.find_or_add(key_of(part, history, limb));
    if (is_new) {
      const LexicalTrees& trees = *network_.parts()[part].trees;
      held_.push_back(trees.tree(history, limb));
      open->branches = held_.back().branches();
      open->steps = trees.steps();
      // As if it had been built, since what the cache holds depends on other sessions.
      if (history != 0) {
        effort_.spend(trees.ngrams().listed(history).size / kListedPerStep + held_.back().size());
      }
    }
    return open->branches ? static_cast<uint32_t>(open - open_.begin()) : kNone;
  }

  // Null if it is not open.
  const Open* find_root(uint32_t part, uint32_t history) {
    return open_.find(key_of(part, history, 0));
  }

  bool wants_collecting() const { return open_.size() >= collect_at_; }

  // Closes all but some. `renumber` is given a function, to call with each number that is in use
  // and to get its new one from.
  template <class Renumber>
  void collect(Renumber renumber) {
    const std::vector<Open> before(open_.begin(), open_.end());
    std::vector<Tree> held;
    std::vector<uint32_t> moved(before.size(), kNone);
    open_.clear();
    renumber([&](uint32_t index) {
      if (moved[index] == kNone) {
        moved[index] = held.size();
        *open_.find_or_add(before[index].key).first = before[index];
        held.push_back(std::move(held_[index]));
      }
      return moved[index];
    });
    held_ = std::move(held);
    collect_at_ = open_.size() + kOpenedBetweenCollections;
  }

 private:
  static uint64_t key_of(uint32_t part, uint32_t history, uint32_t limb) {
    return uint64_t{part} << 56 | uint64_t{limb} << 32 | history;
  }

  static constexpr size_t kOpenedBetweenCollections = 1000, kListedPerStep = 32;

  const Network& network_;
  Effort& effort_;
  TokenStore<Open> open_;
  std::vector<Tree> held_;
  size_t collect_at_ = kOpenedBetweenCollections;
};

}  // namespace farspeak
