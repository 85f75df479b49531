// Finds the first keyword in running speech, and ends the utterance where that keyword ends.
//
// The last column of the scores is the background: how well the garbage model explains each frame.
// A keyword may start at any frame, at the background's cost, and is a hit if it ends cheaper than
// the background. So the final costs of the graph are the thresholds.
#pragma once

#include "graphs/hmm_graph.h"
#include "graphs/wfst_search.h"

namespace farspeak {

class Spotter : public WfstSearch<HmmGraph> {
 public:
  struct Timing {
    int32_t patience_frames;    // a hit stands once nothing has bettered it for so long
    View<float> usual_frames;   // for each final node: how long its phrase takes at least, as a rule
    float haste_cost;           // for each frame that a phrase takes less
  };

  Spotter(const HmmGraph& graph, const Settings& settings, const Timing& timing)
      : WfstSearch(graph, settings), timing_(timing) {}

  std::optional<int32_t> advance(const float* scores, size_t frame_count, size_t width) {
    require(frame_count == 0 || width > graph_.output_count(), "the scores lack the background");
    background_column_ = width - 1;
    return WfstSearch::advance(scores, frame_count, width);
  }

 private:
  // A longer phrase that starts with the hit is waited for so many times as long.
  static constexpr int32_t kLongerPhrasePatience = 5;

  Leader step(const float* scores) override {
    background_ -= settings_.acoustic_scale * scores[background_column_];
    take_frame(scores);
    const History before = lattice_.add(kEmptyHistory, kFiller, now_);
    for (size_t phone = 0; phone < graph_.hmms().phone_count(); ++phone) {
      add_start(graph_.start_after(static_cast<uint8_t>(phone)), background_, before);
    }
    end_frame();
    for (const Token& token : tokens_) {
      const double lead = background_ - offset_ - token.cost;
      double margin = lead - graph_.final(token.state);
      if (margin > hit_.margin) margin -= haste_cost(token);
      if (margin > hit_.margin) hit_ = {token.history, now_, margin, lead};
    }
    look_for_end();
    return {};
  }

  // Most false alarms are a phrase squeezed into a few frames of something else.
  float haste_cost(const Token& token) const {
    History first = token.history;
    while (lattice_[first].best != kEmptyHistory) first = lattice_[first].best;
    const size_t node = token.state.node;
    const float usual = node < timing_.usual_frames.size ? timing_.usual_frames[node] : 0;
    return timing_.haste_cost * std::max(0.0f, usual - (now_ - lattice_[first].end_frame));
  }

  void look_for_end() {
    const bool is_full = settings_.endpointing.is_full(now_);
    if (hit_.history != kEmptyHistory) {
      const bool is_overtaken = background_ - offset_ > hit_.lead;
      const int32_t patience =
          timing_.patience_frames * (is_overtaken ? kLongerPhrasePatience : 1);
      if (is_full || now_ - hit_.end_frame >= patience) end_at(hit_.end_frame);
    } else if (is_full) {
      // The next utterance takes the end again, in case a keyword is under way.
      end_at(now_ - std::min(now_ / 2, 2 * kLongerPhrasePatience * timing_.patience_frames));
    }
  }

  void list_histories(std::vector<History*>& histories) override {
    WfstSearch::list_histories(histories);
    histories.push_back(&hit_.history);
  }

  // The cost is relative to the background, threshold included.
  Ending conclude() override {
    best_history_ = hit_.history;
    return {hit_.history, -hit_.margin, hit_.history != kEmptyHistory};
  }

  struct Hit {
    History history = kEmptyHistory;
    int32_t end_frame = 0;
    double margin = 0, lead = 0;  // over the threshold, and over the background
  };

  const Timing timing_;
  size_t background_column_ = 0;
  double background_ = 0;
  Hit hit_;
};

}  // namespace farspeak
