// The recurrences and their steady state on any numbers: fractions, decimals and symbols too.
#include <pybind11/stl.h>

#include <complex>
#include <span>

#include "bindings/module.hpp"
#include "bindings/python.hpp"
#include "filters/steady_state.hpp"
#include "kernels/recurrences.hpp"

namespace tustin::bindings {
namespace {

// A Python number. Its arithmetic may run Python code, which py::object's operators do unguarded.
struct AnyNumber {
    py::object value;

    [[nodiscard]] AnyNumber with(binaryfunc operation, const AnyNumber& other) const {
        return {call_operator(operation, value, other.value)};
    }
    AnyNumber operator+(const AnyNumber& other) const { return with(PyNumber_Add, other); }
    AnyNumber operator-(const AnyNumber& other) const { return with(PyNumber_Subtract, other); }
    AnyNumber operator*(const AnyNumber& other) const { return with(PyNumber_Multiply, other); }
    AnyNumber operator/(const AnyNumber& other) const { return with(PyNumber_TrueDivide, other); }
};

using Objects = std::vector<py::object>;

// One stage on one channel. Returns (y, zf).
std::pair<Objects, Objects> filter_objects(Objects b, Objects a, Objects x, Objects z) {
    const Index order = std::ssize(z);
    if (std::ssize(b) != order + 1 || (a.size() != b.size() && a.size() != 1)) {
        throw py::value_error("the coefficients do not match the state");
    }
    const auto numbers = [](Objects& objects) {
        return reinterpret_cast<AnyNumber*>(objects.data());
    };
    const AnyNumber *num = numbers(b), *den = numbers(a);
    for (AnyNumber& sample : std::span(numbers(x), x.size())) {
        check_signals();
        sample = a.size() == 1 ? feed_forward(num, order, numbers(z), sample)
                               : df2t<Rounding::as_lfilter>(num, den, order, numbers(z), sample);
    }
    return {std::move(x), std::move(z)};
}

// Fills a row of z for each row of b and a, on the input `x`. All are C-contiguous, and of its
// type.
template <class Number>
void fill_steady_state(const py::array& b, const py::array& a, const Number& x, py::array& z) {
    filters::df2t_steady_state(static_cast<const Number*>(b.data()),
                               static_cast<const Number*>(a.data()), z.shape(1), z.shape(0), x,
                               static_cast<Number*>(z.mutable_data()));
}

}  // namespace

void register_objects(py::module_& module) {
    module.def("filter_objects", filter_objects);
    module.def("fill_steady_state", [](const py::array& b, const py::array& a, py::array z) {
        if (z.dtype().kind() == 'O') return fill_steady_state(b, a, AnyNumber{py::int_(1)}, z);
        if (z.dtype().kind() == 'f') return fill_steady_state(b, a, 1.0L, z);
        fill_steady_state(b, a, std::complex(1.0L), z);
    });
}

}  // namespace tustin::bindings
