// The Python face of the graphs and their searches; search/graph_search.py uses it.
#include <nanobind/stl/pair.h>

#include "graphs/astar_search.h"
#include "graphs/composed_graph.h"
#include "graphs/expansion.h"
#include "graphs/spotter.h"
#include "graphs/word_paths.h"
#include "search/binding.h"

namespace farspeak {
namespace {

PackedFst fst_from(nb::handle packed, size_t word_count) {
  const auto first_arc = view_of<uint32_t>(packed, "first_arc");
  const auto arcs = view_of<PackedFst::Stored, uint32_t>(packed, "arcs");
  const auto pairs = view_of<PackedFst::Pair, int32_t>(packed, "pairs");
  const auto finals = view_of<float>(packed, "finals");
  uint32_t start = 0;
  require(nb::try_cast(packed.attr("start"), start), "the graph has no start");
  return without_gil([&] { return PackedFst(first_arc, arcs, pairs, finals, start, word_count); });
}

StaticGraph static_from(nb::handle packed, nb::handle labels, size_t word_count) {
  const PackedFst fst = fst_from(packed, word_count);
  const auto columns = view_of<int32_t>(labels, "columns");
  const auto marks = view_of<uint8_t>(labels, "marks");
  return without_gil([&] { return StaticGraph(fst, columns, marks); });
}

// Hands the values over to a flat array of `Number`, with no copy.
template <class Number, class Value>
nb::ndarray<nb::numpy, Number> to_array(std::vector<Value> values) {
  auto* owned = new std::vector<Value>(std::move(values));
  nb::capsule owner(owned, [](void* it) noexcept { delete static_cast<std::vector<Value>*>(it); });
  return {owned->data(), {owned->size() * sizeof(Value) / sizeof(Number)}, owner};
}

template <class Native>
nb::class_<Native> bind_graph_search(nb::module_& module, const char* name) {
  return bind_search<Native>(module, name)
      .def("span_costs", [](const Native& search) { return search.span_costs(); })
      .def("pauses", [](const Native& search) { return search.pauses(); })
      .def("wordless_cost", [](const Native& search) { return search.wordless_cost(); })
      .def("expanded_count", [](const Native& search) { return search.expanded_count(); })
      .def("step_count", [](const Native& search) { return search.step_count(); })
      .def("frame_costs", [](const Native& search, size_t first_frame) {
        const std::vector<double>& costs = search.frame_costs();
        return to_array<double, double>(
            {costs.begin() + std::min(first_frame, costs.size()), costs.end()});
      });
}

template <class Graph>
nb::class_<Graph> bind_graph(nb::module_& module, const char* name, const char* search_name) {
  bind_graph_search<WfstSearch<Graph>>(module, search_name);
  return nb::class_<Graph>(module, name)
      .def_prop_ro("output_count", &Graph::output_count)
      .def(
          "search",
          [](const Graph& graph, nb::handle settings, bool trace_units) {
            const Settings native = settings_from(settings);
            return without_gil([&] { return new WfstSearch<Graph>(graph, native, trace_units); });
          },
          nb::arg("settings"), nb::arg("trace_units") = false, nb::keep_alive<0, 1>())
      .def("expand", [](const Graph& graph, size_t max_states) {
        Expansion all = without_gil([&] { return expand(graph, max_states); });
        return nb::make_tuple(to_array<int64_t>(std::move(all.first_arc)),
                              to_array<int32_t>(std::move(all.arcs)),
                              to_array<float>(std::move(all.finals)));
      });
}

void init_hmms(Hmms* self, nb::handle units, const std::vector<float>& filler_costs,
               float acoustic_scale, float word_cost) {
  new (self) Hmms(unit_tables_from(units), filler_costs, acoustic_scale, word_cost);
}

void init_hmm_graph(HmmGraph* self, nb::handle packed, const Hmms& hmms, size_t word_count,
                    nb::handle packed_guide) {
  const PackedFst fst = fst_from(packed, word_count);
  std::optional<PackedFst> guide;
  if (!packed_guide.is_none()) guide = fst_from(packed_guide, 1);
  without_gil([&] { return new (self) HmmGraph(fst, hmms, guide); });
}

void init_static(StaticGraph* self, nb::handle packed, nb::handle labels, size_t word_count) {
  new (self) StaticGraph(static_from(packed, labels, word_count));
}

void init_composed(ComposedGraph* self, nb::handle left, nb::handle labels, nb::handle right,
                   nb::handle reach, size_t word_count) {
  const StaticGraph lexicon = static_from(left, labels, INT32_MAX);
  const PackedFst grammar = fst_from(right, word_count);
  const LookAhead::Reach tables{view_of<int32_t>(reach, "set_of"),
                                view_of<int32_t>(reach, "first_run"),
                                view_of<LookAhead::Run, int32_t>(reach, "runs")};
  without_gil([&] { return new (self) ComposedGraph(lexicon, grammar, tables); });
}

void init_heuristic(Heuristic* self, const HmmGraph& guide) {
  without_gil([&] { return new (self) Heuristic(guide); });
}

void init_spotter(Spotter* self, const HmmGraph& graph, nb::handle settings,
                  nb::handle timing) {
  new (self) Spotter(graph, settings_from(settings),
                     {nb::cast<int32_t>(timing.attr("patience_frames")),
                      view_of<float>(timing, "usual_frames"),
                      nb::cast<float>(timing.attr("haste_cost"))});
}

void init_astar(AStarSearch* self, const HmmGraph& graph, const Heuristic& heuristic,
                nb::handle settings, size_t search_frames, size_t lookahead_frames,
                size_t thread_count) {
  new (self) AStarSearch(graph, heuristic, settings_from(settings),
                         {search_frames, lookahead_frames, thread_count});
}

std::optional<std::vector<int32_t>> follow(nb::handle paths, const std::vector<int32_t>& words,
                                           size_t max_arcs) {
  const WordArcs graph{view_of<int32_t>(paths, "first_arc"), view_of<int32_t>(paths, "targets"),
                       view_of<int32_t>(paths, "words"), view_of<double>(paths, "costs"),
                       nb::cast<int32_t>(paths.attr("final_state"))};
  return without_gil([&] { return follow_words(graph, words, max_arcs); });
}

// A constructor's argument lives as long as what it makes; the first is number 2.
template <size_t Argument>
using Keeps = nb::keep_alive<1, Argument>;

}  // namespace
}  // namespace farspeak

NB_MODULE(_graphs, module) {
  nanobind::set_leak_warnings(false);  // models are still in use when a server exits
  using namespace farspeak;
  module.def("follow_words", follow);
  nb::class_<Hmms>(module, "Hmms").def("__init__", init_hmms, Keeps<2>());
  bind_graph<HmmGraph>(module, "HmmGraph", "HmmSearch")
      .def("__init__", init_hmm_graph, nb::arg("fst"), nb::arg("hmms"), nb::arg("word_count"),
           nb::arg("guide").none() = nb::none(), Keeps<2>(), Keeps<3>(), Keeps<5>());
  bind_graph<StaticGraph>(module, "StaticGraph", "StaticSearch")
      .def("__init__", init_static, Keeps<2>(), Keeps<3>());
  bind_graph<ComposedGraph>(module, "ComposedGraph", "ComposedSearch")
      .def("__init__", init_composed, Keeps<2>(), Keeps<3>(), Keeps<4>(), Keeps<5>());
  nb::class_<Heuristic>(module, "Heuristic")
      .def("__init__", init_heuristic)
      .def_prop_ro("state_count", &Heuristic::state_count);
  bind_graph_search<Spotter>(module, "Spotter").def("__init__", init_spotter, Keeps<2>(), Keeps<4>());
  bind_graph_search<AStarSearch>(module, "AStarSearch")
      .def("__init__", init_astar, Keeps<2>(), Keeps<3>());
}
