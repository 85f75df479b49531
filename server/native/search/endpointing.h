// Decides when an utterance is over, from the best path alone.
#pragma once

#include <algorithm>
#include <cstdint>

namespace farspeak {

struct Endpointing {
  int32_t silence_frames;  // after a word
  int32_t max_frames;

  // Over the last third of the longest utterance ever shorter pauses do, so that one is found.
  bool is_pause_enough(int32_t frame_count, int32_t pause_frames) const {
    const float room = 3.0f * static_cast<float>(max_frames - frame_count) / max_frames;
    return pause_frames >= std::max(1.0f, silence_frames * std::min(1.0f, room));
  }

  bool is_full(int32_t frame_count) const { return frame_count >= max_frames; }
};

}  // namespace farspeak
