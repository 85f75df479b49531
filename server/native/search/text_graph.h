// A lattice determinised on its words: each text is one path, with the cost of its best reading.
//
// A state is the set of lattice nodes at which the next word may end, each with what it costs
// beyond the best of them. States are made cheapest first, so a bound on the work loses only the
// least likely texts.
#pragma once

#include <cmath>
#include <map>
#include <queue>
#include <unordered_map>
#include <vector>

#include "search/lattice.h"

namespace farspeak {

// Arcs lead to higher states, from 0 to the last, and are sorted by their source.
struct TextGraph {
  struct Arc {
    uint32_t source, target;
    int32_t label, start_frame, end_frame;  // the label is kFiller for a pause and for the end
    float cost, graph_cost;                 // the first includes the second
  };

  uint32_t state_count = 0;
  std::vector<Arc> arcs;
};

class Determiniser {
 public:
  Determiniser(const Lattice& lattice, History end)
      : lattice_(lattice), end_(end), extra_(lattice.extra_costs({&end})) {
    for (History at = 1; at <= end; ++at) {
      if (extra_[at] == kInfinity) continue;
      const Lattice::Node& node = lattice[at];
      steps_[node.best].push_back({at, 0, 0});
      if (node.is_join() && extra_[at] + node.extra_cost < lattice.beam()) {
        steps_[node.other].push_back({at, node.extra_cost, node.extra_graph_cost});
      }
    }
  }

  TextGraph run() {
    state_of(follow({{kEmptyHistory, 0, 0, 0, false}}), 0);
    while (!tasks_.empty() && work_ < kMostWork) {
      const Task task = tasks_.top();
      tasks_.pop();
      add_arc(task);
    }
    if (!tasks_.empty()) complete_best_text();
    return in_order();
  }

 private:
  static constexpr size_t kMostWork = 5'000'000, kWorkPerArc = 50;
  static constexpr float kNegligible = 1e-3f;
  static constexpr History kFinish = UINT32_MAX;

  struct Step {
    History target;
    float cost, graph_cost;
  };
  struct Member {
    History node;  // a word that has not been read yet, or kFinish
    float cost, graph_cost;
    int32_t start_frame;
    bool after_pause;
  };
  struct State {
    std::vector<Member> members;  // by node
    float cost;                   // of the cheapest way here
    uint32_t best_member;
    uint32_t best_target = 0;  // 0 until the arc of that member is made
  };
  struct Task {
    float total_cost;
    uint32_t state, best_member;

    bool operator<(const Task& other) const { return total_cost > other.total_cost; }
  };

  int32_t label_of(const Member& member) const {
    return member.node == kFinish ? kFiller : lattice_[member.node].label;
  }

  // From words that have been read, over joins and marks, to the next words.
  std::vector<Member> follow(const std::vector<Member>& read) {
    std::map<History, Member> open, found;
    const auto offer = [](std::map<History, Member>& members, const Member& member) {
      const auto [known, is_new] = members.emplace(member.node, member);
      if (member.cost < known->second.cost) known->second = member;
    };
    for (const Member& member : read) offer(open, member);
    for (auto each = open.begin(); each != open.end(); ++each, ++work_) {
      const Member& from = each->second;
      if (from.node == end_) {
        offer(found, {kFinish, from.cost, from.graph_cost, from.start_frame, from.after_pause});
      }
      for (const Step& step : steps_[from.node]) {
        const Lattice::Node& node = lattice_[step.target];
        const bool pauses = !node.is_join() && !node.is_word() && node.end_frame > from.start_frame;
        offer(node.is_word() ? found : open,
              {step.target, from.cost + step.cost, from.graph_cost + step.graph_cost,
               pauses ? node.end_frame : from.start_frame, from.after_pause || pauses});
      }
    }
    std::vector<Member> members;
    for (const auto& [node, member] : found) members.push_back(member);
    return members;
  }

  uint32_t state_of(std::vector<Member> members, float cost) {
    uint64_t key = 0;
    for (const Member& member : members) {
      for (const int64_t part : {int64_t{member.node}, int64_t{std::lround(member.cost * 256)}}) {
        key = (key ^ (key >> 29) ^ static_cast<uint64_t>(part)) * 0x9E3779B97F4A7C15ull;
      }
    }
    const auto [known, is_new] = numbers_.emplace(key, static_cast<uint32_t>(states_.size()));
    if (!is_new) return known->second;
    std::map<int32_t, Task> by_label;
    for (uint32_t index = 0; index < members.size(); ++index) {
      const Member& member = members[index];
      const float rest = member.node == kFinish ? 0 : extra_[member.node];
      const Task task{cost + member.cost + rest, known->second, index};
      Task& best = by_label.emplace(label_of(member), task).first->second;
      if (task.total_cost < best.total_cost) best = task;
    }
    Task cheapest{kInfinity, 0, 0};
    for (const auto& [label, task] : by_label) {
      if (task.total_cost < lattice_.beam() + kNegligible) tasks_.push(task);
      if (task.total_cost < cheapest.total_cost) cheapest = task;
    }
    states_.push_back({std::move(members), cost, cheapest.best_member});
    return known->second;
  }

  void add_arc(const Task& task) {
    const Member best = states_[task.state].members[task.best_member];
    const int32_t label = label_of(best);
    std::vector<Member> read;
    for (const Member& member : states_[task.state].members) {
      if (label == kFiller || label_of(member) != label) continue;
      const int32_t end_frame = lattice_[member.node].end_frame;
      read.push_back({member.node, member.cost, member.graph_cost, end_frame, false});
    }
    std::vector<Member> next = follow(read);
    const auto by_cost = [](const Member& a, const Member& b) { return a.cost < b.cost; };
    const Member paid = next.empty() ? best : *std::min_element(next.begin(), next.end(), by_cost);
    for (Member& member : next) {
      member.cost -= paid.cost;
      member.graph_cost -= paid.graph_cost;
    }
    const uint32_t target = state_of(std::move(next), states_[task.state].cost + paid.cost);
    const int32_t end_frame = label == kFiller ? best.start_frame : lattice_[best.node].end_frame;
    // Each state stands for two: the second is reached by a pause.
    arcs_.push_back({2 * task.state + best.after_pause, 2 * target, label, best.start_frame,
                     end_frame, paid.cost, paid.graph_cost});
    State& source = states_[task.state];
    if (task.best_member == source.best_member) source.best_target = target;
    work_ += kWorkPerArc;
  }

  // Texts that tie for best, as homophones do, can use up the work before any of them has ended.
  void complete_best_text() {
    for (uint32_t at = 0; !states_[at].members.empty(); at = states_[at].best_target) {
      if (states_[at].best_target == 0) add_arc({0, at, states_[at].best_member});
    }
  }

  // Every arc leaves the first node of its source behind, so those nodes give the order.
  TextGraph in_order() const {
    std::vector<std::pair<uint64_t, uint32_t>> order;
    for (uint32_t state = 0; state < states_.size(); ++state) {
      const std::vector<Member>& members = states_[state].members;
      order.emplace_back(members.empty() ? UINT64_MAX : members[0].node, state);
    }
    std::sort(order.begin(), order.end());
    std::vector<uint32_t> rank(order.size());
    TextGraph graph{static_cast<uint32_t>(2 * order.size() - 1), arcs_};
    for (uint32_t at = 0; at < order.size(); ++at) rank[order[at].second] = at;
    for (TextGraph::Arc& arc : graph.arcs) {
      arc.source = 2 * rank[arc.source / 2] + arc.source % 2;
      arc.target = 2 * rank[arc.target / 2];
    }
    for (uint32_t state = 0; state + 1 < graph.state_count; state += 2) {
      graph.arcs.push_back({state, state + 1, kFiller, 0, 0, 0, 0});
    }
    std::stable_sort(graph.arcs.begin(), graph.arcs.end(),
                     [](const auto& a, const auto& b) { return a.source < b.source; });
    return graph;
  }

  const Lattice& lattice_;
  const History end_;
  const std::vector<float> extra_;
  std::unordered_map<History, std::vector<Step>> steps_;
  std::vector<State> states_;
  std::unordered_map<uint64_t, uint32_t> numbers_;
  std::priority_queue<Task> tasks_;
  std::vector<TextGraph::Arc> arcs_;
  size_t work_ = 0;
};

}  // namespace farspeak
