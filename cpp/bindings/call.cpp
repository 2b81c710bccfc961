#include "bindings/call.hpp"

#include <numeric>

#include "engine/cpu.hpp"

namespace tustin::bindings {
namespace {

// Whether every element of one lies just where the same element of the other does.
bool same_place(const py::array& p, const py::array& q) {
    if (p.data() != q.data()) return false;
    for (int d = 0; d < p.ndim(); ++d) {
        if (p.shape(d) > 1 && p.strides(d) != q.strides(d)) return false;
    }
    return p.itemsize() == q.itemsize() && (p.dtype().kind() == 'c') == (q.dtype().kind() == 'c');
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
    if (p_high <= q_low || q_high <= p_low || p.size() == 0) return false;
    // Two columns of one table have the same bounds, but share nothing.
    constexpr int effort = 10000;
    return invoke(numpy("may_share_memory"), p, q, effort).cast<bool>();
}

}  // namespace

Call::Call(py::array x, int axis, py::handle out, ResultType type, Parts parts)
    : x_(std::move(x)),
      axis_(axis),
      dimensions_(x_.ndim()),
      complex_(type.complex),
      given_out_(out && !out.is_none()) {
    std::iota(dimensions_.begin(), dimensions_.end(), 0);
    if ((x_.flags() & py::array::c_style) == 0) {
        // A dimension that only repeats x, as in a bank, stays outermost.
        const auto width = [&](int d) {
            return static_cast<std::size_t>(std::abs(x_.strides(d)) - 1);
        };
        std::ranges::stable_sort(dimensions_, std::greater<>(), width);
    }
    block.parts = complex_ && parts == Parts::as_channels ? 2 : 1;
    block.channels = block.parts;
    block.length = has_time() ? x_.shape(axis) : 1;
    block.axis = axis;
    for (int d = 0; d < x_.ndim(); ++d) {
        if (d != axis) block.shape.push_back(x_.shape(d));
    }
    for (const int d : dimensions_) {
        if (d == axis || x_.shape(d) == 1) continue;
        Index later = 1;
        for (int other = d + 1; other < x_.ndim(); ++other)
            later *= other == axis ? 1 : x_.shape(other);
        block.numbering.push_back({x_.shape(d), later});
        block.channels *= x_.shape(d);
    }

    if (out) {
        check_out(out, x_, type);
        const py::array result =
            given_out_ ? py::reinterpret_borrow<py::array>(out) : allocate(type);
        out_ = result;
        block.in_place = same_place(x_, result);
        if (!block.in_place) x_ = apart(std::move(x_));
        add_streams(result, block.outputs);
    }
    add_streams(x_, block.inputs);
}

// Laid out like x.
py::array Call::allocate(ResultType type) const {
    const py::dtype dtype = type.dtype();
    std::vector<Index> strides(dimensions_.size());
    std::size_t stride = dtype.itemsize();  // may wrap, if NumPy is about to refuse the size
    for (auto k = dimensions_.size(); k-- > 0;) {
        strides[dimensions_[k]] = static_cast<Index>(stride);
        stride *= std::max<Index>(1, x_.shape(dimensions_[k]));
    }
    return {dtype, shape_of(x_), std::move(strides)};
}

py::array Call::apart(py::array array) const {
    if (!given_out_ || !may_overlap(array, py::reinterpret_borrow<py::array>(out_))) return array;
    return invoke(array.attr("copy"), "K");
}

View Call::view(const py::array& array, int first_dimension) const {
    View view{static_cast<char*>(const_cast<void*>(array.data())), real_part(array), 0, {}};
    view.stride = has_time() ? array.strides(first_dimension + axis_) : view.dtype.size;
    for (const int d : dimensions_) {
        if (d == axis_ || x_.shape(d) == 1) continue;
        view.axes.push_back({x_.shape(d), array.strides(first_dimension + d)});
    }
    if (block.parts == 2)
        view.axes.push_back({2, array.dtype().kind() == 'c' ? view.dtype.size : 0});
    return view;
}

template <class Views>
void Call::add_streams(const py::array& array, Views& streams) const {
    static constexpr double zero = 0;
    streams.push_back(view(array));
    if (!complex_ || block.parts == 2) return;
    streams.push_back(array.dtype().kind() == 'c' ? view(array) : constant(zero));
    if (array.dtype().kind() == 'c') streams.back().data += streams.back().dtype.size;
}

void Call::start_from(const py::array& zi, Index sections, Index size, ResultType type) {
    py::array state(type.dtype(), checked_state_shape(zi, x_, axis_, sections, size));
    if (zi.dtype().is(state.dtype()) && zi.size() == state.size() &&
        (zi.flags() & py::array::c_style) != 0) {
        std::memcpy(state.mutable_data(), zi.data(), zi.nbytes());
    } else {
        invoke(numpy("copyto"), state, zi, "unsafe");
    }
    zf = state;

    States& states = block.states;
    states.view = view(state, sections == 0 ? 0 : 1);
    const Index parts = std::ssize(block.outputs), count = std::max<Index>(sections, 1) * size;
    states.offsets.reserve(count * parts);
    for (Index k = 0; k < count; ++k) {
        const Index offset = k / size * state.strides(0) + k % size * states.view.stride;
        for (Index part = 0; part < parts; ++part) {
            states.offsets.push_back(offset + part * states.view.dtype.size);
        }
    }
}

py::object Call::result(py::handle given) const {
    const bool masks = given && is_masked(given) && (!given_out_ || is_masked(out_));
    if (!masks) return out_;
    const py::object missing = invoke(numpy("isnan"), as_array("out", out_));
    if (!given_out_) return invoke(numpy("ma").attr("MaskedArray"), out_, missing);
    out_.attr("mask") = missing;
    return out_;
}

int Call::count_workers(int workers, Index weight) const {
    if (block.samples() < 4096) return 1;
    const int useful = useful_workers(block.samples(), weight, workers == 0 ? 256 : workers);
    return useful > 1 && workers == 0 ? std::min(useful, default_workers()) : useful;
}

}  // namespace tustin::bindings
