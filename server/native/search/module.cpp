// farspeak_server._search: the dynamic decoder and its n-grams. search/dynamic.py is its user.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/unique_ptr.h>

#include "search/binding.h"
#include "search/dynamic.h"

namespace farspeak {
namespace {

using namespace nb::literals;

template <class AnyArray>
auto view(const AnyArray& array) {
  return View<std::remove_const_t<typename AnyArray::Scalar>>{array.data(), array.size()};
}

// The index of each word among the sorted lines of `letters`, or -1.
std::vector<int32_t> find_words(Array<uint8_t> letters, const std::vector<std::string_view>& words) {
  const std::string_view text(reinterpret_cast<const char*>(letters.data()), letters.size());
  std::vector<std::string_view> lines;
  for (size_t at = 0, end; (end = text.find('\n', at)) != text.npos; at = end + 1) {
    lines.push_back(text.substr(at, end - at));
  }
  std::vector<int32_t> indexes;
  for (const std::string_view word : words) {
    const auto found = std::lower_bound(lines.begin(), lines.end(), word);
    indexes.push_back(found != lines.end() && *found == word ? found - lines.begin() : -1);
  }
  return indexes;
}

void bind_language(nb::module_& module) {
  module.def("find_words", find_words, nb::call_guard<nb::gil_scoped_release>());
  nb::class_<LanguageModel>(module, "LanguageModel")
      .def("start", &LanguageModel::start)
      .def("score",
           [](const LanguageModel& model, LanguageModel::State state, int32_t word) {
             const LanguageModel::Step step = model.score(state, word);
             return std::pair(step.cost, step.state);
           })
      .def("finish", &LanguageModel::finish);

  // The arrays are used in place, so a converted copy would not do.
  nb::class_<Ngrams, LanguageModel>(module, "Ngrams")
      .def(
          "__init__",
          [](Ngrams* self, Array<uint32_t> entries, Array<uint32_t> first_child,
             Array<int16_t> backoffs, Array<uint32_t> suffixes, uint32_t word_count, int cost_bits,
             float cost_step, int32_t start_word, int32_t end_word) {
            new (self) Ngrams({view(entries), view(first_child), view(backoffs), view(suffixes)},
                              word_count, cost_bits, cost_step, start_word, end_word);
          },
          "entries"_a.noconvert(), "first_child"_a.noconvert(), "backoffs"_a.noconvert(),
          "suffixes"_a.noconvert(), "word_count"_a, "cost_bits"_a, "cost_step"_a, "start_word"_a,
          "end_word"_a, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(),
          nb::keep_alive<1, 5>());
}

void bind_network(nb::module_& module) {
  nb::class_<PhoneModels>(module, "PhoneModels")
      .def("__init__", [](PhoneModels* self, nb::handle units, float acoustic_scale) {
        const UnitTables tables = unit_tables_from(units);
        without_gil([&] { new (self) PhoneModels(tables, acoustic_scale); });
      });

  nb::class_<LexicalTrees>(module, "LexicalTrees")
      .def(
          "__init__",
          [](LexicalTrees* self, const PhoneModels& models, const Ngrams& ngrams,
             Array<int32_t> first_pronunciation, Array<int32_t> first_phone, Array<int32_t> phones,
             Array<int32_t> lexicon_words, Array<int32_t> labels, size_t cache_bytes) {
            const Pronunciations lexicon{view(first_pronunciation), view(first_phone), view(phones)};
            without_gil([&] {
              new (self) LexicalTrees(models, ngrams, lexicon, view(lexicon_words), view(labels),
                                      cache_bytes);
            });
          },
          nb::keep_alive<1, 3>())
      .def_prop_ro("pronunciation_count", &LexicalTrees::pronunciation_count);

  nb::class_<Network>(module, "Network")
      .def(nb::init<const PhoneModels&, float, float, std::vector<float>>(), nb::keep_alive<1, 2>())
      .def("add", &Network::add, nb::keep_alive<1, 2>(), nb::call_guard<nb::gil_scoped_release>())
      .def_prop_ro("language", &Network::language)
      .def(
          "start",
          [](const Network& network, nb::handle settings) {
            return DynamicSearch::start(network, settings_from(settings));
          },
          nb::keep_alive<0, 1>());
}

}  // namespace
}  // namespace farspeak

NB_MODULE(_search, module) {
  nanobind::set_leak_warnings(false);  // models are still in use when a server exits
  farspeak::bind_language(module);
  farspeak::bind_search<farspeak::DynamicSearch>(module, "DynamicSearch");
  farspeak::bind_network(module);
}
