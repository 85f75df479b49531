// The dynamic decoder: token passing through lexical trees, with the language model applied on the
// way and nothing composed beforehand.
//
//   PhoneModels models(tables, settings.acoustic_scale);
//   LexicalTrees trees(models, ngrams, lexicon, lexicon_words, labels, cache_bytes);
//   Network network(models, word_cost, word_beam, filler_costs);
//   network.add(trees, 0, {});
//
//   auto search = DynamicSearch::start(network, settings);      // for each utterance
//   search->advance(scores, frame_count, width);
//   Result result = search->finish(0);
#pragma once

#include <memory>

#include "search/network.h"
#include "search/search.h"

namespace farspeak {

class DynamicSearch : public Search {
 public:
  // The network must outlive the search.
  static std::unique_ptr<DynamicSearch> start(const Network& network, const Settings& settings);

 protected:
  using Search::Search;
};

}  // namespace farspeak
