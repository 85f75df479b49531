// NumPy's arrays, as the Python faces take them.
#pragma once

#include <nanobind/ndarray.h>

#include <cstddef>

namespace farspeak {

template <class T, size_t Rank>
using Array = nanobind::ndarray<T, nanobind::ndim<Rank>, nanobind::c_contig, nanobind::device::cpu>;
template <size_t Rank>
using In = Array<const float, Rank>;
template <size_t Rank>
using Out = Array<float, Rank>;

}  // namespace farspeak
