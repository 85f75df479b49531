// The Python face of the mixtures. Results go into arrays that the caller gives.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <stdexcept>

#include "arrays.h"
#include "mixtures/frames.h"
#include "mixtures/scorer.h"

namespace nb = nanobind;
using namespace farspeak::mixtures;
using farspeak::Array, farspeak::In, farspeak::Out;

namespace {

using Indexes = Array<const int32_t, 1>;

void require(bool fits) {
  if (!fits) throw std::invalid_argument("the shapes of the mixtures' arrays do not fit together");
}

struct BoundScorer {
  BoundScorer(In<3> coefficients, In<3> weights, Indexes starts, Indexes codebook_of)
      : coefficients(coefficients),
        weights(weights),
        scorer({coefficients.shape(0), coefficients.shape(1), coefficients.shape(2) / 2,
                weights.shape(1), weights.shape(2), coefficients.data(), weights.data()},
               {starts.data(), starts.data() + starts.size()},
               {codebook_of.data(), codebook_of.data() + codebook_of.size()}) {
    require(coefficients.shape(2) % 2 == 1 && weights.shape(0) == coefficients.shape(0));
  }

  void score(In<3> observations, Out<2> scores, bool portable) const {
    const Tables& tables = scorer.tables();
    require(observations.shape(1) == tables.stream_count && observations.shape(2) == tables.width &&
            scores.shape(0) == observations.shape(0) && scores.shape(1) == tables.output_count);
    nb::gil_scoped_release released;
    scorer.score(observations.data(), observations.shape(0), scores.data(), portable);
  }

  In<3> coefficients, weights;
  Scorer scorer;
};

void project_windows(In<2> frames, In<4> projection, Out<3> out) {
  const size_t window = projection.shape(2), dimension = projection.shape(3);
  require(frames.shape(1) == dimension && out.shape(0) + window == frames.shape(0) + 1 &&
          out.shape(1) == projection.shape(0) && out.shape(2) == projection.shape(1));
  nb::gil_scoped_release released;
  project(frames.data(), out.shape(0), dimension, projection.data(), out.shape(1) * out.shape(2),
          window * dimension, out.data());
}

void track(In<1> constants, In<2> means, In<2> precisions, float decay, In<2> frames, Out<2> state,
           Out<2> out) {
  const size_t count = means.shape(0), dimension = means.shape(1);
  require(constants.size() == count && precisions.size() == means.size() &&
          frames.shape(1) == dimension && state.size() == 2 * dimension &&
          out.size() == frames.size());
  nb::gil_scoped_release released;
  track_channel({count, dimension, constants.data(), means.data(), precisions.data()}, decay,
                frames.data(), frames.shape(0), state.data(), state.data() + dimension, out.data());
}

}  // namespace

NB_MODULE(_mixtures, module) {
  nanobind::set_leak_warnings(false);  // models are still in use when a server exits
  using nb::arg;
  nb::class_<BoundScorer>(module, "Scorer")
      .def(nb::init<In<3>, In<3>, Indexes, Indexes>())
      .def("score", &BoundScorer::score, arg(), arg().noconvert(), arg("portable") = false);
  module.def("project", project_windows, arg(), arg(), arg().noconvert());
  module.def("track_channel", track, arg(), arg(), arg(), arg(), arg(), arg().noconvert(),
             arg().noconvert());
}
