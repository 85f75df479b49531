// The best path of HMM states through a small network of HMMs.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace farspeak::training {

constexpr int32_t kEdge = -1;  // the junction before the first frame, and after the last

// An HMM leads from one junction to another. Links are sorted by `from`.
struct Link {
  int32_t from, to, hmm;
};

// The tables of acoustic/units.py.
struct Hmms {
  size_t state_count;
  const int32_t* outputs;
  const int32_t* transitions_of;
  const float* transitions;
};

struct Step {
  int32_t link, state;
};

// Fills `path` with a step for each frame and returns its score, or minus infinity if no path
// within the beam reaches the end. `score(frame, output)` is asked once at most for each pair.
float best_path(const std::vector<Link>& links, const Hmms& hmms, size_t output_count,
                const std::function<float(size_t, size_t)>& score, float beam,
                std::vector<Step>& path);

}  // namespace farspeak::training
