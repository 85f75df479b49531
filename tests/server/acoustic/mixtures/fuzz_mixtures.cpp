// Gives the mixtures tables of random shapes, with wild indexes and values.
// Prints how many it scored and how many it refused.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>

#include "mixtures/frames.h"
#include "mixtures/scorer.h"

using namespace farspeak::mixtures;

static size_t below(size_t stop) { return std::rand() % stop; }

static std::vector<float> values(size_t count) {
  const float wild[] = {NAN, INFINITY, -INFINITY, 3e38f, -3e38f, 0, 1e-44f};
  std::vector<float> made(count);
  for (float& value : made) value = below(50) ? below(2000) / 100.0f - 10 : wild[below(7)];
  return made;
}

static int32_t damaged(size_t index) { return below(20) ? index : below(80) - 20; }

int main() {
  int scored = 0, refused = 0;
  for (int round = 0; round < 200; ++round) {
    const size_t streams = 1 + below(3), width = 1 + below(5), outputs = 1 + below(12);
    const size_t largest = 1 + below(12), books = 1 + below(4), frames = below(80);
    std::vector<int32_t> starts{0}, codebook_of;
    size_t gaussians = 0;
    for (size_t i = 0; i < books; ++i) starts.push_back(damaged(gaussians += 1 + below(largest)));
    for (size_t i = 0; i < outputs; ++i) codebook_of.push_back(damaged(below(books)));
    const auto coefficients = values(streams * gaussians * (2 * width + 1));
    const auto weights = values(streams * outputs * largest);

    const auto statics = values((frames + 2) * width), matrix = values(streams * 3 * width * width);
    const auto constants = values(books), means = values(books * width);
    auto normalised = statics, state = values(2 * width);
    auto observations = values(frames * streams * width), scores = values(frames * outputs);
    track_channel({books, width, constants.data(), means.data(), means.data()}, 0.99f,
                  statics.data(), frames + 2, state.data(), state.data() + width,
                  normalised.data());
    project(round % 3 ? statics.data() : normalised.data(), frames, width, matrix.data(),
            streams * width, 3 * width, observations.data());
    try {
      const Scorer scorer(
          {streams, gaussians, width, outputs, largest, coefficients.data(), weights.data()},
          starts, codebook_of);
      scorer.score(observations.data(), frames, scores.data(), round % 2);
      ++scored;
    } catch (const std::invalid_argument&) {
      ++refused;
    }
  }
  std::printf("%d %d\n", scored, refused);
}
