#include "bindings/call.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <numeric>

#include "engine/cpu.hpp"

namespace tustin::bindings {
namespace {

constexpr Index max_workers = 256;

Dtype real_part(const py::array& array) {
    const py::dtype dtype = array.dtype();
    const char foreign = std::endian::native == std::endian::little ? '>' : '<';
    const bool complex = dtype.kind() == 'c';
    const auto size = static_cast<int>(dtype.itemsize());
    return {complex ? 'f' : dtype.kind(), complex ? size / 2 : size, dtype.byteorder() == foreign};
}

Index integer(py::handle object) {
    require(PyIndex_Check(object.ptr()) != 0, "expected an integer");
    const Index value = PyNumber_AsSsize_t(object.ptr(), nullptr);
    if (PyErr_Occurred() == nullptr) return value;
    PyErr_Clear();
    throw Declined("expected an integer");
}

bool same_shape(const py::array& p, const py::array& q) {
    return std::equal(p.shape(), p.shape() + p.ndim(), q.shape(), q.shape() + q.ndim());
}

// Whether every element of one lies just where the same element of the other does.
bool same_place(const py::array& p, const py::array& q) {
    for (int d = 0; d < p.ndim(); ++d) {
        if (p.shape(d) > 1 && p.strides(d) != q.strides(d)) return false;
    }
    return p.data() == q.data() && p.itemsize() == q.itemsize() &&
           (p.dtype().kind() == 'c') == (q.dtype().kind() == 'c');
}

bool may_overlap(const py::array& p, const py::array& q) {
    const auto bounds = [](const py::array& array) {
        auto low = reinterpret_cast<std::uintptr_t>(array.data());
        auto high = low + array.itemsize();
        for (int d = 0; d < array.ndim(); ++d) {
            (array.strides(d) < 0 ? low : high) += (array.shape(d) - 1) * array.strides(d);
        }
        return std::pair(low, high);
    };
    const auto [p_low, p_high] = bounds(p);
    const auto [q_low, q_high] = bounds(q);
    if (p.size() == 0 || p_high <= q_low || q_high <= p_low) return false;
    // Two columns of one table have the same bounds, but share nothing.
    constexpr int effort = 10000;
    return py::module_::import("numpy").attr("may_share_memory")(p, q, effort).cast<bool>();
}

}  // namespace

py::array numbers(py::handle object) {
    py::array array = py::array::ensure(object);
    require(array && std::string_view("biufc").find(array.dtype().kind()) != std::string_view::npos,
            "expected an array of numbers");
    return array;
}

py::array doubles(py::handle object, int ndim) {
    require(py::isinstance<py::array>(object), "expected an array");
    auto array = py::reinterpret_borrow<py::array>(object);
    require(array.ndim() == ndim && array.dtype().kind() == 'f' &&
                real_part(array) == dtype_of<double> && (array.flags() & py::array::c_style) != 0 &&
                reinterpret_cast<std::uintptr_t>(array.data()) % alignof(double) == 0,
            "expected a contiguous float64 array");
    return array;
}

View row_of(const py::array& array, int dimension) {
    auto* data = static_cast<char*>(const_cast<void*>(array.data()));
    return {data, real_part(array), array.ndim() == 0 ? 0 : array.strides(dimension), {}};
}

void ResultType::add(const py::array& array) {
    const Dtype part = real_part(array);
    floating = floating || part.kind == 'f';
    complex = complex || array.dtype().kind() == 'c';
    size = std::max(size, part.kind == 'f' ? part.size : std::min(2 * part.size, 8));
}

py::dtype ResultType::dtype() const {
    using py::dtype;
    require(floating && size >= 4, "expected a result type of float32 or wider");
    if (size == 4) return complex ? dtype::of<std::complex<float>>() : dtype::of<float>();
    if (size == 8) return complex ? dtype::of<std::complex<double>>() : dtype::of<double>();
    return complex ? dtype::of<std::complex<long double>>() : dtype::of<long double>();
}

Call::Call(py::array x, py::handle axis, py::handle out, ResultType type, Parts parts)
    : x_(std::move(x)), dimensions_(x_.ndim()), complex_(type.complex), parts_(parts) {
    const Index ndim = x_.ndim(), index = integer(axis);
    require(-ndim <= index && index < ndim, "axis is out of range");
    axis_ = static_cast<int>(index < 0 ? index + ndim : index);
    std::iota(dimensions_.begin(), dimensions_.end(), 0);
    if ((x_.flags() & py::array::c_style) == 0) {
        std::ranges::stable_sort(dimensions_, [&](int p, int q) {
            return std::abs(x_.strides(p)) > std::abs(x_.strides(q));
        });
    }

    const py::array result = result_for(out, type);
    out_ = result;
    signals_.in_place = same_place(x_, result);
    if (!out.is_none() && !signals_.in_place && may_overlap(x_, result)) x_ = x_.attr("copy")("K");
    add_streams(x_, signals_.inputs);
    add_streams(result, signals_.outputs);
    signals_.length = x_.shape(axis_);
    for (const Axis& channels : signals_.outputs[0].axes) signals_.channels *= channels.extent;
}

py::array Call::result_for(py::handle out, ResultType type) const {
    const py::dtype dtype = type.dtype();
    if (out.is_none()) {  // laid out like x
        std::vector<Index> strides(dimensions_.size());
        std::size_t stride = dtype.itemsize();  // may wrap, if NumPy is about to refuse the size
        for (auto d = dimensions_.rbegin(); d != dimensions_.rend(); ++d) {
            strides[*d] = static_cast<Index>(stride);
            stride *= std::max<Index>(1, x_.shape(*d));
        }
        return {dtype, {x_.shape(), x_.shape() + x_.ndim()}, std::move(strides)};
    }
    require(py::isinstance<py::array>(out), "out is not an array");
    auto array = py::reinterpret_borrow<py::array>(out);
    require(array.writeable() && same_shape(array, x_), "out is read-only or misshapen");
    require(array.dtype().kind() == dtype.kind() && real_part(array).size >= 4,
            "out has the wrong dtype");
    for (int d = 0; d < array.ndim() && array.size() > 0; ++d) {
        require(array.shape(d) < 2 || std::abs(array.strides(d)) >= array.itemsize(),
                "out overlaps itself");
    }
    return array;
}

View Call::view(const py::array& array, int first_dimension) const {
    View view = row_of(array, first_dimension + axis_);
    for (const int d : dimensions_) {
        if (d == axis_ || x_.shape(d) == 1) continue;
        view.axes.push_back({x_.shape(d), array.strides(first_dimension + d)});
    }
    if (complex_ && parts_ == Parts::as_channels) {
        view.axes.push_back({2, array.dtype().kind() == 'c' ? view.dtype.size : 0});
    }
    return view;
}

template <class Views>
void Call::add_streams(const py::array& array, Views& streams) const {
    static constexpr double zero = 0;
    streams.push_back(view(array, 0));
    if (!complex_ || parts_ == Parts::as_channels) return;
    streams.push_back(array.dtype().kind() == 'c' ? streams.back() : constant(zero));
    if (array.dtype().kind() == 'c') streams.back().data += streams.back().dtype.size;
}

void Call::start_from(const py::array& zi, Index stages, Index size, const py::dtype& dtype) {
    const int first = stages == 0 ? 0 : 1;
    std::vector<Index> shape(x_.shape(), x_.shape() + x_.ndim());
    shape[axis_] = size;
    if (stages != 0) shape.insert(shape.begin(), stages);
    require(zi.ndim() == std::ssize(shape), "zi has the wrong number of dimensions");
    for (int d = 0; d < zi.ndim(); ++d) {
        const bool repeated = zi.shape(d) == 1 && stages == 0 && d != axis_;
        require(zi.shape(d) == shape[d] || repeated, "zi has the wrong shape");
    }
    const py::array zf(dtype, std::move(shape));
    zf[py::ellipsis()] = zi;
    zf_ = zf;

    States& states = signals_.states;
    states.view = view(zf, first);
    const Index parts = std::ssize(signals_.outputs), count = std::max<Index>(stages, 1) * size;
    states.offsets.reserve(count * parts);
    for (Index k = 0; k < count; ++k) {
        const Index offset = k / size * zf.strides(0) + k % size * states.view.stride;
        for (Index part = 0; part < parts; ++part) {
            states.offsets.push_back(offset + part * states.view.dtype.size);
        }
    }
}

void Call::add_parameter(const py::array& values) {
    require(values.dtype().kind() != 'c', "a parameter is complex");
    const bool shared = values.ndim() == 0 || (values.ndim() == 1 && values.shape(0) == length());
    require(shared || same_shape(values, x_), "a parameter has the wrong shape");
    require(!may_overlap(values, out_), "a parameter overlaps out");
    signals_.inputs.push_back(shared ? row_of(values, 0) : view(values, 0));
}

int Call::count_workers(py::handle workers, Index state_size) const {
    const Index asked = workers.is_none() ? max_workers : integer(workers);
    require(asked >= 1 && !PyBool_Check(workers.ptr()), "workers is not a positive integer");
    const int useful = useful_workers(signals_.samples(), state_size,
                                      static_cast<int>(std::min(asked, max_workers)));
    return useful > 1 && workers.is_none() ? std::min(useful, default_workers()) : useful;
}

void Call::check_signals() {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace tustin::bindings
