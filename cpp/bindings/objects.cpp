// The recurrences on Python numbers: fractions, decimals, symbols.
#include <pybind11/stl.h>

#include "bindings/module.hpp"
#include "bindings/python.hpp"
#include "kernels/recurrences.hpp"

namespace tustin::bindings {
namespace {

using Objects = std::vector<py::object>;

// One stage on one channel. Returns (y, zf).
std::pair<Objects, Objects> filter_objects(const Objects& b, const Objects& a, Objects x,
                                           Objects z) {
    const Index order = std::ssize(z);
    if (std::ssize(b) != order + 1 || (a.size() != b.size() && a.size() != 1)) {
        throw py::value_error("the coefficients do not match the state");
    }
    for (py::object& sample : x) {
        check_signals();
        sample = a.size() == 1
                     ? feed_forward(b.data(), order, z.data(), sample)
                     : df2t<Rounding::as_lfilter>(b.data(), a.data(), order, z.data(), sample);
    }
    return {std::move(x), std::move(z)};
}

}  // namespace

void register_objects(py::module_& module) { module.def("filter_objects", filter_objects); }

}  // namespace tustin::bindings
