#include "graphs/astar_search.h"

#include <future>
#include <queue>

namespace farspeak {
namespace {

// The walk over what A* chose must drop none of it.
Settings unpruned(Settings settings) {
  settings.beam = 1e9f;
  settings.max_tokens = SIZE_MAX;
  return settings;
}

uint64_t key_of(const HmmGraph::State& state, int32_t frame) {
  return state.key() + frame * kMixers[3];
}

// Megabytes each, so they belong to the thread and not to a session.
std::vector<std::vector<float>>& heuristic_buffers(size_t count) {
  static thread_local std::vector<std::vector<float>> buffers;
  buffers.resize(std::max(buffers.size(), count));
  return buffers;
}

}  // namespace

AStarSearch::AStarSearch(const HmmGraph& graph, const Heuristic& heuristic,
                         const Settings& settings, const Windows& windows)
    : WfstSearch(graph, unpruned(settings)),
      heuristic_(heuristic),
      windows_(windows),
      beam_(settings.beam),
      max_nodes_(settings.max_tokens) {
  require(windows.search_frames > 0 && windows.lookahead_frames > 0 && windows.thread_count > 0,
          "the windows of A* must not be empty");
  require(heuristic.output_count() == graph.output_count(), "the heuristic is another graph's");
  restricted_ = true;
}

std::optional<int32_t> AStarSearch::advance(const float* scores, size_t frame_count, size_t width) {
  const size_t used = heuristic_.output_count();
  require(frame_count == 0 || width >= used, "the scores have too few columns");
  const size_t batch = windows_.thread_count * windows_.search_frames + windows_.lookahead_frames;
  for (size_t row = 0; row < frame_count && !length_; ++row) {
    waiting_.insert(waiting_.end(), scores + row * width, scores + row * width + used);
    if (waiting_.size() == batch * used || row + 1 == frame_count) search_ready_windows();
  }
  return length_;
}

Result AStarSearch::finish(size_t alternative_count) {
  if (const size_t count = waiting_.size() / heuristic_.output_count(); count > 0 && !length_) {
    std::vector<float>& onward = heuristic_buffers(1)[0];
    heuristic_.compute(waiting_.data(), count, count, settings_.acoustic_scale, onward);
    search_window(waiting_.data(), count, onward.data(), true);
    waiting_.clear();
  }
  return WfstSearch::finish(alternative_count);
}

// The heuristic of a window depends on the scores alone, so each can have a core to itself.
void AStarSearch::search_ready_windows() {
  const size_t width = heuristic_.output_count(), frame_count = waiting_.size() / width;
  const size_t step = windows_.search_frames, seen = step + windows_.lookahead_frames;
  if (frame_count < seen) return;
  const size_t count = (frame_count - windows_.lookahead_frames) / step;
  std::vector<std::vector<float>>& buffers = heuristic_buffers(count);
  std::vector<std::future<void>> computed;
  for (size_t window = 0; window < count; ++window) {
    const auto policy = window == 0 ? std::launch::deferred : std::launch::async;
    computed.push_back(std::async(policy, [&, window] {
      heuristic_.compute(&waiting_[window * step * width], seen, step, settings_.acoustic_scale,
                         buffers[window]);
    }));
  }
  for (size_t window = 0; window < count; ++window) {
    computed[window].get();
    if (length_) continue;
    search_window(&waiting_[window * step * width], step, buffers[window].data(), false);
  }
  waiting_.erase(waiting_.begin(), waiting_.begin() + count * step * width);
}

void AStarSearch::search_window(const float* scores, size_t frame_count, const float* onward,
                                bool is_last) {
  static thread_local TokenStore<Node> nodes;
  nodes.clear();
  nodes_ = &nodes;
  window_start_ = now_;
  close_nodes(scores, static_cast<int32_t>(frame_count), onward, is_last);
  length_ = WfstSearch::advance(scores, frame_count, heuristic_.output_count());
}

void AStarSearch::close_nodes(const float* scores, int32_t frame_count, const float* onward,
                              bool is_last) {
  using Entry = std::pair<float, uint32_t>;  // the estimated total, and the node
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> open;
  std::vector<size_t> counts(frame_count + 1, 0);
  float limit = std::numeric_limits<float>::max();

  const auto reach = [&](const State& state, int32_t frame, float cost) {
    const int32_t place = heuristic_.place_of(state);
    if (place < 0) return;
    const float estimate = cost + onward[frame * heuristic_.state_count() + place];
    if (!(estimate <= limit)) return;
    const auto [node, is_new] = nodes_->find_or_add(key_of(state, frame));
    if (!is_new && node->cost <= cost) return;
    *node = {node->key, state, frame, cost, estimate, false, !is_new && node->was_closed};
    open.emplace(estimate, static_cast<uint32_t>(node - nodes_->begin()));
  };
  for (const Token& token : tokens_) reach(token.state, 0, token.cost);

  while (!open.empty() && open.top().first <= limit) {
    const auto [estimate, index] = open.top();
    open.pop();
    Node& stored = (*nodes_)[index];
    if (stored.closed || stored.estimate != estimate) continue;
    // A node that is reached more cheaply is expanded again, even in a frame that is full.
    if (++counts[stored.frame] > max_nodes_ * (stored.was_closed ? 2 : 1)) continue;
    stored.closed = stored.was_closed = true;
    ++closed_count_;
    const Node node = stored;
    graph_.arcs<Step::kEpsilon>(node.state, [&](const Arc& arc, const State& target) {
      reach(target, node.frame, node.cost + arc.cost);
    });
    if (node.frame == frame_count) {
      limit = std::min(limit, (is_last ? node.cost + graph_.final(node.state) : estimate) + beam_);
      continue;
    }
    const float* row = scores + node.frame * heuristic_.output_count();
    graph_.arcs<Step::kFrame>(node.state, [&](const Arc& arc, const State& target) {
      const float cost = node.cost + arc.cost - settings_.acoustic_scale * row[arc.column];
      reach(target, node.frame + 1, cost);
    });
  }
}

bool AStarSearch::allows(const State& state, int32_t frame_count) {
  const Node* node = nodes_->find(key_of(state, frame_count - window_start_));
  return node && node->was_closed;
}

}  // namespace farspeak
