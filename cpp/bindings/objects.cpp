// The recurrences and their steady state on any numbers: fractions, decimals and symbols too.
#include <pybind11/stl.h>

#include <complex>
#include <span>

#include "bindings/arguments.hpp"
#include "bindings/module.hpp"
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

// Fills a row of z for each row of b and a, on an input of 1. All are C-contiguous Numbers.
template <class Number>
void fill_steady_state(const py::array& b, const py::array& a, py::array& z) {
    const auto *num = static_cast<const Number*>(b.data()),
               *den = static_cast<const Number*>(a.data());
    auto* state = static_cast<Number*>(z.mutable_data());
    if constexpr (std::is_same_v<Number, AnyNumber>) {
        filters::df2t_steady_state(num, den, z.shape(1), z.shape(0), Number{py::int_(1)}, state);
    } else if (!filters::unit_steady_state(num, den, z.shape(1), z.shape(0), state)) {
        refuse_integrator();
    }
}

}  // namespace

void register_objects(py::module_& module) {
    module.def("filter_objects", filter_objects);
    module.def("fill_steady_state", [](const py::array& b, const py::array& a, py::array z) {
        const char type = z.dtype().char_();
        if (type == 'd') return fill_steady_state<double>(b, a, z);
        if (type == 'D') return fill_steady_state<std::complex<double>>(b, a, z);
        if (type == 'g') return fill_steady_state<long double>(b, a, z);
        if (type == 'G') return fill_steady_state<std::complex<long double>>(b, a, z);
        fill_steady_state<AnyNumber>(b, a, z);
    });
}

}  // namespace tustin::bindings
