#include "bindings/coefficient_function.hpp"

#include <pybind11/stl.h>

#include "bindings/stages.hpp"

namespace tustin::bindings {
namespace {

bool is_sequence(py::handle item) { return PyList_Check(item.ptr()) || PyTuple_Check(item.ptr()); }

bool is_pair(py::handle item) { return is_sequence(item) && py::len(item) == 2; }

// Whether it is a list of sections, and not the two polynomials of one. Items are held by
// references of our own, since another thread may change a list meanwhile.
bool is_cascade(const py::object& result) {
    if (!is_sequence(result) || py::len(result) == 0) return false;
    for (const py::object item : py::sequence(result)) {  // NOLINT: the iterator gives a proxy
        if (!is_pair(item)) return false;
        if (PyList_Check(result.ptr()) && PyTuple_Check(item.ptr())) continue;
        const py::sequence pair(item);
        if (!is_sequence(py::object(pair[0])) && !is_sequence(py::object(pair[1]))) return false;
    }
    return true;
}

// A tuple, which nothing can change while it is read.
py::tuple terms_of(py::handle polynomial) {
    if (is_sequence(polynomial) || invoke(numpy("iterable"), polynomial).cast<bool>()) {
        return py::reinterpret_borrow<py::object>(polynomial);
    }
    return py::make_tuple(polynomial);
}

// `shape` is that of the parameters.
py::array as_coefficient(py::handle value, const filters::Shape& shape) {
    double scalar = 0;
    if (as_scalar(value.ptr(), scalar)) return py::array_t<double>(filters::Shape{}, &scalar);
    const py::array array = as_reals("a coefficient of model", value);
    const filters::Shape own = shape_of(array);
    filters::Shape column = shape.empty() ? filters::Shape{1} : shape;
    const filters::Shape row{std::exchange(column.back(), 1)};
    if (own.empty() || own == shape || own == row || own == column) return as_doubles(array);
    fail(PyExc_ValueError, "model gave a coefficient of shape {} for parameters of shape {}",
         array.attr("shape"), filters::to_text(shape));
}

}  // namespace

CoefficientFunction::CoefficientFunction(py::object opaque, filters::Filter& filter)
    : model(std::move(opaque)),
      callable(model.attr("call")),
      keywords(py::tuple(model.attr("keywords"))),
      filter_(filter),
      float64_(numpy("float64")),
      quiet_(model.attr("quiet")) {}

py::object CoefficientFunction::scalar(double value) const {
    const py::float_ number(value);
    PyObject* argument = number.ptr();
    return call_python(float64_, &argument, 1);
}

template <class Visit>
void CoefficientFunction::call(const SmallVector<py::object, 8>& arguments, Index start,
                               const Visit& visit) {
    SmallVector<PyObject*, 8> raw;
    for (const py::object& argument : arguments) raw.push_back(argument.ptr());
    const std::size_t named = py::len(keywords);
    if (named > raw.size()) fail(PyExc_ValueError, "the model has too many keywords");
    const std::span quiet(PySequence_Fast_ITEMS(quiet_.ptr()), quiet_.size());
    const auto token = py::reinterpret_steal<py::object>(
        quiet.size() == 2 ? PyContextVar_Set(quiet[0], quiet[1]) : Py_NewRef(Py_None));
    if (!token) throw py::error_already_set();
    py::object result;
    and_then(
        [&] {
            result = call_python(callable, raw.data(), raw.size() - named,
                                 named > 0 ? keywords : py::handle());
        },
        [&] {
            if (!token.is_none()) PyContextVar_Reset(quiet[0], token.ptr());
        });
    const bool cascade = is_cascade(result);
    if (!cascade && !is_pair(result)) invoke(model.attr("refuse"), result);

    lengths_.clear();
    for (const py::handle section : cascade ? py::tuple(result) : py::make_tuple(result)) {
        for (const py::handle polynomial : terms_of(section)) {
            const py::tuple terms = terms_of(polynomial);
            if (terms.empty())
                fail(PyExc_ValueError, "model returned a polynomial with no coefficients");
            lengths_.push_back(static_cast<Index>(terms.size()));
            for (const py::handle term : terms) visit(term);
        }
    }
    if (lengths_ == built_) return;
    rebuild(filter_, invoke(model.attr("record_for"), lengths_), start);
    built_ = lengths_;
}

const double* CoefficientFunction::at(std::span<const double> parameters) {
    SmallVector<py::object, 8> arguments;
    for (const double value : parameters.first(parameters.size() - 1))
        arguments.push_back(scalar(value));
    scalars_.clear();
    call(arguments, 0, [&](py::handle term) {
        if (as_scalar(term.ptr(), scalars_.emplace_back())) return;
        scalars_.back() = *static_cast<const double*>(as_coefficient(term, {}).data());
    });
    scalars_.insert(scalars_.end(), parameters.begin(), parameters.end());
    return scalars_.data();
}

std::span<const View> CoefficientFunction::over(std::span<const View> parameters,
                                                const filters::Block& block, Index start) {
    with_gil([&] { gather(parameters, block, start); });
    return views_;
}

void CoefficientFunction::gather(std::span<const View> parameters, const filters::Block& block,
                                 Index start) {
    // Arrays have time last. They are copies, which the function may change.
    SmallVector<py::object, 8> arguments;
    filters::Shape widest;
    for (const View& view : parameters.first(parameters.size() - 1)) {
        if (filters::is_constant(view)) {
            arguments.push_back(scalar(filters::sample_of(view, 0, 0)));
            continue;
        }
        filters::Shape shape = view.axes.empty() ? filters::Shape{} : block.shape;
        shape.push_back(block.length);
        py::array_t<double> array(shape);
        for (Index c = 0; c < (view.axes.empty() ? 1 : block.channels); c += block.parts) {
            read(view, c, 0, block.length, array.mutable_data() + block.position(c) * block.length);
        }
        arguments.push_back(array);
        if (shape.size() > widest.size()) widest = shape;
    }
    views_.clear();
    arrays_.clear();
    call(arguments, start, [&](py::handle term) {
        const py::array array = as_coefficient(term, widest);
        const Index length = array.ndim() == 0 ? 1 : array.shape(array.ndim() - 1);
        views_.push_back(block.table(static_cast<const double*>(array.data()), length, 0,
                                     array.ndim() > 0 && length == block.length ? 1 : 0));
        if (array.ndim() < 2) views_.back().axes = {};
        arrays_.push_back(array);
    });
    views_.insert(views_.end(), parameters.begin(), parameters.end());
}

}  // namespace tustin::bindings
