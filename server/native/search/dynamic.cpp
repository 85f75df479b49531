#include "search/dynamic.h"

#include "search/dynamic_token.h"
#include "search/word_starts.h"

namespace farspeak {
namespace {

using Path = WordStarts::Path;
using State = LanguageModel::State;

// The same few words end in frame after frame, so most look-ups are repeats.
class RecentScores {
 public:
  explicit RecentScores(const LanguageModel& language) : language_(language), known_(1 << kBits) {}

  LanguageModel::Step score(State state, int32_t label) {
    Known& known = known_[(state * 0x10001 + label) * 0x9E3779B97F4A7C15ull >> (64 - kBits)];
    if (known.state != state || known.label != label) {
      const LanguageModel::Step step = language_.score(state, label);
      known = {state, step.state, label, step.cost};
    }
    return {known.cost, known.next};
  }

 private:
  static constexpr int kBits = 11;

  struct Known {
    State state = 0, next = 0;
    int32_t label = kFiller;
    float cost = 0;
  };

  const LanguageModel& language_;
  std::vector<Known> known_;
};

template <int Size>
class Decoder final : public DynamicSearch {
 public:
  Decoder(const Network& network, const Settings& settings)
      : DynamicSearch(settings, network.models.output_count()),
        network_(network),
        models_(network.models),
        effort_(settings.max_steps),
        trees_(network, effort_),
        scores_(network.language()),
        mixing_gain_(std::log(static_cast<float>(network.parts().size())) + 0.01f) {}

 private:
  using Token = DynamicToken<Size>;
  static constexpr int kFetchAhead = 6;  // tokens
  static constexpr uint32_t kVariantsPerStep = 4;  // that are only looked at

  // What only lives for a frame belongs to the thread, and stays in its cache.
  struct Scratch {
    TokenStore<Token> tokens;
    WordStarts starts;
    std::vector<float> acoustic_costs;
    std::vector<float> least_entries;  // [phone], negative until it is asked for
  };

  int state_count() const { return Size <= 5 ? Size : models_.state_count(); }
  const auto& variant(uint64_t key) const { return models_.variant<Size>(Key::variant(key)); }

  Leader step(const float* scores) override {
    static thread_local Scratch scratch;
    scratch_ = &scratch;
    scratch.tokens.clear();
    scratch.starts.clear(network_);
    if (trees_.wants_collecting()) close_unused_trees();
    read_scores(scores);
    pruner_.begin_frame();
    effort_.begin_frame();
    may_end_words_ = true;
    last_end_ = kEmptyHistory;
    if (tokens_.empty()) {
      const History start = lattice_.add(kEmptyHistory, kFiller, 0, network_.language().start());
      cross_boundary(models_.after_silence(), {0, start});
    }
    for (const Token& token : tokens_) {
      if (&tokens_.back() - &token >= kFetchAhead) fetch_next_place((&token)[kFetchAhead].key);
      stay(token);
      const Path exit = exit_of(token);
      if (exit.cost <= pruner_.cutoff()) leave(token.key, token.look_ahead, exit);
    }
    may_end_words_ = false;  // a word of tee models alone would start again without end
    start_words();
    return prune();
  }

  // The trees are far larger than the processor's caches.
  void fetch_next_place(uint64_t key) {
    const uint32_t place = Key::place(key);
    if (Key::is_last(key) || place & kInLimb) return;
    const OpenTrees::Open& open = trees_[Key::tree(key)];
    const void* branch = open.branches + (place & kInSteps ? 0 : place);
    __builtin_prefetch(place & kInSteps ? open.steps + (place - kInSteps) : branch);
  }

  // The best output costs nothing, so no path gains by a frame: a cost can be judged before it.
  void read_scores(const float* scores) {
    constexpr float kWorst = 1000;  // also for what is not a finite number
    std::vector<float>& costs = scratch_->acoustic_costs;
    costs.resize(models_.output_count());
    const float best = best_score_, scale = settings_.acoustic_scale;
    for (size_t at = 0; at < costs.size(); ++at) {
      const float cost = std::abs(best - scores[at]) * scale;
      costs[at] = cost < kWorst ? cost : kWorst;
    }
    acoustic_costs_ = costs.data();
    offset_ -= double{best} * scale;
    scratch_->least_entries.assign(models_.phone_count(), -1);
  }

  // What any phone after this one costs at least in this frame. Many paths cannot afford that, and
  // are spared the look at their tree.
  float least_entry(uint32_t left) {
    float& known = scratch_->least_entries[left];
    if (known >= 0) return known;
    const std::vector<uint32_t>& outputs = models_.outputs_after(left);
    float least = outputs.empty() ? 0 : kInfinity;
    for (const uint32_t output : outputs) least = std::min(least, acoustic_costs_[output]);
    return known = least;
  }

  // Opening a tree and finding a word's cost are look-ups in the n-grams. Each takes as long as
  // moving dozens of tokens, so it is made only for a path that is well within the beam.
  float cutoff(bool looks_up) const {
    return pruner_.cutoff() - (looks_up ? pruner_.reach() * (1 - settings_.lookup_share) : 0);
  }

  void stay(const Token& token) {
    const auto& hmm = variant(token.key);
    const auto& matrix = models_.matrix<Size>(hmm.matrix);
    Token next = token;
    next.cost = kInfinity;
    for (int to = 0; to < state_count(); ++to) {
      const Path path = best_way(token, matrix, to, to + 1);
      next.costs[to] = path.cost + acoustic_costs_[hmm.outputs[to]];
      next.histories[to] = path.history;
      next.cost = std::min(next.cost, next.costs[to]);
    }
    if (!pruner_.admit(next.cost)) return;
    const auto [found, is_new] = scratch_->tokens.find_or_add(token.key);
    if (is_new) {
      *found = next;
      return;
    }
    for (int to = 0; to < state_count(); ++to) meet(*found, to, {next.costs[to], next.histories[to]});
  }

  static Path best_way(const Token& token, const PhoneModels::Matrix<Size>& matrix, int to,
                       int from_count) {
    Path best{token.costs[0] + matrix.from[0][to], token.histories[0]};
    for (int from = 1; from < from_count; ++from) {
      const float cost = token.costs[from] + matrix.from[from][to];
      best.history += (token.histories[from] - best.history) * (cost < best.cost);  // no branch
      best.cost = std::min(best.cost, cost);
    }
    return best;
  }

  Path exit_of(const Token& token) const {
    return best_way(token, models_.matrix<Size>(variant(token.key).matrix), Size, state_count());
  }

  void meet(Token& token, int state, Path path) {
    lattice_.relax(token.costs[state], token.histories[state], path.cost, path.history);
    token.cost = std::min(token.cost, path.cost);
  }

  [[gnu::always_inline]] void enter(uint64_t key, float look_ahead, Path path) {
    const auto& hmm = variant(key);
    const auto& matrix = models_.matrix<Size>(hmm.matrix);
    for (int state = 0; state < state_count(); ++state) {
      const float cost = path.cost + matrix.entry[state] + acoustic_costs_[hmm.outputs[state]];
      if (pruner_.admit(cost)) arrive(key, look_ahead, state, {cost, path.history});
    }
    const float skipping = path.cost + matrix.entry[Size];
    if (skipping <= pruner_.cutoff() && !is_filler(key)) {
      leave(key, look_ahead, {skipping, path.history});
    }
  }

  void arrive(uint64_t key, float look_ahead, int state, Path path) {
    const auto [token, is_new] = scratch_->tokens.find_or_add(key);
    if (!is_new) return meet(*token, state, path);
    token->cost = path.cost;
    token->look_ahead = look_ahead;
    std::fill(token->costs, token->costs + Size, kInfinity);
    std::fill(token->histories, token->histories + Size, path.history);
    token->costs[state] = path.cost;
  }

  void leave(uint64_t key, float look_ahead, Path path) {
    if (effort_.is_spent()) return;
    if (!Key::is_last(key)) {
      const float least = least_entry(models_.boundary(variant(key).boundary).left);
      if (path.cost + least > cutoff(Key::place(key) & kInLimb)) return;
      follow(Key::tree(key), Key::place(key), 0, look_ahead, path, least);
    } else if (may_end_words_ && path.cost <= network_.word_beam) {
      const History ended = end_word(Key::label(key), path.history);
      cross_boundary(models_.boundary(variant(key).boundary), {path.cost, ended});
    }
  }

  // Enters all that comes next at this place of a tree. `least` is from `least_entry`.
  void follow(uint32_t tree, uint32_t place, uint32_t left, float look_ahead, Path path,
              float least) {
    if (place & kInLimb) {
      tree = trees_.open(trees_[tree].part(), trees_[tree].history(), place - kInLimb);
      if (tree == OpenTrees::kNone) return;
      place = 0;
    }
    const OpenTrees::Open& open = trees_[tree];
    if (place & kInSteps) {
      return take(tree, open.steps[place - kInSteps], place + 1, left, look_ahead, path);
    }
    const float base = path.cost - look_ahead;
    const Branch* branch = open.branches + place;
    while (base + least + branch->cost <= pruner_.cutoff()) {
      take(tree, branch->step, branch->place, left, branch->cost, {base + branch->cost, path.history});
      if (!branch++->has_sibling || effort_.is_spent()) break;
    }
  }

  [[gnu::always_inline]] void take(uint32_t tree, uint32_t step, uint32_t place, uint32_t left,
                                   float look_ahead, Path path) {
    const PhoneModels::Variants variants = models_.variants(step & ~kLastUnit, left);
    effort_.spend(1 + (variants.stop - variants.first) / kVariantsPerStep);
    if (!(step & kLastUnit)) {
      enter(Key::in_tree(tree, place) | variants.first, look_ahead, path);
    } else if (may_enter(variants, path.cost)) {
      enter_last_phone(tree, place, variants, look_ahead, path);
    }
  }

  // Spares most words the look-up of their cost.
  bool may_enter(PhoneModels::Variants variants, float cost) const {
    for (uint32_t index = variants.first; index < variants.stop; ++index) {
      const auto& hmm = variant(index);
      const auto& matrix = models_.matrix<Size>(hmm.matrix);
      float least = matrix.entry[Size];
      for (int state = 0; state < state_count(); ++state) {
        least = std::min(least, matrix.entry[state] + acoustic_costs_[hmm.outputs[state]]);
      }
      if (cost + least <= cutoff(true)) return true;
    }
    return false;
  }

  // Replaces what the tree has charged with the word's real cost.
  void enter_last_phone(uint32_t tree, uint32_t place, PhoneModels::Variants variants,
                        float look_ahead, Path path) {
    const OpenTrees::Open& open = trees_[tree];
    const int32_t label = open.steps[place - kInSteps];
    const State state = lattice_[path.history].state;
    const LanguageModel::Step step = scores_.score(state, label);
    const float correction =
        step.cost - look_ahead - WordStarts::charged(network_, state, open.part(), open.history());
    // Then another tree lists the word, and has a twin of this path. The pronunciations of the
    // later parts are a session's own, though, and may have no twin.
    if (correction < -mixing_gain_ && open.part() == 0) return;
    path.cost += correction;
    effort_.spend(variants.stop - variants.first);
    const uint64_t key = Key::in_last_phone(label, step.state);
    for (uint32_t index = variants.first; index < variants.stop; ++index) enter(key | index, 0, path);
  }

  History end_word(int32_t label, History before) {
    // The variants of a last phone come one after another, mostly with one history.
    const Lattice::Node& last = lattice_[last_end_];
    if (last_end_ != kEmptyHistory && last.best == before && last.label == label) return last_end_;
    State state = lattice_[before].state;
    if (label != kFiller) state = scores_.score(state, label).state;
    return last_end_ = lattice_.add(before, label, frame_, state);
  }

  void cross_boundary(const PhoneModels::Boundary& boundary, Path path) {
    if (boundary.before_silence) {
      const uint64_t key = Key::in_last_phone(kFiller, lattice_[path.history].state);
      for (size_t filler = 0; filler < network_.filler_costs.size(); ++filler) {
        enter(key | models_.filler_variants()[filler], 0,
              {path.cost + network_.filler_costs[filler], path.history});
      }
    }
    effort_.spend(1 + boundary.rights.size() / kVariantsPerStep);
    scratch_->starts.add(network_, boundary, path, pruner_.cutoff(), lattice_);
  }

  bool may_start(const WordStarts::Start& start) {
    return start.cost + least_entry(start.left()) <= cutoff(start.history() != 0);
  }

  void fetch_roots() {
    static thread_local std::vector<std::pair<const LexicalTrees*, uint32_t>> closed;
    closed.clear();
    for (const WordStarts::Start& start : scratch_->starts) {
      if (!may_start(start)) continue;
      if (const OpenTrees::Open* open = trees_.find_root(start.part(), start.history())) {
        __builtin_prefetch(open->branches);
      } else {
        closed.emplace_back(network_.parts()[start.part()].trees, start.history());
        closed.back().first->fetch_index(start.history());
      }
    }
    for (const auto& [trees, history] : closed) trees->fetch_root(history);
  }

  void start_words() {
    fetch_roots();
    for (const WordStarts::Start& start : scratch_->starts) {
      if (!may_start(start) || effort_.is_spent()) continue;
      const uint32_t tree = trees_.open(start.part(), start.history(), 0);
      if (tree == OpenTrees::kNone) continue;
      const Path* paths = scratch_->starts.paths_of(start);
      const float least = least_entry(start.left());
      if (models_.right_class_count() == 1) {
        follow(tree, 0, start.left(), 0, paths[0], least);
        continue;
      }
      for (const Branch* first = trees_[tree].branches; start.cost + first->cost <= pruner_.cutoff();) {
        const Path path{paths[first->step].cost + first->cost, paths[first->step].history};
        if (path.cost + least <= pruner_.cutoff()) {
          follow(tree, first->place, start.left(), first->cost, path, least);
        }
        if (!first++->has_sibling || effort_.is_spent()) break;
      }
    }
  }

  Leader prune() {
    TokenStore<Token>& arrived = scratch_->tokens;
    if (arrived.size() > 0) {  // or else the frame is passed over
      const float limit = pruner_.end_frame(arrived), best = pruner_.best();
      size_t count = 0, leader = 0;
      for (Token token : arrived) {
        if (token.cost == best) leader = count;
        const bool survives = token.cost <= limit;
        for (int state = 0; state < state_count(); ++state) token.costs[state] -= best;
        arrived[count] = token;
        count += survives;
      }
      // Going first, the leader gives the next frame a tight cutoff from the start.
      std::swap(arrived[0], arrived[leader]);
      tokens_.assign(arrived.begin(), arrived.begin() + count);
      keep_affordable(tokens_, settings_.max_steps);
      offset_ += best;
    }
    if (tokens_.empty()) return {};
    return {best_state(tokens_[0]).history, is_filler(tokens_[0].key), offset_};
  }

  static bool is_filler(uint64_t key) { return Key::is_last(key) && Key::label(key) == kFiller; }

  Path best_state(const Token& token) const {
    const auto best = std::min_element(token.costs, token.costs + state_count());
    return {*best, token.histories[best - token.costs]};
  }

  void close_unused_trees() {
    trees_.collect([&](auto renumbered) {
      for (Token& token : tokens_) {
        if (Key::is_last(token.key)) continue;
        token.key = Key::in_tree(renumbered(Key::tree(token.key)), Key::place(token.key)) |
                    Key::variant(token.key);
      }
    });
  }

  void list_histories(std::vector<History*>& histories) override {
    for (Token& token : tokens_) {
      for (int state = 0; state < state_count(); ++state) histories.push_back(&token.histories[state]);
    }
  }

  Ending conclude() override {
    last_end_ = kEmptyHistory;
    for (const bool complete : {true, false}) {
      Path best{kInfinity, kEmptyHistory};
      for (const Token& token : tokens_) {
        if (!Key::is_last(token.key)) continue;
        if (complete && !models_.boundary(variant(token.key).boundary).before_silence) continue;
        const Path path = complete ? exit_of(token) : best_state(token);
        if (path.cost == kInfinity) continue;
        const History ended = end_word(Key::label(token.key), path.history);
        const float closing = complete ? network_.language().finish(lattice_[ended].state) : 0;
        lattice_.relax(best.cost, best.history, path.cost + closing, ended);
      }
      if (best.cost < kInfinity) return {best.history, offset_ + best.cost, complete};
    }
    return {tokens_.empty() ? kEmptyHistory : best_state(tokens_[0]).history, offset_, false};
  }

  const Network& network_;
  const PhoneModels& models_;
  Effort effort_;
  OpenTrees trees_;
  RecentScores scores_;
  const float mixing_gain_;    // the most that a sum of the parts gains over the best of them
  std::vector<Token> tokens_;  // the leader first; costs count from its best
  double offset_ = 0;

  // These hold during a step.
  Scratch* scratch_ = nullptr;
  const float* acoustic_costs_ = nullptr;
  bool may_end_words_ = false;
  History last_end_ = kEmptyHistory;
};

template <size_t Index = 0>
std::unique_ptr<DynamicSearch> sized_decoder(const Network& network, const Settings& settings) {
  constexpr int kSize = PhoneModels::kSizes[Index];
  if constexpr (Index + 1 < std::size(PhoneModels::kSizes)) {
    if (network.models.size() != kSize) return sized_decoder<Index + 1>(network, settings);
  }
  return std::make_unique<Decoder<kSize>>(network, settings);
}

}  // namespace

std::unique_ptr<DynamicSearch> DynamicSearch::start(const Network& network,
                                                    const Settings& settings) {
  return sized_decoder(network, settings);
}

}  // namespace farspeak
