// What the tokens have said so far. A token holds one `History`, which is a node of this graph.
//
//   history = lattice.add(history, word, end_frame);            // a word or a mark has ended
//   lattice.relax(token.cost, token.history, cost, history);    // two paths meet
//
// Where paths meet, the loser is kept as a side track that knows only how much dearer it was. That
// is enough for confidences and n-best lists (results.h), and the best path needs no costs at all.
// A node always comes after those that it points to.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "search/pruning.h"

namespace farspeak {

using History = uint32_t;
constexpr History kEmptyHistory = 0;

// Labels from 0 are words. Negative ones are marks, which take time but are not text: this one for
// silence and noise, and any below it for a search's own ends, such as tags.
constexpr int32_t kFiller = -1;

class Lattice {
 public:
  struct Node {
    History best;   // what came before, on the best path
    History other;  // the side track of a join; kEmptyHistory in a node that has a label
    union {
      int32_t label;
      float extra_cost;  // of the side track
    };
    int32_t end_frame;  // a label starts where `best` ends
    uint32_t word_count, text_hash;  // of the best path up to here
    union {
      uint64_t state;          // for the search's own use; a join has its winner's,
      float extra_graph_cost;  // unless the search notes this part of `extra_cost`
    };

    bool is_join() const { return other != kEmptyHistory; }
    bool is_word() const { return !is_join() && label >= 0; }
  };

  // Side tracks that cost over `beam` more than the best path are dropped.
  explicit Lattice(float beam) : beam_(beam), nodes_{Node{0, 0, {kFiller}, 0, 0, 0, {0}}} {}

  const Node& operator[](History history) const { return nodes_[history]; }
  size_t size() const { return nodes_.size(); }
  float beam() const { return beam_; }

  static uint32_t extend_hash(uint32_t hash, int32_t word) {
    return ((hash << 13 | hash >> 19) + static_cast<uint32_t>(word) + 1) * 0x9E3779B1u;
  }

  History add(History before, int32_t label, int32_t end_frame, uint64_t state = 0) {
    const Node& last = nodes_[before];
    Node node{before, kEmptyHistory, {label}, end_frame, last.word_count, last.text_hash, {state}};
    if (label >= 0) {
      ++node.word_count;
      node.text_hash = extend_hash(node.text_hash, label);
    }
    return push(node);
  }

  // The winner's history, with the loser's as a side track if it is close and has other words.
  History join(History winner, History loser, float extra_cost) {
    if (!(extra_cost < beam_) || winner == loser) return winner;
    if (!keeps_all_joins_ && nodes_[winner].text_hash == nodes_[loser].text_hash) return winner;
    if (loser == kEmptyHistory) loser = add(loser, kFiller, 0);  // or it would not read as a join
    Node node = nodes_[winner];
    node.best = winner;
    node.other = loser;
    node.extra_cost = extra_cost;
    return push(node);
  }

  // Leaves the cheaper of two paths in the first pair. True if that is the newcomer.
  bool relax(float& cost, History& history, float new_cost, History new_history) {
    if (new_cost < cost) {
      history = join(new_history, history, cost - new_cost);
      cost = new_cost;
      return true;
    }
    history = join(history, new_history, new_cost - cost);
    return false;
  }

  // For the join that was just made.
  void note_graph_cost(float extra) { nodes_.back().extra_graph_cost = extra; }

  // Makes joins of paths with the same words too, for the sake of their side tracks, and allows
  // for so many more nodes.
  void keep_all_joins(size_t crowded_nodes) {
    keeps_all_joins_ = true;
    crowded_nodes_ = std::max(crowded_nodes_, crowded_nodes);
  }

  // The latest word on the best path, or kEmptyHistory.
  History last_word(History history) const {
    while (history != kEmptyHistory && !nodes_[history].is_word()) history = nodes_[history].best;
    return history;
  }

  // For each node, how much dearer than a path to one of `ends` the best path through it is;
  // infinite beyond the beam.
  std::vector<float> extra_costs(const std::vector<History*>& ends) const {
    std::vector<float> extra(nodes_.size(), kInfinity);
    extra[kEmptyHistory] = 0;
    for (const History* end : ends) extra[*end] = 0;
    for (size_t at = nodes_.size() - 1; at > 0; --at) {
      if (extra[at] == kInfinity) continue;
      const Node& node = nodes_[at];
      extra[node.best] = std::min(extra[node.best], extra[at]);
      if (node.is_join() && extra[at] + node.extra_cost < beam_) {
        extra[node.other] = std::min(extra[node.other], extra[at] + node.extra_cost);
      }
    }
    return extra;
  }

  bool wants_collecting() const { return nodes_.size() >= collect_at_; }

  // Drops what no living history needs, and renumbers those in place. None may be listed twice.
  void collect(const std::vector<History*>& living) {
    const std::vector<float> extra = extra_costs(living);
    std::vector<History> moved(nodes_.size(), kEmptyHistory);
    History count = 1;
    for (size_t at = 1; at < nodes_.size(); ++at) {
      if (extra[at] == kInfinity) continue;
      Node node = nodes_[at];
      if (node.is_join() && !(extra[at] + node.extra_cost < beam_)) {
        moved[at] = moved[node.best];
        continue;
      }
      node.best = moved[node.best];
      node.other = moved[node.other];
      moved[at] = count;
      nodes_[count++] = node;
    }
    nodes_.resize(count);
    for (History* history : living) *history = moved[*history];
    // Noise can keep countless readings alive. Fewer side tracks are better than no bound.
    if (count > crowded_nodes_) beam_ *= 0.8f;
    if (count > kMostCrowding * crowded_nodes_) beam_ = 0;  // no beam parts readings that tie
    collect_at_ = count + std::max<size_t>(count / 2, kNodesBetweenCollections);
  }

 private:
  static constexpr size_t kNodesBetweenCollections = 4096, kMostCrowding = 8;

  History push(const Node& node) {
    nodes_.push_back(node);
    return static_cast<History>(nodes_.size() - 1);
  }

  float beam_;
  std::vector<Node> nodes_;
  size_t collect_at_ = kNodesBetweenCollections, crowded_nodes_ = 16384;
  bool keeps_all_joins_ = false;
};

}  // namespace farspeak
