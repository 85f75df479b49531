#include "search/lexical_tree.h"

#include <numeric>

namespace farspeak {
namespace {

constexpr size_t kMaxPhones = 1000;  // in a word; building a tree recurses that deep
// The tree of a history with so few words has no limbs; with fewer still it is not worth caching.
constexpr size_t kMaxWholeWords = 12, kMaxUncachedWords = 3;

// Item `index` of those that `firsts` cuts `total` things into, as its first and its count.
std::pair<size_t, size_t> run(View<int32_t> firsts, size_t index, size_t total) {
  if (index + 1 >= firsts.size || firsts[index] < 0 || firsts[index] > firsts[index + 1] ||
      static_cast<size_t>(firsts[index + 1]) > total) {
    throw std::invalid_argument("the tables of the lexicon do not fit together");
  }
  return {firsts[index], firsts[index + 1] - firsts[index]};
}

// Makes siblings of the branches from `begin` on.
void order_by_cost(std::vector<Branch>& tree, size_t begin) {
  if (begin == tree.size()) return;
  std::sort(tree.begin() + begin, tree.end(), [](const Branch& a, const Branch& b) {
    return a.cost != b.cost ? a.cost < b.cost : a.place < b.place;
  });
  tree.back().has_sibling = 0;
}

}  // namespace

LexicalTrees::LexicalTrees(const PhoneModels& models, const Ngrams& ngrams,
                           const Pronunciations& lexicon, View<int32_t> lexicon_words,
                           View<int32_t> labels, size_t cache_bytes)
    : ngrams_(ngrams), words_(1), cache_(cache_bytes) {
  if (lexicon_words.size != ngrams.word_count() || labels.size != ngrams.word_count()) {
    throw std::invalid_argument("the lexicon does not fit the language model");
  }
  const auto is_known = [&](uint32_t phone) { return phone < models.phone_count(); };
  for (size_t word = 0; word < lexicon_words.size; ++word) {
    auto [each, count] = lexicon_words[word] < 0 ? std::pair<size_t, size_t>{}
                                                 : run(lexicon.first_pronunciation,
                                                       lexicon_words[word], INT32_MAX);
    for (; count > 0; ++each, --count) {
      const auto [first, size] = run(lexicon.first_phone, each, lexicon.phones.size);
      const View<int32_t> phones{lexicon.phones.data + first, size};
      if (size == 0 || size > kMaxPhones || !std::all_of(phones.begin(), phones.end(), is_known)) {
        continue;
      }
      spellings_.push_back({static_cast<uint32_t>(steps_.size()), 0});
      if (models.right_class_count() > 1) steps_.push_back(models.right_class(phones[0]));
      for (size_t index = 0; index < size; ++index) steps_.push_back(models.unit(phones, index));
      steps_.back() |= kLastUnit;
      steps_.push_back(labels[word]);
    }
    words_.push_back({static_cast<uint32_t>(spellings_.size()), 0});
  }
  if (steps_.size() >= kInLimb) throw std::length_error("the vocabulary is too large");
  sort_steps();
  for (size_t word = 0; word < ngrams.word_count(); ++word) {
    for (uint32_t at = words_[word].first_spelling; at < words_[word + 1].first_spelling; ++at) {
      words_[word].limb_bits |= 1u << spellings_[at].limb % 32;
    }
  }
  unigram_tree_ = build(0, 0).first;
}

void LexicalTrees::sort_steps() {
  std::vector<uint32_t> order(spellings_.size()), sorted;
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](uint32_t one, uint32_t two) {
    const uint32_t *first = &steps_[spellings_[one].start], *second = &steps_[spellings_[two].start];
    while (*first == *second && !(*first & kLastUnit)) ++first, ++second;
    return *first < *second;
  });
  sorted.reserve(steps_.size());
  for (const uint32_t index : order) {
    const uint32_t *first = &steps_[spellings_[index].start], *last = first;
    while (!(*last & kLastUnit)) ++last;
    if (sorted.empty() || first == last || *first != first_steps_.back()) {
      first_steps_.push_back(*first);
    }
    spellings_[index].start = sorted.size();
    spellings_[index].limb = first_steps_.size() - 1;
    sorted.insert(sorted.end(), first, last + 2);
  }
  steps_ = std::move(sorted);
}

Tree LexicalTrees::tree(uint32_t history, uint32_t limb) const {
  if (history == 0) return unigram_tree_;
  if (ngrams_.listed(history).size <= kMaxUncachedWords) return build(history, limb).first;
  const uint64_t key = uint64_t{limb} << 32 | history;
  if (Tree cached = cache_.find(key); cached.branches()) return cached;
  auto [tree, bytes] = build(history, limb);
  cache_.add(key, tree, bytes);
  return std::move(tree);
}

void LexicalTrees::fetch_index(uint32_t history) const {
  const View<uint32_t> listed = ngrams_.listed(history);
  __builtin_prefetch(listed.data);
  if (listed.size > kMaxUncachedWords) cache_.fetch_slots(history);
}

void LexicalTrees::fetch_root(uint32_t history) const {
  if (ngrams_.listed(history).size > kMaxUncachedWords) cache_.fetch_tree(history);
}

template <class Visit>
void LexicalTrees::for_each_listed(uint32_t history, uint32_t limb, Visit visit) const {
  const uint32_t wanted = limb == 0 ? UINT32_MAX : 1u << limb % 32;
  const uint32_t word_count = ngrams_.word_count();
  // In passes with no branch, so that the misses of the processor's cache overlap.
  static thread_local std::vector<uint32_t> scratch;
  const View<uint32_t> listed = ngrams_.listed(history);
  if (scratch.size() < listed.size) scratch.resize(listed.size);
  uint32_t* const entries = scratch.data();
  size_t count = 0;
  for (const uint32_t entry : listed) {
    entries[count] = entry;
    count += (words_[std::min(ngrams_.word_of(entry), word_count)].limb_bits & wanted) != 0;
  }
  for (size_t at = 0; at < count; ++at) {
    __builtin_prefetch(&spellings_[words_[ngrams_.word_of(entries[at])].first_spelling]);
  }
  int64_t previous = -1;
  for (const uint32_t entry : View<uint32_t>{entries, count}) {
    const uint32_t word = ngrams_.word_of(entry);
    const float cost = ngrams_.cost_of(entry);
    if (word <= previous || cost == kInfinity) continue;
    previous = word;
    for (uint32_t at = words_[word].first_spelling; at < words_[word + 1].first_spelling; ++at) {
      if (limb == 0 || spellings_[at].limb == limb) visit(spellings_[at], cost);
    }
  }
}

std::pair<Tree, size_t> LexicalTrees::build(uint32_t history, uint32_t limb) const {
  static thread_local std::pair<Branches, std::vector<Leaf>> scratch;
  Branches& tree = scratch.first;
  std::vector<Leaf>& leaves = scratch.second;
  tree.clear();
  leaves.clear();
  if (limb == 0 && history != 0 && ngrams_.listed(history).size > kMaxWholeWords) {
    add_root(history, tree);
  } else {
    for_each_listed(history, limb, [&](Spelling spelling, float cost) {
      __builtin_prefetch(&steps_[spelling.start]);
      leaves.push_back({spelling.start, cost});
    });
    std::sort(leaves.begin(), leaves.end(), [](Leaf a, Leaf b) { return a.start < b.start; });
    add_branches(leaves.data(), leaves.data() + leaves.size(), limb == 0 ? 0 : 1, tree);
  }
  return {Tree(tree), tree.size() * sizeof(Branch)};
}

void LexicalTrees::add_root(uint32_t history, Branches& tree) const {
  // The branch of each limb, counted from 1. Most roots have few of the limbs.
  std::vector<uint32_t> branch_of(first_steps_.size());
  for_each_listed(history, 0, [&](Spelling spelling, float cost) {
    uint32_t& number = branch_of[spelling.limb];
    if (number == 0) {
      tree.push_back({cost, first_steps_[spelling.limb], kInSteps | (spelling.start + 1), 1});
      number = tree.size();
    } else {
      Branch& branch = tree[number - 1];
      branch.cost = std::min(branch.cost, cost);
      branch.place = kInLimb | spelling.limb;
    }
  });
  order_by_cost(tree, 0);
}

// The leaves are alike in their first `depth` steps.
void LexicalTrees::add_branches(const Leaf* first, const Leaf* stop, uint32_t depth,
                                Branches& tree) const {
  const auto end_of_group = [&](const Leaf* leaf) {
    const uint32_t step = steps_[leaf->start + depth];
    do ++leaf;
    while (leaf != stop && !(step & kLastUnit) && steps_[leaf->start + depth] == step);
    return leaf;
  };
  const size_t begin = tree.size();
  for (const Leaf* leaf = first; leaf != stop;) {
    // For now `place` is the group's first leaf.
    Branch branch{leaf->cost, steps_[leaf->start + depth], static_cast<uint32_t>(leaf - first), 1};
    for (const Leaf* end = end_of_group(leaf); leaf != end; ++leaf) {
      branch.cost = std::min(branch.cost, leaf->cost);
    }
    tree.push_back(branch);
  }
  const size_t end = tree.size();
  order_by_cost(tree, begin);
  for (size_t index = begin; index < end; ++index) {
    const Leaf *group = first + tree[index].place, *group_end = end_of_group(group);
    if (group + 1 == group_end) {
      tree[index].place = kInSteps | (group->start + depth + 1);
    } else {
      tree[index].place = tree.size();
      add_branches(group, group_end, depth + 1, tree);
    }
  }
}

}  // namespace farspeak
