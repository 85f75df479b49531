// Lexical trees with language-model look-ahead, one for each history of an n-gram model.
//
// A history's tree holds only the words that are listed after it; the rest are reached in the trees
// of the shorter histories, which many tokens share. So a tree is small, and is built when a search
// first needs it. Each branch knows the cost of the likeliest word below it.
#pragma once

#include <memory>
#include <mutex>
#include <unordered_map>
#include <vector>

#include "search/ngrams.h"
#include "search/phone_models.h"

namespace farspeak {

// A pronunciation is a run of *steps*: the class of its first phone (only if there are several
// classes), its units, of which the last has this flag, and then its word's label.
constexpr uint32_t kLastUnit = 1u << 31;

// A *place* says what may come next: the index of the first of some sibling branches or, with this
// flag, of a step. Once only one pronunciation is left, a tree needs no more branches for it.
constexpr uint32_t kInSteps = 1u << 25;
constexpr int kPlaceBits = 26;

struct Branch {
  float cost;
  uint32_t step;
  uint32_t place : 31;
  uint32_t has_sibling : 1;  // which follows it, and costs no less
};

using Tree = std::vector<Branch>;  // the root's branches come first

// The flat arrays of language/lexicon.py, with the model's phone numbers (-1 for one it lacks).
struct Pronunciations {
  View<int32_t> first_pronunciation, first_phone, phones;
};

class LexicalTrees {
 public:
  // For each word of `ngrams`: its index in the lexicon or -1, and the label that results give it.
  LexicalTrees(const PhoneModels& models, const Ngrams& ngrams, const Pronunciations& lexicon,
               View<int32_t> lexicon_words, View<int32_t> labels, size_t cache_bytes);

  // From any thread. A tree is the same whether it was cached or not.
  std::shared_ptr<const Tree> tree(uint32_t history) const;

  const Ngrams& ngrams() const { return ngrams_; }
  const uint32_t* steps() const { return steps_.data(); }
  size_t pronunciation_count() const { return starts_.size(); }

 private:
  struct Leaf {
    uint32_t start;  // in `steps_`
    float cost;
  };
  using Cache = std::unordered_map<uint32_t, std::shared_ptr<const Tree>>;

  void sort_steps();
  Tree build(uint32_t history) const;
  void add_branches(const Leaf* first, const Leaf* stop, uint32_t depth, Tree& tree) const;
  void keep(uint32_t history, const std::shared_ptr<const Tree>& tree) const;

  const Ngrams& ngrams_;
  std::vector<uint32_t> steps_;  // sorted, so that pronunciations which begin alike lie together
  std::vector<uint32_t> first_start_, starts_;  // [word] -> its pronunciations in `steps_`
  std::shared_ptr<const Tree> unigram_tree_;

  // When `recent_` has half of the bytes it becomes `older_`; what is used there moves back.
  const size_t cache_bytes_;
  mutable std::mutex mutex_;
  mutable Cache recent_, older_;
  mutable size_t recent_bytes_ = 0;
};

}  // namespace farspeak
