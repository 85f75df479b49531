// Decodes each case on standard input, and prints its cost or "refused". A case is a row of arrays,
// each a 64-bit count of bytes and then the bytes, in the order that they are read below.
#include <cstdio>

#include "search/dynamic.cpp"
#include "search/lexical_tree.cpp"
#include "search/phone_models.cpp"

using namespace farspeak;

template <class Value>
struct Read : std::vector<Value> {
  Read() {
    uint64_t size = 0;
    if (std::fread(&size, sizeof size, 1, stdin) != 1) std::exit(0);
    this->resize(size / sizeof(Value));
    if (size > 0 && std::fread(this->data(), size, 1, stdin) != 1) std::exit(1);
  }
  operator View<Value>() const { return {this->data(), this->size()}; }
};

int main() {
  for (;;) {
    const Read<float> numbers, scores, transitions;
    const Read<int32_t> hmm_of, outputs, transitions_of, first_pronunciation, first_phone, phones,
        lexicon_words, labels;
    const Read<uint32_t> entries, first_child, suffixes;
    const Read<int16_t> backoffs;
    const size_t state_count = numbers[0], width = numbers[1];
    try {
      const PhoneModels models({5, state_count, hmm_of, outputs, transitions_of, transitions, {2, 4}},
                               1);
      const Ngrams ngrams({entries, first_child, backoffs, suffixes}, labels.size(), 20, numbers[2],
                          0, 1);
      const LexicalTrees trees(models, ngrams, {first_pronunciation, first_phone, phones},
                               lexicon_words, labels, 2000);
      Network network(models, 0, 10, {2, 8});
      network.add(trees, 0, {});
      const auto search = DynamicSearch::start(network, {1, 14, 200, 7, 1, {1000, 1000}});
      for (size_t first = 0; first < scores.size(); first += 10 * width) {
        search->advance(&scores[first], 10, width);
        search->partial();
      }
      std::printf("%f\n", search->finish(5).cost);
    } catch (const std::invalid_argument&) {
      std::puts("refused");
    }
  }
}
