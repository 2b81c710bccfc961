// The user's arguments: each is checked here and nowhere else, by the code that words its error.
#pragma once

#include <initializer_list>

#include "bindings/python.hpp"
#include "filters/array.hpp"
#include "filters/gaps.hpp"

namespace tustin::bindings {

// A plain array, or a masked one if the value holds a mask: see _common/arrays.py.
py::array with_mask(const char* name, py::handle value);

// The same without the mask, as from numpy.asarray.
py::array as_array(const char* name, py::handle value);

// A plain array of numbers, with NaN in place of masked ones.
py::array as_numbers(const char* name, py::handle value);
py::array as_reals(const char* name, py::handle value);

// Reals for which units matter: a span of time is taken in seconds, and any other unit refused.
py::array as_quantities(const char* name, py::handle value);

// Aligned, C-contiguous float64.
py::array as_doubles(const py::array& array);

bool is_masked(py::handle value);

// The value of a Python float or int.
inline bool as_scalar(PyObject* value, double& result) {
    if (PyLong_CheckExact(value) != 0) {
        result = PyLong_AsDouble(value);
        if (result != -1 || PyErr_Occurred() == nullptr) return true;
        PyErr_Clear();
    }
    if (PyFloat_Check(value) == 0) return false;
    result = PyFloat_AS_DOUBLE(value);
    return true;
}

Index as_integer(const char* name, py::handle value);

// The position of `value` among the choices, in which nullptr stands for None.
int as_choice(const char* name, py::handle value, std::initializer_list<const char*> choices);

filters::Gaps as_gaps(py::handle nan_policy, bool may_omit);

// Counted from 0.
int as_axis(py::handle axis, Index ndim, const char* name = "x");

// If the default axis is so short beside another that it probably holds channels.
void warn_if_across_channels(const char* name, const filters::Shape& shape, py::handle axis);

// 0 for None.
int as_workers(py::handle workers);

// The opening words of these errors are those that SciPy's tests match.
py::array as_polynomial(const char* name, py::handle value);
std::pair<py::array, py::array> as_polynomials(py::handle b, py::handle a);
py::array as_sections(py::handle sos);

// For zero-phase filtering.
void check_length(const char* name, Index length, Index padlen);
[[noreturn]] void refuse_integrator();

// NumPy's result type.
struct ResultType {
    int size = 0;  // of the real part
    bool complex = false, objects = false;
    bool extended = false;  // NumPy keeps long double apart, even where it is no wider than double

    struct Named {
        const char* name;
        py::handle array;  // may be None
    };
    // With `promote`, integers and float16 give float64, and not an error.
    static ResultType of(std::initializer_list<Named> arrays, bool promote = false);

    // What a filter with a float64 state returns: single precision stays single.
    static ResultType keeping_single(const py::array& x);

    [[nodiscard]] py::dtype dtype() const;
};

// `out` may have another precision than the result, but not another kind.
void check_out(py::handle out, const py::array& x, ResultType type);

Dtype real_part(const py::array& array);

// It is valid as long as the array keeps its shape.
inline filters::Array described(const py::array& array) {
    const auto ndim = static_cast<std::size_t>(array.ndim());
    return {static_cast<char*>(const_cast<void*>(array.data())),
            real_part(array),
            array.dtype().kind() == 'c',
            {array.shape(), ndim},
            {array.strides(), ndim}};
}

// The real part of one dimension of an array, as a view with no channels.
View row_of(const py::array& array, int dimension);

inline filters::Shape shape_of(const py::array& array) {
    return {array.shape(), array.shape() + array.ndim()};
}

filters::Numbers to_numbers(const py::array& array);
py::array to_array(const filters::Numbers& numbers);

}  // namespace tustin::bindings
