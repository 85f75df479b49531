// The Python face of the conformer. Results go into arrays that the caller gives.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <stdexcept>

#include "arrays.h"
#include "conformer/attention.h"
#include "conformer/encoder.h"
#include "conformer/rows.h"

namespace nb = nanobind;
using namespace farspeak::conformer;
using farspeak::Array, farspeak::In, farspeak::Out;

namespace {

void require(bool fits) {
  if (!fits) throw std::invalid_argument("the shapes of the conformer's arrays do not fit together");
}

template <class Any>
bool has_shape(const Any& array, std::initializer_list<size_t> shape) {
  return std::equal(shape.begin(), shape.end(), array.shape_ptr());
}

struct BoundMatrix {
  BoundMatrix(Array<const int8_t, 4> panels, In<2> terms) : panels(panels), terms(terms) {
    matrix = {panels.data(), terms.data(), 4 * panels.shape(1), terms.shape(1)};
    require(has_shape(panels, {matrix.panel_count(), matrix.depth / 4, kPanelColumns, 4}) &&
            has_shape(terms, {3, panels.shape(0) * kPanelColumns}) && matrix.width &&
            matrix.depth && matrix.depth % kLanes == 0 && matrix.depth <= kMaxDepth);
  }

  void multiply(In<2> rows, Out<2> out, size_t kernel) const {
    const size_t count = rows.shape(0);
    require(rows.shape(1) == matrix.depth && has_shape(out, {count, matrix.width}));
    Matrix chosen = matrix;
    chosen.kernel = &kernels().at(kernel);
    nb::gil_scoped_release released;
    Bytes bytes(count, matrix.depth);
    alignas(64) float values[kMaxDepth];
    for (size_t row = 0; row < count; ++row) {
      std::copy_n(rows.data() + row * matrix.depth, matrix.depth, values);
      bytes.set(row, values, matrix.depth);
    }
    chosen.multiply(bytes, {0, count}, {0, matrix.panel_count()}, {out.data(), matrix.width});
  }

  Array<const int8_t, 4> panels;
  In<2> terms;
  Matrix matrix;
};

// For each linear part its matrix, then any adapter's two. Then the arrays of a Layer, in order.
using LayerParts = std::tuple<std::vector<std::vector<BoundMatrix>>, In<3>, In<2>, In<3>, In<2>>;
using BlockParts = std::tuple<size_t, size_t, size_t, Out<5>, Out<3>>;

Linear make_linear(const std::vector<BoundMatrix>& parts, size_t depth, size_t width) {
  require(parts.size() == 1 || parts.size() == 3);
  Linear linear{parts[0].matrix, {}, {}};
  require(linear.matrix.depth == depth && linear.matrix.width == width);
  if (parts.size() == 1) return linear;
  const Matrix &down = parts[1].matrix, &up = parts[2].matrix;
  require(down.depth == depth && up.depth <= down.width && down.width <= kMaxRank && up.width == width);
  return {linear.matrix, down, up};
}

struct BoundEncoder {
  explicit BoundEncoder(const std::vector<LayerParts>& layers) : parts(layers) {
    require(!parts.empty() && std::get<0>(parts[0]).size() && std::get<0>(parts[0])[0].size());
    const In<3>& first_keys = std::get<3>(parts[0]);
    const size_t heads = first_keys.shape(0), size = first_keys.shape(2), width = heads * size;
    const size_t reach = (first_keys.shape(1) + 1) / 2, inner = std::get<0>(parts[0])[0][0].matrix.width;
    require(size % 16 == 0 && size <= kMaxHeadWidth && reach && reach <= kMaxKeys);
    const size_t depths[] = {width, inner, width, width, width, width, width, inner};
    const size_t widths[] = {inner, width, 3 * width, width, 2 * width, width, inner, width};
    encoder = {{}, width, heads, reach};
    for (const auto& [linears, norms, biases, keys, convolution] : parts) {
      require(linears.size() == Layer::kLinears && has_shape(norms, {Layer::kNorms, 2, width}) &&
              has_shape(biases, {2, width}) && has_shape(keys, {heads, 2 * reach - 1, size}) &&
              has_shape(convolution, {kTaps + 1, width}));
      Layer layer{{}, norms.data(), biases.data(), keys.data(), convolution.data()};
      for (size_t at = 0; at < Layer::kLinears; ++at) {
        layer.linears[at] = make_linear(linears[at], depths[at], widths[at]);
      }
      encoder.layers.push_back(layer);
    }
  }

  double encode(Out<2> rows, const std::vector<BlockParts>& given, int cores) const {
    const size_t width = encoder.width, heads = encoder.head_count;
    std::vector<Block> blocks;
    size_t row_count = 0;
    for (const auto& [count, kept, past, keys, tails] : given) {
      const size_t slots = kept || past ? encoder.layers.size() : keys.shape(0);
      const size_t capacity = keys.shape(3);
      require(count && kept <= count && past + count <= std::min(capacity, encoder.reach) && slots &&
              has_shape(keys, {slots, heads, 2, capacity, width / heads}) &&
              has_shape(tails, {slots, kPastTaps, width}));
      blocks.push_back({count, kept, past, keys.data(), tails.data(), capacity, kept || past});
      row_count += count;
    }
    require(has_shape(rows, {row_count, width}));
    nb::gil_scoped_release released;
    return encoder.encode(rows.data(), blocks, cores);
  }

  std::vector<LayerParts> parts;
  Encoder encoder;
};

void rotate_rows(Out<2> rows) {
  const size_t width = rows.shape(1);
  require(width % kLanes == 0 && width <= kMaxDepth);
  nb::gil_scoped_release released;
  for (size_t row = 0; row < rows.shape(0); ++row) rotate(rows.data() + row * width, width);
}

void halve(In<3> input, In<2> terms, Out<3> out) {
  const Halving shape{input.shape(0), input.shape(1), input.shape(2), terms.shape(1), terms.data()};
  require(terms.shape(0) == 10 && shape.channels % kLanes == 0 &&
          (shape.sources == 1 || shape.sources == shape.channels) &&
          has_shape(out, {(shape.frames + 1) / 2, (shape.bands + 1) / 2, shape.channels}));
  nb::gil_scoped_release released;
  shape.run(input.data(), out.data());
}

std::vector<std::string> kernel_names() {
  std::vector<std::string> names;
  for (const Kernel& kernel : kernels()) names.push_back(kernel.name);
  return names;
}

}  // namespace

NB_MODULE(_conformer, module) {
  nanobind::set_leak_warnings(false);  // models are still in use when a server exits
  using nb::arg;
  nb::class_<BoundMatrix>(module, "Matrix")
      .def(nb::init<Array<const int8_t, 4>, In<2>>())
      .def("multiply", &BoundMatrix::multiply, arg(), arg().noconvert(), arg("kernel") = 0);
  nb::class_<BoundEncoder>(module, "Encoder")
      .def(nb::init<const std::vector<LayerParts>&>())
      .def("encode", &BoundEncoder::encode, arg().noconvert(), arg().noconvert(), arg());
  module.def("rotate", rotate_rows, arg().noconvert());
  module.def("halve", halve, arg(), arg(), arg().noconvert());
  module.def("kernels", kernel_names);
}
