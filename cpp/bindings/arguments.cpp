#include "bindings/arguments.hpp"

#include <pybind11/stl.h>

#include <bit>
#include <complex>

#include "bindings/module.hpp"

namespace tustin::bindings {
namespace {

constexpr Index max_workers = 256;

bool is_one_of(char kind, std::string_view kinds) { return kinds.find(kind) != kinds.npos; }

bool is_plain_array(py::handle value) { return py::type::handle_of(value).is(ndarray_type); }

// Whether it is a Python number, or a list or tuple that starts with one.
bool is_flat(py::handle value) {
    auto first = py::reinterpret_borrow<py::object>(value);
    if ((PyList_CheckExact(value.ptr()) || PyTuple_CheckExact(value.ptr())) && py::len(value) > 0)
        first = py::sequence(first)[0];
    return PyFloat_Check(first.ptr()) || PyLong_Check(first.ptr());
}

bool differs(const py::array& array, const char* at, int number) {
    if (array.dtype().kind() == 'O') {
        PyObject* item = nullptr;
        std::memcpy(static_cast<void*>(&item), at, sizeof(PyObject*));
        const binaryfunc unequal = [](PyObject* p, PyObject* q) {
            return PyObject_RichCompare(p, q, Py_NE);
        };
        return py::bool_(call_operator(unequal, item, py::int_(number)));
    }
    View view = row_of(array, 0);
    view.data = const_cast<char*>(at);
    if (filters::sample_of<long double>(view, 0, 0) != number) return true;
    view.data += view.dtype.size;
    return array.dtype().kind() == 'c' && filters::sample_of<long double>(view, 0, 0) != 0;
}

}  // namespace

py::array with_mask(const char* name, py::handle value) {
    if (is_plain_array(value)) return py::reinterpret_borrow<py::array>(value);
    try {
        if (is_flat(value)) return invoke(numpy("asarray"), value);
        return invoke(imported("tustin._common.arrays", "from_foreign"), value);
    } catch (const py::error_already_set& error) {
        if (!error.matches(PyExc_ValueError)) throw;
        fail(PyExc_ValueError, "{} is not a rectangular array: {}", name, error.value());
    }
}

py::array as_array(const char* name, py::handle value) {
    py::array array = with_mask(name, value);
    return is_plain_array(array) ? array : py::array(invoke(numpy("asarray"), array));
}

bool is_masked(py::handle value) {
    return !is_plain_array(value) && py::isinstance<py::array>(value) &&
           py::isinstance(value, numpy("ma").attr("MaskedArray"));
}

py::array as_numbers(const char* name, py::handle value) {
    py::array array = with_mask(name, value);
    if (!is_one_of(array.dtype().kind(), "biufc")) {
        fail(PyExc_TypeError, "{} must hold numbers, but its dtype is {}", name, array.dtype());
    }
    if (!is_masked(array)) return array;
    const py::object mask = invoke(numpy("ma").attr("getmaskarray"), array);
    return invoke(numpy("where"), mask, double{NAN}, as_array(name, array));
}

py::array as_reals(const char* name, py::handle value) {
    py::array array = as_numbers(name, value);
    if (array.dtype().kind() == 'c') {
        fail(PyExc_TypeError, "{} must be real, but its dtype is {}", name, array.dtype());
    }
    return array;
}

py::array as_quantities(const char* name, py::handle value) {
    const py::handle type = py::type::handle_of(value);
    const bool plain = is_plain_array(value);
    if (plain && py::reinterpret_borrow<py::array>(value).dtype().kind() == 'f') {
        return py::reinterpret_borrow<py::array>(value);
    }
    const bool is_span = !plain && py::hasattr(type, "total_seconds");
    if (!plain && !is_span && !py::hasattr(type, "asi8") &&
        (py::hasattr(type, "unit") || py::hasattr(type, "units"))) {
        fail(PyExc_TypeError, "{} has a unit; give plain numbers, in seconds and rad/s", name);
    }
    py::object array = with_mask(name, value);
    if (is_span) {
        array = py::hasattr(type, "to_timedelta64") ? value.attr("to_timedelta64")()
                                                    : numpy("timedelta64")(value);
    } else if (py::array(array).dtype().kind() != 'm') {
        return as_reals(name, array);
    }
    return as_reals(name, invoke(numpy("divide"), array, numpy("timedelta64")(1, "s")));
}

py::array as_doubles(const py::array& array) {
    if (array.dtype().kind() == 'f' && real_part(array) == dtype_of<double> &&
        (array.flags() & py::array::c_style) != 0 &&
        reinterpret_cast<std::uintptr_t>(array.data()) % alignof(double) == 0) {
        return array;
    }
    return invoke(array.attr("astype"), py::dtype::of<double>(), "C");
}

Index as_integer(const char* name, py::handle value) {
    const Index result = PyNumber_AsSsize_t(value.ptr(), nullptr);  // clipped if it is huge
    if (result != -1 || PyErr_Occurred() == nullptr) return result;
    PyErr_Clear();
    fail(PyExc_TypeError, "{} must be an integer, not {!r}", name, value);
}

int as_choice(const char* name, py::handle value, std::initializer_list<const char*> choices) {
    for (const char* const& choice : choices) {
        if (choice == nullptr ? value.is_none()
                              : py::isinstance<py::str>(value) &&
                                    PyUnicode_CompareWithASCIIString(value.ptr(), choice) == 0) {
            return static_cast<int>(&choice - choices.begin());
        }
    }
    std::string listing;
    for (const char* choice : choices) {
        listing += listing.empty() ? "" : ", ";
        listing += choice == nullptr ? "None" : std::string("'") + choice + "'";
    }
    fail(PyExc_ValueError, "{}={!r} is not one of {}", name, value, listing);
}

filters::Gaps as_gaps(py::handle nan_policy, bool may_omit) {
    using enum filters::Gaps;
    if (may_omit) {
        return filters::Gaps(
            as_choice("nan_policy", nan_policy, {"propagate", "omit", "raise", "split"}));
    }
    const filters::Gaps policies[] = {propagate, split, raise};
    return policies[as_choice("nan_policy", nan_policy, {"propagate", "split", "raise"})];
}

// An AxisError is both a ValueError and an IndexError.
int as_axis(py::handle axis, Index ndim, const char* name) {
    const Index index = as_integer("axis", axis);
    if (-ndim <= index && index < ndim) return static_cast<int>(index < 0 ? index + ndim : index);
    const py::object error = numpy("exceptions").attr("AxisError");
    if (ndim == 0) fail(error, "{} must be at least 1-D, but it is a scalar", name);
    fail(error, "axis={} is out of range for {}, which is {}-D", axis, name, ndim);
}

void warn_if_across_channels(const char* name, const filters::Shape& shape, py::handle axis) {
    constexpr Index most_channels = 16, least_ratio = 100;
    if (shape.empty() || as_integer("axis", axis) != -1) return;
    const auto longest = std::ranges::max_element(shape);
    const Index length = shape.back();
    if (length == 0 || length > most_channels || *longest < least_ratio * length) return;
    warn(py::str("{} has shape {}, and is filtered along its last axis, of only {} samples. If "
                 "that axis holds channels, pass axis={}; if it is time, pass axis={}")
             .format(name, filters::to_text(shape), length, longest - shape.begin(),
                     shape.size() - 1));
}

int as_workers(py::handle workers) {
    if (workers.is_none()) return 0;
    const Index count = PyBool_Check(workers.ptr()) ? 0 : as_integer("workers", workers);
    if (count >= 1) return static_cast<int>(std::min(count, max_workers));
    fail(PyExc_ValueError, "workers={} is not a positive integer; None uses every core", workers);
}

py::array as_polynomial(const char* name, py::handle value) {
    py::array array = as_array(name, value);
    if (array.ndim() == 0) return array.reshape({1});
    if (array.ndim() == 1 && array.size() > 0) return array;
    fail(PyExc_ValueError, "Parameter {} is not a scalar or a row of coefficients: its shape is {}",
         name, array.attr("shape"));
}

std::pair<py::array, py::array> as_polynomials(py::handle b_like, py::handle a_like) {
    py::array b = as_polynomial("b", b_like), a = as_polynomial("a", a_like);
    if (is_one_of(a.dtype().kind(), "biufcO") &&
        !differs(a, static_cast<const char*>(a.data()), 0)) {
        fail(PyExc_ValueError, "a[0] is 0, but every coefficient is divided by it");
    }
    return {std::move(b), std::move(a)};
}

py::array as_sections(py::handle value) {
    if (!is_plain_array(value) && py::hasattr(py::type::handle_of(value), "sos")) {
        fail(PyExc_ValueError, "sos is a {}, not an array of sections; pass its .sos",
             type_name(value));
    }
    py::array sos = as_array("sos", value);
    if (sos.ndim() == 1 && sos.size() == 6) sos = sos.reshape({1, 6});
    if (sos.ndim() != 2 || sos.shape(1) != 6 || sos.shape(0) == 0) {
        fail(PyExc_ValueError,
             "sos has shape {}, but must be (sections, 6): rows of b0 b1 b2 1 a1 a2",
             sos.attr("shape"));
    }
    for (Index k = 0; k < sos.shape(0) && is_one_of(sos.dtype().kind(), "biufcO"); ++k) {
        if (differs(sos, static_cast<const char*>(sos.data(k, 3)), 1)) {
            filters::refuse_leading(k, py::str(sos[py::make_tuple(k, 3)]));
        }
    }
    return sos;
}

void check_length(const char* name, Index length, Index padlen) {
    if (length > padlen) return;
    fail(PyExc_ValueError,
         "{} has {} samples along the chosen axis, but its length must be greater than padlen, "
         "which is {}",
         name, length, padlen);
}

void refuse_integrator() {
    fail(numpy("linalg").attr("LinAlgError"),
         "Filter not stable due to sum(a) being 0: with a pole at z = 1, it has no "
         "steady state on a constant input other than 0. If a zero at z = 1 cancels that pole, "
         "remove both with the system's minreal()");
}

ResultType ResultType::of(std::initializer_list<Named> arrays, bool promote) {
    ResultType type;
    bool floating = false, numeric = true, complex_extended = false;
    for (const auto& [name, handle] : arrays) {
        if (handle.is_none()) continue;
        const auto array = py::reinterpret_borrow<py::array>(handle);
        const char kind = array.dtype().kind();
        const Dtype part = real_part(array);
        numeric = numeric && is_one_of(kind, "biufcO");
        floating = floating || part.kind == 'f';
        type.objects = type.objects || kind == 'O';
        type.complex = type.complex || kind == 'c';
        type.extended = type.extended || is_one_of(array.dtype().char_(), "gG");
        complex_extended = complex_extended || array.dtype().char_() == 'G';
        type.size = std::max(type.size, part.kind == 'f' ? part.size : std::min(2 * part.size, 8));
    }
    // Where long double is a double, NumPy promotes it and a complex type to complex double.
    if (type.complex && type.size == sizeof(double)) type.extended = complex_extended;
    if (numeric && (type.objects || (floating && type.size >= 4))) return type;
    if (numeric && promote) return {sizeof(double)};
    py::list listing;
    for (const auto& [name, array] : arrays) {
        if (!array.is_none()) listing.append(py::str("{} is {}").format(name, array.attr("dtype")));
    }
    fail(PyExc_NotImplementedError,
         "Parameter's dtypes produced no type to filter in: {}. "
         "All must be numbers, and one float32 or wider",
         py::str(", ").attr("join")(listing));
}

ResultType ResultType::keeping_single(const py::array& x) {
    const Dtype part = real_part(x);
    return {part.kind == 'f' && part.size == 4 ? 4 : 8, x.dtype().kind() == 'c'};
}

py::dtype ResultType::dtype() const {
    using py::dtype;
    if (objects) return dtype("O");
    if (size == 4) return complex ? dtype::of<std::complex<float>>() : dtype::of<float>();
    if (extended) return dtype(complex ? "G" : "g");
    return complex ? dtype::of<std::complex<double>>() : dtype::of<double>();
}

void check_out(py::handle out, const py::array& x, ResultType type) {
    if (out.is_none()) return;
    if (!py::isinstance<py::array>(out)) {
        fail(PyExc_TypeError, "out must be a NumPy array, not {}", type_name(out));
    }
    const auto y = py::reinterpret_borrow<py::array>(out);
    if (!std::equal(x.shape(), x.shape() + x.ndim(), y.shape(), y.shape() + y.ndim())) {
        fail(PyExc_ValueError, "out has shape {}, but x has shape {}", y.attr("shape"),
             x.attr("shape"));
    }
    if (!y.writeable()) fail(PyExc_ValueError, "out is read-only");
    if (y.dtype().kind() != (type.objects ? 'O' : (type.complex ? 'c' : 'f')) || y.itemsize() < 4) {
        fail(PyExc_TypeError, "out has dtype {}, but a {} result needs {}", y.dtype(), type.dtype(),
             type.objects ? "object" : (type.complex ? "complex" : "float32 or wider"));
    }
    for (int d = 0; d < y.ndim(); ++d) {
        if (y.shape(d) > 1 && std::abs(y.strides(d)) < y.itemsize() && y.size() > 0) {
            fail(PyExc_ValueError, "out has elements that share memory, as a broadcast array does");
        }
    }
}

Dtype real_part(const py::array& array) {
    const py::dtype dtype = array.dtype();
    const char foreign = std::endian::native == std::endian::little ? '>' : '<';
    const bool complex = dtype.kind() == 'c';
    const auto size = static_cast<int>(dtype.itemsize());
    return {complex ? 'f' : dtype.kind(), complex ? size / 2 : size, dtype.byteorder() == foreign};
}

View row_of(const py::array& array, int dimension) {
    auto* data = static_cast<char*>(const_cast<void*>(array.data()));
    return {data, real_part(array), array.ndim() == 0 ? 0 : array.strides(dimension), {}};
}

filters::Numbers to_numbers(const py::array& array) {
    const int parts = array.dtype().kind() == 'c' ? 2 : 1;
    const py::array plain = invoke(array.attr("astype"), ResultType{8, parts == 2}.dtype(), "C");
    const auto* values = static_cast<const double*>(plain.data());
    return {shape_of(array), parts, {values, values + parts * plain.size()}};
}

py::array to_array(const filters::Numbers& numbers) {
    py::array array(ResultType{8, numbers.parts == 2}.dtype(), numbers.shape);
    std::ranges::copy(numbers.values, static_cast<double*>(array.mutable_data()));
    return array;
}

// For the few functions whose work is done in Python.
void register_arguments(py::module_& module) {
    module.def("as_array", as_array);
    module.def("as_numbers", as_numbers);
    module.def("as_reals", as_reals);
    module.def("as_axis", as_axis);
    module.def("warn_if_across_channels", warn_if_across_channels);
    module.def("as_polynomial", as_polynomial);
    module.def("as_polynomials", as_polynomials);
    module.def("refuse_integrator", refuse_integrator);
    module.def("result_type",
               [](const py::array& b, const py::array& a, py::handle y, py::handle x) {
                   return ResultType::of({{"b", b}, {"a", a}, {"y", y}, {"x", x}}, true).dtype();
               });
}

}  // namespace tustin::bindings
