// The Python face of the trainer's loops. Results go into arrays that the caller gives.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <stdexcept>

#include "arrays.h"
#include "training/gaussians.h"
#include "training/sequence_loss.h"
#include "training/viterbi.h"

namespace nb = nanobind;
using namespace farspeak::training;
using farspeak::Array;

namespace {

template <size_t Rank>
using Floats = Array<const float, Rank>;
template <size_t Rank>
using Indexes = Array<const int32_t, Rank>;

void require(bool fits) {
  if (!fits) throw std::invalid_argument("the trainer's arrays do not fit together");
}

bool below(int32_t index, size_t count) { return index >= 0 && size_t(index) < count; }

// Without `gaussians`, the rows of `frames` are the scores themselves.
float align(Indexes<2> link_rows, Indexes<2> outputs, Indexes<1> transitions_of,
            Floats<3> transitions, Floats<2> frames, const Gaussians* gaussians, float beam,
            Array<int32_t, 2> steps) {
  const size_t width = frames.shape(1), size = outputs.shape(1) + 2;
  const size_t output_count = gaussians ? gaussians->output_count() : width;
  require(link_rows.shape(1) == 3 && transitions_of.shape(0) == outputs.shape(0) &&
          transitions.shape(1) == size && transitions.shape(2) == size &&
          steps.shape(0) == frames.shape(0) && steps.shape(1) == 2 &&
          (!gaussians || gaussians->width() == width));
  std::vector<Link> links;
  for (size_t row = 0; row < link_rows.shape(0); ++row) {
    const Link link{link_rows(row, 0), link_rows(row, 1), link_rows(row, 2)};
    require(below(link.hmm, outputs.shape(0)) && (row == 0 || links.back().from <= link.from) &&
            below(transitions_of(link.hmm), transitions.shape(0)));
    for (size_t state = 0; state < outputs.shape(1); ++state) {
      require(outputs(link.hmm, state) < static_cast<int64_t>(output_count));
    }
    links.push_back(link);
  }
  nb::gil_scoped_release released;
  const auto score = [&](size_t frame, size_t output) {
    const float* row = frames.data() + frame * width;
    return gaussians ? gaussians->score(row, output) : row[output];
  };
  const Hmms hmms{outputs.shape(1), outputs.data(), transitions_of.data(), transitions.data()};
  std::vector<Step> path(frames.shape(0));
  const float total = best_path(links, hmms, output_count, score, beam, path);
  for (size_t frame = 0; frame < path.size(); ++frame) {
    steps(frame, 0) = path[frame].link;
    steps(frame, 1) = path[frame].state;
  }
  return total;
}

// `segments` has a row (HMM, first frame) for each HMM of each target; frame 0 begins a target.
double differentiate(const SequenceLoss& loss, Array<float, 3> values, Indexes<1> frame_counts,
                     Indexes<2> segments, int32_t tolerance_frames, float cross_entropy_weight) {
  require(values.shape(1) == frame_counts.shape(0) && values.shape(2) == loss.output_count() &&
          segments.shape(1) == 2 && below(tolerance_frames, 1000));
  std::vector<Target> targets;
  for (size_t row = 0; row < segments.shape(0); ++row) {
    const int32_t hmm = segments(row, 0), start = segments(row, 1);
    if (start == 0) {
      require(targets.size() < frame_counts.shape(0));
      targets.push_back({size_t(frame_counts(targets.size())), {}, {}});
    }
    require(!targets.empty() && (start == 0 || start > targets.back().starts.back()));
    Target& target = targets.back();
    require(below(hmm, loss.output_count() / 2) && below(start, target.frame_count) &&
            target.frame_count <= values.shape(0));
    target.hmms.push_back(hmm);
    target.starts.push_back(start);
  }
  require(targets.size() == frame_counts.shape(0));
  nb::gil_scoped_release released;
  return loss.differentiate(values.data(), values.shape(0), targets, tolerance_frames,
                            cross_entropy_weight);
}

}  // namespace

NB_MODULE(_training, module) {
  module.attr("LANES") = kLanes;
  nb::class_<Gaussians>(module, "Gaussians").def("__init__", [](Gaussians* self, Floats<3> terms) {
    require(terms.shape(1) % 2 == 1 && terms.shape(2) == kLanes);
    new (self) Gaussians(terms.data(), terms.shape(0), terms.shape(1) / 2);
  });
  module.def("align", align, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().none(), nb::arg(), nb::arg().noconvert());
  nb::class_<SequenceLoss>(module, "SequenceLoss")
      .def("__init__",
           [](SequenceLoss* self, Floats<2> bigram, Floats<1> priors) {
             require(bigram.shape(0) == bigram.shape(1) && priors.shape(0) == 2 * bigram.shape(0));
             new (self) SequenceLoss(bigram.data(), priors.data(), bigram.shape(0));
           })
      .def("differentiate", differentiate, nb::arg().noconvert(), nb::arg(), nb::arg(), nb::arg(),
           nb::arg());
}
