// The paths that have ended a word in this frame, gathered by the tree that they go on in.
//
// A path starts in the tree of its history and in those of all shorter ones, at the cost of backing
// off. Of the paths that start in one tree after one phone, only the best goes on; the lattice
// keeps the others.
#pragma once

#include <vector>

#include "search/lattice.h"
#include "search/network.h"
#include "search/token_store.h"

namespace farspeak {

class WordStarts {
 public:
  struct Start {
    uint64_t key;
    float cost;  // of its best path

    uint32_t part() const { return key >> 48; }
    uint32_t left() const { return key >> 32 & UINT16_MAX; }
    uint32_t history() const { return static_cast<uint32_t>(key); }
  };

  struct Path {
    float cost;
    History history;
  };

  void clear(const Network& network) {
    starts_.clear();
    paths_.clear();
    class_count_ = network.models.right_class_count();
  }

  void add(const Network& network, const PhoneModels::Boundary& boundary, Path path, float cutoff,
           Lattice& lattice) {
    const LanguageModel::State state = lattice[path.history].state;
    for (uint64_t part = 0; part < network.parts().size(); ++part) {
      const Ngrams& ngrams = network.parts()[part].trees->ngrams();
      float cost = path.cost + network.word_cost + network.parts()[part].cost;
      for (uint32_t history = network.history_in(part, state); cost <= cutoff;) {
        const auto [start, is_new] =
            starts_.find_or_add(part << 48 | uint64_t{boundary.left} << 32 | history);
        if (is_new) paths_.resize(paths_.size() + class_count_, {kInfinity, kEmptyHistory});
        start->cost = is_new ? cost : std::min(start->cost, cost);
        Path* paths = paths_of(*start);
        for (const uint16_t right : boundary.rights) {
          lattice.relax(paths[right].cost, paths[right].history, cost, path.history);
        }
        if (history == 0) break;
        cost += ngrams.backoff(history);
        history = ngrams.shorter(history);
      }
    }
  }

  // What `add` charged a path in this state for starting in this tree, beside the word's cost.
  static float charged(const Network& network, LanguageModel::State state, uint32_t part,
                       uint32_t tree_history) {
    const Ngrams& ngrams = network.parts()[part].trees->ngrams();
    float cost = network.parts()[part].cost;
    for (uint32_t at = network.history_in(part, state); at > tree_history; at = ngrams.shorter(at)) {
      cost += ngrams.backoff(at);
    }
    return cost;
  }

  Start* begin() { return starts_.begin(); }
  Start* end() { return starts_.end(); }

  // One for each class of first phones.
  Path* paths_of(const Start& start) { return &paths_[(&start - begin()) * class_count_]; }

 private:
  TokenStore<Start> starts_;
  std::vector<Path> paths_;
  size_t class_count_ = 1;
};

}  // namespace farspeak
