#include "search/lexical_tree.h"

#include <numeric>

namespace farspeak {
namespace {

constexpr size_t kMaxPhones = 1000;  // in a word; building a tree recurses that deep

// Item `index` of those that `firsts` cuts `total` things into, as its first and its count.
std::pair<size_t, size_t> run(View<int32_t> firsts, size_t index, size_t total) {
  if (index + 1 >= firsts.size || firsts[index] < 0 || firsts[index] > firsts[index + 1] ||
      static_cast<size_t>(firsts[index + 1]) > total) {
    throw std::invalid_argument("the tables of the lexicon do not fit together");
  }
  return {firsts[index], firsts[index + 1] - firsts[index]};
}

}  // namespace

LexicalTrees::LexicalTrees(const PhoneModels& models, const Ngrams& ngrams,
                           const Pronunciations& lexicon, View<int32_t> lexicon_words,
                           View<int32_t> labels, size_t cache_bytes)
    : ngrams_(ngrams), first_start_{0}, cache_bytes_(cache_bytes) {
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
      starts_.push_back(steps_.size());
      if (models.right_class_count() > 1) steps_.push_back(models.right_class(phones[0]));
      for (size_t index = 0; index < size; ++index) steps_.push_back(models.unit(phones, index));
      steps_.back() |= kLastUnit;
      steps_.push_back(labels[word]);
    }
    first_start_.push_back(starts_.size());
  }
  if (steps_.size() >= kInSteps) throw std::length_error("the vocabulary is too large");
  sort_steps();
  unigram_tree_ = std::make_shared<const Tree>(build(0));
}

void LexicalTrees::sort_steps() {
  std::vector<uint32_t> order(starts_.size()), sorted;
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](uint32_t one, uint32_t two) {
    const uint32_t *first = &steps_[starts_[one]], *second = &steps_[starts_[two]];
    while (*first == *second && !(*first & kLastUnit)) ++first, ++second;
    return *first < *second;
  });
  sorted.reserve(steps_.size());
  for (const uint32_t index : order) {
    const uint32_t *first = &steps_[starts_[index]], *last = first;
    while (!(*last & kLastUnit)) ++last;
    starts_[index] = sorted.size();
    sorted.insert(sorted.end(), first, last + 2);
  }
  steps_ = std::move(sorted);
}

std::shared_ptr<const Tree> LexicalTrees::tree(uint32_t history) const {
  if (history == 0) return unigram_tree_;
  {
    const std::lock_guard lock(mutex_);
    if (const auto found = recent_.find(history); found != recent_.end()) return found->second;
    if (const auto found = older_.find(history); found != older_.end()) {
      const std::shared_ptr<const Tree> tree = found->second;
      keep(history, tree);
      return tree;
    }
  }
  const auto tree = std::make_shared<const Tree>(build(history));
  const std::lock_guard lock(mutex_);
  keep(history, tree);
  return tree;
}

void LexicalTrees::keep(uint32_t history, const std::shared_ptr<const Tree>& tree) const {
  constexpr size_t kOverheadBytes = 112;
  if (2 * recent_bytes_ > cache_bytes_) {
    older_ = std::move(recent_);
    recent_.clear();
    recent_bytes_ = 0;
  }
  recent_[history] = tree;
  recent_bytes_ += tree->size() * sizeof(Branch) + kOverheadBytes;
}

Tree LexicalTrees::build(uint32_t history) const {
  std::vector<Leaf> leaves;
  const View<uint32_t> listed = ngrams_.listed(history);
  leaves.reserve(listed.size * 3 / 2);
  int64_t previous = -1;
  for (const uint32_t entry : listed) {
    const uint32_t word = ngrams_.word_of(entry);
    const float cost = ngrams_.cost_of(entry);
    if (word <= previous || word >= ngrams_.word_count() || cost == kInfinity) continue;
    previous = word;
    for (uint32_t at = first_start_[word]; at < first_start_[word + 1]; ++at) {
      leaves.push_back({starts_[at], cost});
    }
  }
  std::sort(leaves.begin(), leaves.end(), [](Leaf a, Leaf b) { return a.start < b.start; });
  Tree tree;
  tree.reserve(2 * leaves.size());
  if (!leaves.empty()) add_branches(leaves.data(), leaves.data() + leaves.size(), 0, tree);
  tree.shrink_to_fit();
  return tree;
}

// The leaves are alike in their first `depth` steps.
void LexicalTrees::add_branches(const Leaf* first, const Leaf* stop, uint32_t depth,
                                Tree& tree) const {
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
  std::sort(tree.begin() + begin, tree.end(), [](const Branch& a, const Branch& b) {
    return a.cost != b.cost ? a.cost < b.cost : a.place < b.place;
  });
  tree.back().has_sibling = 0;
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
