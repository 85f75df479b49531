// Lexical trees with language-model look-ahead, one for each history of an n-gram model.
//
// A history's tree holds only the words that are listed after it; the rest are reached in the trees
// of the shorter histories, which many tokens share. Each branch knows the cost of the likeliest
// word below it. Most paths die in a word's first phone, so a tree's root and each of its *limbs*
// (all that lies below one first step) are built apart, when a search first needs them.
#pragma once

#include <vector>

#include "search/ngrams.h"
#include "search/phone_models.h"
#include "search/tree_cache.h"

namespace farspeak {

// A pronunciation is a run of *steps*: the class of its first phone (only if there are several
// classes), its units, of which the last has this flag, and then its word's label.
constexpr uint32_t kLastUnit = 1u << 31;

// A *place* says what may come next: the index of the first of some sibling branches or, with this
// flag, of a step. Once only one pronunciation is left, a tree needs no more branches for it.
constexpr uint32_t kInSteps = 1u << 25;
// With this flag, the number of the limb that goes on from here.
constexpr uint32_t kInLimb = 1u << 24;
constexpr int kPlaceBits = 26;

// The flat arrays of language/lexicon.py, with the model's phone numbers (-1 for one it lacks).
struct Pronunciations {
  View<int32_t> first_pronunciation, first_phone, phones;
};

class LexicalTrees {
 public:
  // For each word of `ngrams`: its index in the lexicon or -1, and the label that results give it.
  LexicalTrees(const PhoneModels& models, const Ngrams& ngrams, const Pronunciations& lexicon,
               View<int32_t> lexicon_words, View<int32_t> labels, size_t cache_bytes);

  // Limb 0 is the root. From any thread; a tree is the same whether it was cached or not.
  Tree tree(uint32_t history, uint32_t limb) const;

  // A tree lies two misses of the processor's cache away. Calling each of these in turn for all
  // the trees that will be wanted lets the misses overlap.
  void fetch_index(uint32_t history) const;
  void fetch_root(uint32_t history) const;

  const Ngrams& ngrams() const { return ngrams_; }
  const uint32_t* steps() const { return steps_.data(); }
  size_t pronunciation_count() const { return spellings_.size(); }

 private:
  struct Spelling {
    uint32_t start;  // in `steps_`
    uint32_t limb;
  };
  struct Word {
    uint32_t first_spelling;
    uint32_t limb_bits;  // a bit for each of its limbs, modulo 32
  };
  struct Leaf {
    uint32_t start;
    float cost;
  };
  using Branches = std::vector<Branch>;

  void sort_steps();
  template <class Visit>
  void for_each_listed(uint32_t history, uint32_t limb, Visit visit) const;
  std::pair<Tree, size_t> build(uint32_t history, uint32_t limb) const;  // and its bytes
  void add_root(uint32_t history, Branches& tree) const;
  void add_branches(const Leaf* first, const Leaf* stop, uint32_t depth, Branches& tree) const;

  const Ngrams& ngrams_;
  std::vector<uint32_t> steps_;  // sorted, so that pronunciations which begin alike lie together
  std::vector<Word> words_;      // and one more, with no limb
  std::vector<Spelling> spellings_;
  std::vector<uint32_t> first_steps_{0};  // [limb]
  Tree unigram_tree_;
  mutable TreeCache cache_;
};

}  // namespace farspeak
