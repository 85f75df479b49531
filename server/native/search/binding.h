// Gives a native search the Python face that search/native.py wraps.
//
//   bind_search<MySearch>(module, "MySearch").def("__init__", ...settings_from(settings)...);
//
// Results cross as plain tuples, so that several modules can use this with no shared types.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <string>

#include "search/search.h"
#include "search/unit_tables.h"
#include "thread_time.h"

namespace farspeak {

namespace nb = nanobind;

template <class Value, size_t Dimensions = 1>
using Array = nb::ndarray<const Value, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

// An attribute that is an array of `Number`, read as `Value`s. The caller keeps the owner alive.
template <class Value, class Number = Value>
View<Value> view_of(nb::handle owner, const char* name) {
  nb::ndarray<const Number, nb::c_contig, nb::device::cpu> array;
  if (!nb::try_cast(owner.attr(name), array, false) ||
      reinterpret_cast<uintptr_t>(array.data()) % alignof(Value) != 0) {
    throw std::invalid_argument(std::string("the array ") + name + " has the wrong type");
  }
  return {reinterpret_cast<const Value*>(array.data()), array.nbytes() / sizeof(Value)};
}

// From the `Units` of acoustic/units.py, which the caller keeps alive.
inline UnitTables unit_tables_from(nb::handle units) {
  const nb::object phones = units.attr("phones");
  std::vector<int32_t> fillers;
  for (const nb::handle filler : nb::object(units.attr("fillers"))) {
    fillers.push_back(nb::cast<int32_t>(phones.attr("index")(filler)));
  }
  return {nb::len(phones),
          nb::cast<size_t>(units.attr("outputs").attr("shape")[1]),
          view_of<int32_t>(units, "hmm_of"),
          view_of<int32_t>(units, "outputs"),
          view_of<int32_t>(units, "transitions_of"),
          view_of<float>(units, "transitions"),
          std::move(fillers)};
}

inline Settings settings_from(nb::handle settings) {
  const auto number = [&](const char* name) { return nb::cast<float>(settings.attr(name)); };
  const auto count = [&](const char* name) { return nb::cast<int32_t>(settings.attr(name)); };
  return {1 / number("lm_weight"),
          number("beam"),
          static_cast<size_t>(count("max_tokens")),
          number("lattice_beam"),
          number("posterior_scale"),
          {count("endpoint_frames"), count("max_frames")},
          static_cast<size_t>(count("silent_outputs")),
          static_cast<size_t>(count("min_tokens")),
          number("consensus_graph_scale"),
          static_cast<size_t>(count("max_steps")),
          number("lookup_share")};
}

inline nb::tuple to_python(const Result& result) {
  nb::list path, alternatives;
  for (const Span& span : result.path) {
    path.append(nb::make_tuple(span.label, span.start_frame, span.end_frame, span.posterior,
                               span.misfit, span.clarity));
  }
  for (const Alternative& other : result.alternatives) {
    alternatives.append(nb::make_tuple(other.words, other.extra_cost));
  }
  return nb::make_tuple(path, alternatives, result.cost, result.complete);
}

template <class Work>
auto without_gil(Work work) {
  nb::gil_scoped_release released;
  return work();
}

inline double thread_seconds() { return 1e-9 * static_cast<double>(thread_nanoseconds()); }

// For each search: what `advance` returns, the CPU time that it took, and its fault if it had one.
template <class Native>
auto advance_all(const std::vector<Native*>& searches, const std::vector<Array<float, 2>>& batch) {
  nb::gil_scoped_release released;
  std::vector<std::tuple<std::optional<int32_t>, double, std::optional<std::string>>> outcomes;
  for (size_t at = 0; at < searches.size(); ++at) {
    const Array<float, 2>& scores = batch.at(at);
    const double started = thread_seconds();
    std::optional<int32_t> length;
    std::optional<std::string> fault;
    try {
      length = searches[at]->advance(scores.data(), scores.shape(0), scores.shape(1));
    } catch (const std::exception& error) {
      fault = error.what();
    }
    outcomes.emplace_back(length, thread_seconds() - started, fault);
  }
  return outcomes;
}

template <class Native>
nb::class_<Native> bind_search(nb::module_& module, const char* name) {
  return nb::class_<Native>(module, name)
      .def("advance",
           [](Native& search, Array<float, 2> scores) {
             return without_gil(
                 [&] { return search.advance(scores.data(), scores.shape(0), scores.shape(1)); });
           })
      .def_static("advance_all", advance_all<Native>)
      .def("partial",
           [](Native& search) {
             const Partial partial = search.partial();  // too short to be worth the GIL's round trip
             return nb::make_tuple(partial.words, partial.stable_count);
           })
      .def("finish", [](Native& search, size_t alternative_count) {
        return to_python(without_gil([&] { return search.finish(alternative_count); }));
      });
}

}  // namespace farspeak
