// Token passing through any graph (graphs/graph.h), with beam and histogram pruning.
//
// A word's label may lie anywhere along the word, or a phone before it, so a token carries the
// label until the graph says that a word has ended. Tokens that carry different labels are kept
// apart even in one state: were "cat" and "bat" merged in their shared tail, the loser would
// never reach the lattice.
#pragma once

#include <cstring>
#include <vector>

#include "graphs/graph.h"
#include "graphs/kaldi_states.h"
#include "search/search.h"
#include "search/token_store.h"

namespace farspeak {

template <class Graph>
class WfstSearch : public Search {
 public:
  using State = typename Graph::State;

  // With `trace_units` the path gets a mark, kFiller - Graph::unit_of, as it leaves each HMM state.
  WfstSearch(const Graph& graph, const Settings& settings, bool trace_units = false)
      : Search(settings, graph.output_count()),
        graph_(graph),
        trace_units_(trace_units),
        frame_effort_((settings.max_steps + 1) / 2),
        epsilon_effort_(frame_effort_) {
    if (settings.consensus_graph_scale > 0) lattice_.keep_all_joins(kMostNodes);
    begin_frame();
    // A side track cannot be the empty history, so no token has that.
    add_start(graph.start(), 0, lattice_.add(kEmptyHistory, kFiller, 0));
    end_frame();
    frame_costs_.clear();
  }

  // The cost of the best token after each frame.
  const std::vector<double>& frame_costs() const { return frame_costs_; }

  // The cost so far at the end of each span of the result's path.
  std::vector<double> span_costs() const {
    std::vector<double> costs;
    for (History at = best_history_; at != kEmptyHistory; at = lattice_[at].best) {
      if (!lattice_[at].is_join()) std::memcpy(&costs.emplace_back(), &lattice_[at].state, 8);
    }
    return {costs.rbegin(), costs.rend()};
  }

  // The cost of the best living path that has nothing but fillers; infinite if there is none.
  double wordless_cost() const {
    float best = kInfinity;
    for (const Token& token : tokens_) {
      const bool is_wordless = token.in_filler && lattice_[token.history].word_count == 0;
      if (is_wordless) best = std::min(best, token.cost);
    }
    return offset_ + best;
  }

  // The number of tokens that were kept, summed over the frames.
  size_t expanded_count() const { return expanded_count_; }
  size_t step_count() const { return frame_effort_.total() + epsilon_effort_.total(); }

  // The first frame, and one past the last, of each filler on the leading path.
  std::vector<std::pair<int32_t, int32_t>> pauses() const {
    std::vector<std::pair<int32_t, int32_t>> found;
    for (const Span& span : best_path(lattice_, best_history_)) {
      if (span.label == kFiller) found.emplace_back(span.start_frame, span.end_frame);
    }
    if (tokens_[0].in_filler) found.emplace_back(lattice_[best_history_].end_frame, now_);
    return found;
  }

 protected:
  // How a token came to its state.
  struct Path {
    float cost, graph_cost;  // the first includes the second, and is counted from `offset_`
    History history;
  };

  struct Token {
    uint64_t key;
    State state;
    float cost, graph_cost;
    History history;
    int32_t word, next_word;  // labels whose words have not ended; 0 for none
    bool in_filler;
    bool owes_word;   // a word has ended before its label came
    bool waiting;     // to follow its epsilon arcs
    uint8_t visits;   // how many paths came after that; limited, for graphs with a negative cycle
  };

  Leader step(const float* scores) override {
    take_frame(scores);
    return end_frame();
  }

  void list_histories(std::vector<History*>& histories) override {
    histories.push_back(&best_history_);
    for (Token& token : tokens_) histories.push_back(&token.history);
  }

  Ending conclude() override {
    const auto may_end = [&](const Token& token) { return graph_.final(token.state) < kInfinity; };
    const bool complete = std::any_of(tokens_.begin(), tokens_.end(), may_end);
    Token best = tokens_[0];
    best.cost = kInfinity;
    for (Token token : tokens_) {
      if (complete && !may_end(token)) continue;
      const float cost = complete ? graph_.final(token.state) : 0;
      token.cost += cost;
      while (token.word != 0) end_word(token);
      meet(best, {token.cost, token.graph_cost + cost, token.history});
    }
    best_history_ = best.history;
    return {best_history_, offset_ + best.cost, complete};
  }

  // Moves every token along the arcs that take a frame, the best one first.
  void take_frame(const float* scores) {
    if (frame_effort_.is_spent() || epsilon_effort_.is_spent()) {  // the last may be left out again
      std::stable_sort(tokens_.begin(), tokens_.end(),
                       [](const Token& one, const Token& other) { return one.cost < other.cost; });
    }
    begin_frame();
    const float scale = settings_.acoustic_scale;
    const float best_gain = scale * best_score_;
    for (const Token& token : tokens_) {
      if (frame_effort_.is_spent()) break;
      const auto visit = [&](const Arc& arc, const State& target) {
        const float cost = token.cost + arc.cost - scale * scores[arc.column];
        if (cost <= pruner_.cutoff()) pass<Step::kFrame>(token, arc, target, cost);
      };
      const Budget budget{pruner_.cutoff() - token.cost, scores, scale, best_gain, &frame_effort_};
      graph_.template arcs<Step::kFrame>(token.state, visit, budget);
    }
    ++now_;
  }

  // Between `take_frame` and `end_frame`. The cost is counted from the start of the utterance.
  void add_start(const State& state, double cost, History history) {
    const Token token{0, state, 0, 0, history, 0, 0, true, false, false, 0};
    pass<Step::kEpsilon>(token, Arc{0, 0, 0, 0}, state, static_cast<float>(cost - offset_));
  }

  Leader end_frame() {
    follow_epsilons();
    // If no arc led anywhere the frame is passed over, so that there is always a result.
    if (store_->size() > 0) keep_survivors();
    expanded_count_ += tokens_.size();
    frame_costs_.push_back(offset_);
    best_history_ = tokens_[0].history;
    return {best_history_, tokens_[0].in_filler, offset_};
  }

  // Lets a subclass keep the search to some states. `now_` frames lie behind, or one fewer.
  virtual bool allows(const State&, int32_t /*frame_count*/) { return true; }

  const Graph& graph_;
  std::vector<Token> tokens_;  // the best comes first
  double offset_ = 0;          // added to a token's cost, gives that of its whole path
  int32_t now_ = 0;
  History best_history_ = kEmptyHistory;
  bool restricted_ = false;  // whether `allows` is asked

 private:
  static constexpr size_t kMostNodes = 1 << 18;

  // Keeps the tokens that the pruner lets live, with the best one first.
  void keep_survivors() {
    static thread_local KaldiStates states;
    float limit;
    if constexpr (Graph::kFromKaldi) {
      states.group(*store_);
      limit = pruner_.end_frame_as_kaldi(states.costs(), settings_.min_tokens);
    } else {
      limit = pruner_.end_frame(*store_);
    }
    tokens_.clear();
    for (size_t at = 0; at < store_->size(); ++at) {
      const Token& token = (*store_)[Graph::kFromKaldi ? states.token_at(at) : at];
      if (token.cost > limit) continue;
      tokens_.push_back(token);
      tokens_.back().cost -= pruner_.best();
      if (tokens_.back().cost < tokens_[0].cost) std::swap(tokens_[0], tokens_.back());
    }
    keep_affordable(tokens_, settings_.max_steps);
    offset_ += pruner_.best();
  }

  void begin_frame() {
    static thread_local TokenStore<Token> store;
    static thread_local std::vector<Token> again;
    store_ = &store;
    again_ = &again;
    store.clear();
    again.clear();
    pruner_.begin_frame();
    frame_effort_.begin_frame();
    epsilon_effort_.begin_frame();
  }

  void follow_epsilons() {
    Budget budget;
    budget.effort = &epsilon_effort_;
    for (size_t next = 0, repeated = 0; next < store_->size() || repeated < again_->size();) {
      if (epsilon_effort_.is_spent()) break;
      Token& stored = next < store_->size() ? (*store_)[next++] : (*again_)[repeated++];
      stored.waiting = false;
      if (stored.cost > pruner_.cutoff()) continue;
      const Token token = stored;
      const auto visit = [&](const Arc& arc, const State& target) {
        const float cost = token.cost + arc.cost;
        if (cost <= pruner_.cutoff()) pass<Step::kEpsilon>(token, arc, target, cost);
      };
      graph_.template arcs<Step::kEpsilon>(token.state, visit, budget);
    }
  }

  template <Step step>
  void pass(const Token& from, const Arc& arc, const State& target, float cost) {
    if (restricted_ && !allows(target, now_ + (step == Step::kFrame))) return;
    if (!pruner_.admit(cost)) return;
    (step == Step::kFrame ? frame_effort_ : epsilon_effort_).spend(1);
    const bool in_filler = step == Step::kFrame ? arc.marks & kInFiller : from.in_filler;
    const bool has_news = arc.word != 0 || (arc.marks & kEnds) || in_filler != from.in_filler;
    const float graph_cost = from.graph_cost + arc.cost;
    if (!has_news && !from.owes_word && !trace_units_) {
      return arrive(from, target, {cost, graph_cost, from.history});
    }
    Token token = from;
    if (step == Step::kEpsilon) token.cost = cost;
    if (trace_units_) trace(token, target);
    read_labels(token, arc, in_filler, step);
    token.in_filler = in_filler;
    arrive(token, target, {cost, graph_cost, token.history});
  }

  void arrive(const Token& from, const State& target, const Path& path) {
    const uint64_t key = target.key() + from.word * kMixers[3] + from.next_word * kMixers[4];
    const auto [token, is_new] = store_->find_or_add(key);
    if (is_new) {
      token->cost = path.cost;
      token->graph_cost = path.graph_cost;
      token->history = path.history;
      token->word = from.word;
      token->next_word = from.next_word;
      token->waiting = true;
      token->visits = 0;
    } else {
      const History before = token->history;
      const bool wins = meet(*token, path);
      const bool matters = wins || (Graph::kFromKaldi && token->history != before);
      if (matters && !token->waiting && token->visits < UINT8_MAX) {
        ++token->visits;
        Token& late = again_->emplace_back(from);
        late.state = target;
        late.cost = path.cost;
        late.graph_cost = path.graph_cost;
      }
      if (!wins) return;
    }
    token->state = target;
    token->in_filler = from.in_filler;
    token->owes_word = from.owes_word;
  }

  // Leaves the cheaper path in the token; true if that is the newcomer.
  bool meet(Token& token, const Path& path) {
    const size_t node_count = lattice_.size();
    const bool wins = lattice_.relax(token.cost, token.history, path.cost, path.history);
    const float extra = path.graph_cost - token.graph_cost;
    if (lattice_.size() > node_count) lattice_.note_graph_cost(wins ? -extra : extra);
    if (wins) token.graph_cost = path.graph_cost;
    return wins;
  }

  void read_labels(Token& token, const Arc& arc, bool in_filler, Step step) {
    if (!graph_.has_ends()) {
      const bool crosses = in_filler != token.in_filler;
      if (token.word != 0 ? arc.word != 0 || in_filler : crosses && !in_filler) end_word(token);
    }
    if (arc.word != 0) {
      if (token.next_word != 0) end_word(token);
      (token.word == 0 ? token.word : token.next_word) = arc.word;
    }
    if (token.owes_word && (token.word != 0 || step == Step::kFrame)) {
      token.owes_word = false;
      end_word(token);
    }
    if (!(arc.marks & kEnds)) return;
    if (arc.marks & kInFiller) {
      add_label(token, kFiller);
    } else if (token.word != 0) {
      end_word(token);
    } else {
      token.owes_word = true;
    }
  }

  // With no label in hand, what ends is a filler.
  void end_word(Token& token) {
    add_label(token, token.word != 0 ? token.word : kFiller);
    token.word = token.next_word;
    token.next_word = 0;
  }

  void trace(Token& token, const State& target) {
    const int32_t unit = graph_.unit_of(token.state);
    if (unit != 0 && unit != graph_.unit_of(target)) add_label(token, kFiller - unit);
  }

  void add_label(Token& token, int32_t label) {
    const double cost = offset_ + token.cost;
    uint64_t bits;
    std::memcpy(&bits, &cost, sizeof bits);
    token.history = lattice_.add(token.history, label, now_, bits);
  }

  const bool trace_units_;
  Effort frame_effort_, epsilon_effort_;  // apart, since a search needs both kinds of arc
  // Both are the thread's, and hold for one frame.
  TokenStore<Token>* store_ = nullptr;
  std::vector<Token>* again_ = nullptr;  // paths that came to a token after it had moved on
  std::vector<double> frame_costs_;
  size_t expanded_count_ = 0;
};

}  // namespace farspeak
