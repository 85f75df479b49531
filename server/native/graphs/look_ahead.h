// What a grammar will ask for the coming word, given which words the lexicon can still reach
// (graphs/lookahead.py).
#pragma once

#include <atomic>
#include <cmath>
#include <memory>
#include <vector>

#include "graphs/packed_fst.h"

namespace farspeak {

class LookAhead {
 public:
  struct Run {
    int32_t first, stop;
  };
  // A set below 0 is open: it holds every word, and the end.
  struct Reach {
    View<int32_t> set_of, first_run;
    View<Run> runs;
  };

  static constexpr uint32_t kSeveral = UINT32_MAX;

  struct alignas(8) Outlook {
    float cost;         // of the summed probabilities; infinite if no way leads on
    uint32_t only_arc;  // its place among the node's arcs, or kSeveral
  };

  LookAhead(const PackedFst& grammar, const Reach& reach) : grammar_(grammar), reach_(reach) {
    require(reach.first_run.size > 0 && reach.first_run[0] == 0 &&
                std::is_sorted(reach.first_run.begin(), reach.first_run.end()) &&
                static_cast<size_t>(reach.first_run[reach.first_run.size - 1]) == reach.runs.size,
            "the look-ahead tables do not fit the graph");
    for (const int32_t set : reach.set_of) {
      require(set >= -1 && set < static_cast<int64_t>(reach.first_run.size) - 1,
              "a look-ahead set is out of range");
    }
    const View<PackedFst::Stored> arcs = grammar.all_arcs();
    sum_before_block_.push_back(0);
    for (size_t at = 0; at + kBlock <= arcs.size; at += kBlock) {
      sum_before_block_.push_back(sum_before_block_.back() + sum_of_each(at, at + kBlock));
    }
    for (uint32_t node = 0; node < grammar.state_count(); ++node) {
      if (grammar.arcs(node).size > grammar.arcs(widest_).size) widest_ = node;
    }
    known_for_widest_ = std::make_unique<std::atomic<Outlook>[]>(reach.first_run.size);
    std::fill_n(known_for_widest_.get(), reach.first_run.size, Outlook{kUnknown, kSeveral});
    static std::atomic<uint32_t> graph_count{0};
    serial_ = ++graph_count;
  }

  int32_t set_of(uint32_t lexicon_node) const { return reach_.set_of[lexicon_node]; }

  bool holds(int32_t set, int32_t word) const {
    if (set < 0) return true;
    const Run* run = seek(runs_of(set).begin(), runs_of(set).end(), word);
    return run != runs_of(set).end() && run->first <= word;
  }

  Outlook outlook(int32_t set, uint32_t node) const {
    if (node == widest_) {
      std::atomic<Outlook>& known = known_for_widest_[set + 1];
      Outlook found = known.load(kRelaxed);
      if (found.cost == kUnknown) known.store(found = work_out(set, node), kRelaxed);
      return found;
    }
    struct Known {
      uint32_t serial, node;
      int32_t set;
      Outlook outlook;
    };
    static thread_local std::vector<Known> cache(size_t{1} << kCacheBits);
    Known& known = cache[(set * kMixers[0] + node * kMixers[1]) >> (64 - kCacheBits)];
    if (known.serial != serial_ || known.node != node || known.set != set) {
      known = {serial_, node, set, work_out(set, node)};
    }
    return known.outlook;
  }

 private:
  static constexpr size_t kBlock = 16;
  static constexpr int kCacheBits = 16;
  static constexpr float kUnknown = -kInfinity;
  static constexpr double kLeastSum = 1e-30;
  static constexpr auto kRelaxed = std::memory_order_relaxed;
  static constexpr Run kAllWords{1, INT32_MAX};

  View<Run> runs_of(int32_t set) const {
    if (set < 0) return {&kAllWords, 1};
    const size_t count = reach_.first_run[set + 1] - reach_.first_run[set];
    return {reach_.runs.data + reach_.first_run[set], count};
  }

  static const Run* seek(const Run* first, const Run* stop, int32_t word) {
    return std::partition_point(first, stop, [&](const Run& each) { return each.stop <= word; });
  }

  Outlook work_out(int32_t set, uint32_t node) const {
    const View<PackedFst::Stored> choices = grammar_.arcs(node);
    const View<Run> runs = runs_of(set);
    const Run* run = runs.begin();
    double sum = 0;
    size_t count = 0;
    uint32_t last_found = 0;
    for (const PackedFst::Stored* at = choices.begin(); at != choices.end(); ++run) {
      if ((run = seek(run, runs.end(), grammar_.labels(*at).input)) == runs.end()) break;
      const PackedFst::Stored* first = gallop(at, choices.end(), run->first);
      if ((at = gallop(first, choices.end(), run->stop)) == first) continue;
      sum += sum_of(first - grammar_.all_arcs().data, at - grammar_.all_arcs().data);
      count += at - first;
      last_found = static_cast<uint32_t>(first - choices.begin());
    }
    const float cost = count ? static_cast<float>(-std::log(std::max(sum, kLeastSum))) : kInfinity;
    const float ending = set < 0 ? grammar_.final(node) : kInfinity;
    return {std::min(cost, ending), count == 1 && ending == kInfinity ? last_found : kSeveral};
  }

  // As `PackedFst::seek`, but quicker if the arc is near.
  const PackedFst::Stored* gallop(const PackedFst::Stored* first, const PackedFst::Stored* stop,
                                  int32_t word) const {
    ptrdiff_t stride = 1;
    for (; stride < stop - first && grammar_.labels(first[stride - 1]).input < word; stride *= 4) {
      first += stride;
    }
    return grammar_.seek(first, first + std::min(stride, stop - first), word);
  }

  double sum_of(size_t first, size_t stop) const {
    const size_t first_block = (first + kBlock - 1) / kBlock, stop_block = stop / kBlock;
    if (first_block >= stop_block) return sum_of_each(first, stop);
    return sum_before_block_[stop_block] - sum_before_block_[first_block] +
           sum_of_each(first, first_block * kBlock) + sum_of_each(stop_block * kBlock, stop);
  }

  // A cost below 0 counts as 0, so that no arc can drown the sums that follow it.
  double sum_of_each(size_t first, size_t stop) const {
    double sum = 0;
    for (; first < stop; ++first) sum += std::exp(std::min(0.0f, -grammar_.all_arcs()[first].cost));
    return sum;
  }

  PackedFst grammar_;
  Reach reach_;
  std::vector<double> sum_before_block_;
  uint32_t widest_ = 0;  // the unigrams: every path backs off to them, so nothing is forgotten
  std::unique_ptr<std::atomic<Outlook>[]> known_for_widest_;
  uint32_t serial_;  // tells this grammar's entries in the caches from others'
};

}  // namespace farspeak
