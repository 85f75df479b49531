// What every frame-synchronous search does alike: count frames, end the utterance, collect old
// history and read results. A search derives from this and moves its own tokens.
#pragma once

#include <optional>
#include <stdexcept>
#include <vector>

#include "search/consensus.h"
#include "search/endpointing.h"
#include "search/lattice.h"
#include "search/pruning.h"
#include "search/results.h"
#include "search/view.h"

namespace farspeak {

// Built from `Settings` of search/native.py, which explains them.
struct Settings {
  float acoustic_scale, beam;
  size_t max_tokens;
  float lattice_beam, posterior_scale;
  Endpointing endpointing;
  size_t silent_outputs = 0, min_tokens = 0;
  float consensus_graph_scale = 0;
  size_t max_steps = 0;
  float lookup_share = 1;
};

class Search {
 public:
  virtual ~Search() = default;

  // Once the utterance has ended, how many frames belong to it.
  std::optional<int32_t> advance(const float* scores, size_t frame_count, size_t width) {
    if (frame_count > 0 && width < output_count_) {
      throw std::invalid_argument("the scores have fewer columns than the model has outputs");
    }
    for (size_t row = 0; row < frame_count && !length_; ++row) {
      if (lattice_.wants_collecting()) lattice_.collect(living());
      best_score_ = std::min(1e30f, highest({scores + row * width, output_count_}));
      const double ideal_cost = leader_.cost.value_or(0) - settings_.acoustic_scale * best_score_;
      leader_ = step(scores + row * width);
      misfits_.push_back(static_cast<float>(leader_.cost.value_or(ideal_cost) - ideal_cost));
      const size_t silent = std::min(settings_.silent_outputs, output_count_);
      const float lead = silent ? best_score_ - highest({scores + row * width, silent}) : 0;
      clarities_.push_back(lead < kMostClarity ? lead : kMostClarity);
      ++frame_;
      if (!length_) look_for_end();
    }
    return length_;
  }

  Partial partial() { return partial_of(lattice_, leader_.history, living()); }

  Result finish(size_t alternative_count) {
    const Ending ending = cut_ ? Ending{leader_.history, 0, false} : conclude();
    Result result{chosen_path(ending.history), {}, ending.cost, ending.complete};
    result.alternatives = next_best(lattice_, ending.history, alternative_count, result.path);
    for (Span& span : result.path) {
      span.end_frame = std::min(span.end_frame, length_.value_or(frame_));
      span.start_frame = std::min(span.start_frame, std::max(0, span.end_frame - (span.label >= 0)));
      for (int32_t at = span.start_frame; at < span.end_frame; ++at) {
        span.misfit += misfits_[at] / static_cast<float>(span.end_frame - span.start_frame);
        span.clarity += clarities_[at] / static_cast<float>(span.end_frame - span.start_frame);
      }
    }
    return result;
  }

 protected:
  // The best token of a frame.
  struct Leader {
    History history = kEmptyHistory;
    bool resting = false;  // it is in silence or noise, at a place where an utterance may end
    std::optional<double> cost = {};  // of its whole path
  };

  // All paths that may end now, joined into one by `Lattice::relax`.
  struct Ending {
    History history;
    double cost;
    bool complete;  // false if none may, and this is only the best there is
  };

  Search(const Settings& settings, size_t output_count)
      : settings_(settings),
        lattice_(settings.lattice_beam),
        pruner_(settings.beam, settings.max_tokens),
        output_count_(output_count) {}

  // Moves the tokens over frame number `frame_`.
  virtual Leader step(const float* scores) = 0;
  // Appends the address of every history that the search holds, once each.
  virtual void list_histories(std::vector<History*>& histories) = 0;
  virtual Ending conclude() = 0;

  // For a `step` that has reasons of its own to end the utterance.
  void end_at(int32_t frame_count) { length_ = std::max(1, frame_count); }

  const Settings settings_;
  Lattice lattice_;
  Pruner pruner_;
  int32_t frame_ = 0;  // how many frames lie behind
  float best_score_ = 0;  // of the frame under way

 private:
  // More says nothing new, and posteriors from a device cannot show it.
  static constexpr float kMostClarity = 10;

  std::vector<Span> chosen_path(History end) const {
    if (settings_.consensus_graph_scale > 0) {
      return Consensus(Determiniser(lattice_, end).run(), settings_.consensus_graph_scale).run();
    }
    std::vector<Span> path = best_path(lattice_, end);
    set_posteriors(lattice_, end, settings_.posterior_scale, path);
    return path;
  }

  const std::vector<History*>& living() {
    static thread_local std::vector<History*> histories;
    histories.assign(1, &leader_.history);
    list_histories(histories);
    return histories;
  }

  void look_for_end() {
    const bool is_full = settings_.endpointing.is_full(frame_);
    if (!leader_.resting && !is_full) return;
    const History word = lattice_.last_word(leader_.history);
    const int32_t word_end = lattice_[word].end_frame, pause = frame_ - word_end;
    if (leader_.resting && word != kEmptyHistory &&
        settings_.endpointing.is_pause_enough(frame_, pause)) {
      length_ = frame_ - pause / 4;  // the next word may have begun without leading yet
    } else if (is_full) {
      // The word under way goes to the next utterance whole.
      cut_ = 2 * word_end > frame_;
      length_ = cut_ ? word_end : frame_;
    }
  }

  size_t output_count_;
  Leader leader_;
  std::vector<float> misfits_, clarities_;  // for each frame
  std::optional<int32_t> length_;
  bool cut_ = false;
};

}  // namespace farspeak
