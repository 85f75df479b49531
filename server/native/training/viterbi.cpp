#include "training/viterbi.h"

#include <algorithm>
#include <limits>

namespace farspeak::training {

namespace {

constexpr float kNever = -std::numeric_limits<float>::infinity();

// Every token of every frame is kept, so that the best can be traced back.
class Trellis {
 public:
  struct Token {
    Step step;
    float score;
    int64_t previous;
  };

  Trellis(const std::vector<Link>& links, const Hmms& hmms)
      : links_(links), hmms_(hmms), newest_(links.size() * hmms.state_count, -1) {}

  std::vector<Token> tokens;
  int64_t frame_start = 0;

  int32_t output(Step step) const {
    return hmms_.outputs[links_[step.link].hmm * hmms_.state_count + step.state];
  }

  float exit_score(const Token& token) const {
    return token.score + row(token.step.link, token.step.state + 1)[hmms_.state_count + 1];
  }

  void enter(int32_t junction, float score, int64_t previous) {
    auto link = std::lower_bound(links_.begin(), links_.end(), junction,
                                 [](const Link& each, int32_t from) { return each.from < from; });
    for (; link != links_.end() && link->from == junction; ++link) {
      spread(static_cast<int32_t>(link - links_.begin()), 0, score, previous);
    }
  }

  void extend(int64_t index) {
    const Token token = tokens[index];
    spread(token.step.link, token.step.state + 1, token.score, index);
    const int32_t junction = links_[token.step.link].to;
    if (junction != kEdge && exit_score(token) > kNever) enter(junction, exit_score(token), index);
  }

 private:
  const float* row(int32_t link, size_t from) const {
    const size_t size = hmms_.state_count + 2;
    return hmms_.transitions + (hmms_.transitions_of[links_[link].hmm] * size + from) * size;
  }

  void spread(int32_t link, size_t from, float score, int64_t previous) {
    const float* transitions = row(link, from);
    for (size_t state = 0; state < hmms_.state_count; ++state) {
      const Token token{{link, static_cast<int32_t>(state)}, score + transitions[state + 1], previous};
      if (!(token.score > kNever) || output(token.step) < 0) continue;
      int64_t& index = newest_[link * hmms_.state_count + state];
      if (index < frame_start) {
        index = static_cast<int64_t>(tokens.size());
        tokens.push_back(token);
      } else if (token.score > tokens[index].score) {
        tokens[index] = token;
      }
    }
  }

  const std::vector<Link>& links_;
  const Hmms& hmms_;
  std::vector<int64_t> newest_;  // [link, state] -> its last token
};

}  // namespace

float best_path(const std::vector<Link>& links, const Hmms& hmms, size_t output_count,
                const std::function<float(size_t, size_t)>& score, float beam,
                std::vector<Step>& path) {
  Trellis trellis(links, hmms);
  auto& tokens = trellis.tokens;
  std::vector<float> scores(output_count);
  std::vector<size_t> scored_at(output_count, path.size());
  float best = kNever;
  for (size_t frame = 0; frame < path.size(); ++frame) {
    const int64_t first = trellis.frame_start;
    trellis.frame_start = static_cast<int64_t>(tokens.size());
    if (frame == 0) trellis.enter(kEdge, 0, -1);
    for (int64_t index = first; index < trellis.frame_start; ++index) {
      if (tokens[index].score >= best - beam) trellis.extend(index);
    }
    best = kNever;
    for (size_t index = trellis.frame_start; index < tokens.size(); ++index) {
      const size_t output = trellis.output(tokens[index].step);
      if (scored_at[output] != frame) scores[output] = score(frame, output);
      scored_at[output] = frame;
      best = std::max(best, tokens[index].score += scores[output]);
    }
  }

  best = kNever;
  int64_t last = -1;
  for (size_t index = trellis.frame_start; index < tokens.size(); ++index) {
    if (links[tokens[index].step.link].to == kEdge && trellis.exit_score(tokens[index]) > best) {
      best = trellis.exit_score(tokens[index]);
      last = static_cast<int64_t>(index);
    }
  }
  for (size_t frame = path.size(); last >= 0; last = tokens[last].previous) {
    path[--frame] = tokens[last].step;
  }
  return best;
}

}  // namespace farspeak::training
