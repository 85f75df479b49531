// Reads a lattice: the best path with posteriors, the next best texts, and the stable prefix.
#pragma once

#include <algorithm>
#include <cmath>
#include <queue>
#include <tuple>
#include <unordered_set>
#include <vector>

#include "search/lattice.h"

namespace farspeak {

struct Span {
  int32_t label, start_frame, end_frame;
  float posterior = 1;  // against the other words that the lattice has at this time
  float misfit = 0;     // what the leader paid in each frame of it, beyond the best output's cost
  float clarity = 0;    // by how much the best output beat silence in each frame of it
};

struct Alternative {
  std::vector<int32_t> words;
  float extra_cost;
};

struct Partial {
  std::vector<int32_t> words;
  size_t stable_count;
};

struct Result {
  std::vector<Span> path;  // marks too
  std::vector<Alternative> alternatives;
  double cost = 0;
  bool complete = false;  // the path ends where the language allows it to
};

inline Span span_of(const Lattice& lattice, History at) {
  return {lattice[at].label, lattice[lattice[at].best].end_frame, lattice[at].end_frame};
}

inline std::vector<Span> best_path(const Lattice& lattice, History end) {
  std::vector<Span> path;
  for (History at = end; at != kEmptyHistory; at = lattice[at].best) {
    if (!lattice[at].is_join()) path.push_back(span_of(lattice, at));
  }
  std::reverse(path.begin(), path.end());
  return path;
}

// Each rival label counts once, by its best path: a sum over paths would mostly measure how often
// a search happens to join the same two texts.
inline void set_posteriors(const Lattice& lattice, History end, float scale,
                           std::vector<Span>& path) {
  const std::vector<float> extra = lattice.extra_costs({&end});
  std::vector<std::vector<std::pair<int32_t, float>>> rivals(path.size());
  for (History at = 1; at < lattice.size(); ++at) {
    if (extra[at] == kInfinity || lattice[at].is_join() || lattice[at].label < kFiller) continue;
    const Span rival = span_of(lattice, at);
    auto span = std::partition_point(path.begin(), path.end(), [&](const Span& candidate) {
      return candidate.end_frame <= rival.start_frame;
    });
    for (; span != path.end() && span->start_frame < rival.end_frame; ++span) {
      const int32_t middle = (span->start_frame + span->end_frame) / 2;
      if (span->label != rival.label && rival.start_frame <= middle && middle < rival.end_frame) {
        rivals[span - path.begin()].emplace_back(rival.label, extra[at]);
      }
    }
  }
  for (size_t index = 0; index < path.size(); ++index) {
    auto& found = rivals[index];
    std::sort(found.begin(), found.end());
    float total = 1;
    for (size_t at = 0; at < found.size(); ++at) {
      if (at == 0 || found[at].first != found[at - 1].first) {
        total += std::exp(-scale * found[at].second);
      }
    }
    path[index].posterior = 1 / total;
  }
}

// Up to `count` texts other than that of `path`, cheapest first. It walks back from the end; since
// the best way on from any node costs nothing extra, each walk that is begun yields a path.
inline std::vector<Alternative> next_best(const Lattice& lattice, History end, size_t count,
                                          const std::vector<Span>& path) {
  std::vector<int32_t> taken;
  for (const Span& span : path) {
    if (span.label >= 0) taken.push_back(span.label);
  }
  struct Suffix {
    int32_t word;
    uint32_t rest, hash;
  };
  std::vector<Suffix> suffixes{{0, 0, 0}};
  using Walk = std::tuple<float, History, uint32_t>;  // extra cost, node, suffix
  std::priority_queue<Walk, std::vector<Walk>, std::greater<>> walks;
  std::unordered_set<uint64_t> visited;
  std::vector<Alternative> found;
  constexpr size_t kMaxVisits = 200'000;
  walks.emplace(0.0f, end, 0);
  while (!walks.empty() && found.size() < count && visited.size() < kMaxVisits) {
    auto [extra, at, suffix] = walks.top();
    walks.pop();
    for (; visited.insert(uint64_t{at} << 32 | suffixes[suffix].hash).second;
         at = lattice[at].best) {
      const Lattice::Node& node = lattice[at];
      if (at == kEmptyHistory) {
        found.push_back({{}, extra});
        for (; suffix != 0; suffix = suffixes[suffix].rest) {
          found.back().words.push_back(suffixes[suffix].word);
        }
        if (found.back().words == taken) found.pop_back();
        break;
      }
      if (node.is_word()) {
        const uint32_t hash = Lattice::extend_hash(suffixes[suffix].hash, node.label);
        suffixes.push_back({node.label, suffix, hash});
        suffix = static_cast<uint32_t>(suffixes.size() - 1);
      } else if (node.is_join() && extra + node.extra_cost < lattice.beam()) {
        walks.emplace(extra + node.extra_cost, node.other, suffix);
      }
    }
  }
  return found;
}

// The leader's words, and how many of them every living path begins with.
inline Partial partial_of(const Lattice& lattice, History leader,
                          const std::vector<History*>& living) {
  size_t stable_count = lattice[leader].word_count;
  std::vector<int32_t> words(stable_count);
  std::vector<uint32_t> hashes(stable_count + 1, 0);
  for (History at = leader; (at = lattice.last_word(at)) != kEmptyHistory; at = lattice[at].best) {
    words[lattice[at].word_count - 1] = lattice[at].label;
    hashes[lattice[at].word_count] = lattice[at].text_hash;
  }
  std::vector<uint8_t> seen(lattice.size(), 0);
  for (const History* history : living) {
    for (History at = *history; !seen[at]; at = lattice[at].best) {
      seen[at] = 1;
      const Lattice::Node& node = lattice[at];
      if (node.word_count < hashes.size() && node.text_hash == hashes[node.word_count]) {
        stable_count = std::min<size_t>(stable_count, node.word_count);
        break;
      }
    }
  }
  return {std::move(words), stable_count};
}

}  // namespace farspeak
