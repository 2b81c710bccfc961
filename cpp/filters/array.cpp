#include "filters/array.hpp"

#include <numeric>
#include <stdexcept>

namespace tustin::filters {
namespace {

std::pair<std::uintptr_t, std::uintptr_t> addresses_of(const Array& array) {
    auto low = reinterpret_cast<std::uintptr_t>(array.data);
    auto high = low + static_cast<std::uintptr_t>(array.dtype.size) * (array.complex ? 2 : 1);
    for (int d = 0; d < array.ndim(); ++d) {
        if (array.shape[d] == 0) return {0, 0};
        (array.strides[d] < 0 ? low : high) += (array.shape[d] - 1) * array.strides[d];
    }
    return {low, high};
}

}  // namespace

bool Array::coincides_with(const Array& other) const {
    if (data != other.data) return false;
    for (int d = 0; d < ndim(); ++d) {
        if (shape[d] > 1 && strides[d] != other.strides[d]) return false;
    }
    return dtype.size == other.dtype.size && complex == other.complex;
}

bool Array::interleaves_with(const Array& other) const {
    const auto [low, high] = addresses_of(*this);
    const auto [other_low, other_high] = addresses_of(other);
    return low < other_high && other_low < high;
}

Repeated::Repeated(const Array& x, int axis)
    : shape(x.copy_shape()), strides(x.strides.begin(), x.strides.end()), axis(axis) {}

void Repeated::for_bank(Index systems, bool time_first) {
    const bool has_time = axis != Layout::no_time, single = shape.size() == (has_time ? 1 : 0);
    if (single && has_time && !time_first) axis = 1;
    const int place = axis == 0 ? 1 : 0;
    if (single) {
        shape.insert(shape.begin() + place, 1);
        strides.insert(strides.begin() + place, 0);
    }
    if (shape[place] == systems) return;
    if (shape[place] != 1) {
        const std::string count = std::to_string(systems);
        throw std::invalid_argument("the input has " + std::to_string(shape[place]) +
                                    " entries on axis " + std::to_string(place) +
                                    ", but a bank of " + count + " systems needs " + count +
                                    ", or 1 to share");
    }
    shape[place] = systems;
    strides[place] = 0;
}

void Repeated::for_parameter(std::span<const Index> other) {
    const bool has_time = axis != Layout::no_time;
    if (has_time && other.size() <= 1) return;
    while (shape.size() < other.size()) {
        shape.insert(shape.begin(), 1);
        strides.insert(strides.begin(), 0);
        if (has_time) ++axis;
    }
    const Index lead = std::ssize(shape) - std::ssize(other);
    for (Index d = lead; d < std::ssize(shape); ++d) {
        if (shape[d] != 1 || d == axis) continue;
        shape[d] = other[d - lead];
        strides[d] = 0;
    }
}

Layout::Layout(const Array& x, int axis, int parts, Block& block)
    : dimensions_(x.shape.size()), axis_(axis), parts_(parts) {
    for (const Index extent : x.shape) shape_.push_back(extent);
    std::iota(dimensions_.begin(), dimensions_.end(), 0);
    // A dimension that only repeats x, as in a bank, stays outermost.
    const auto width = [&](int d) { return static_cast<std::size_t>(std::abs(x.strides[d]) - 1); };
    std::size_t narrowest = SIZE_MAX;
    bool in_order = true;
    for (int d = 0; d < x.ndim(); ++d) {
        if (shape_[d] <= 1) continue;
        in_order = in_order && width(d) <= narrowest;
        narrowest = width(d);
    }
    if (!in_order) std::ranges::stable_sort(dimensions_, std::greater<>(), width);

    block.channels = block.parts = parts;
    block.length = has_time() ? shape_[axis] : 1;
    block.axis = axis;
    for (int d = 0; d < x.ndim(); ++d) {
        if (d != axis) block.shape.push_back(shape_[d]);
    }
    for (const int d : dimensions_) {
        if (d == axis || shape_[d] == 1) continue;
        Index later = 1;
        for (int other = d + 1; other < x.ndim(); ++other)
            later *= other == axis ? 1 : shape_[other];
        block.numbering.push_back({shape_[d], later});
        block.channels *= shape_[d];
    }
}

Shape Layout::strides_like_x(Index itemsize) const {
    Shape strides(dimensions_.size());
    std::size_t stride = itemsize;  // may wrap, if the size is about to be refused
    for (auto k = dimensions_.size(); k-- > 0;) {
        strides[dimensions_[k]] = static_cast<Index>(stride);
        stride *= std::max<Index>(1, shape_[dimensions_[k]]);
    }
    return strides;
}

View Layout::view(const Array& array, int first_dimension) const {
    View view{array.data, array.dtype, 0, {}};
    view.stride = has_time() ? array.strides[first_dimension + axis_] : view.dtype.size;
    for (const int d : dimensions_) {
        if (d == axis_ || shape_[d] == 1) continue;
        view.axes.push_back({shape_[d], array.strides[first_dimension + d]});
    }
    if (parts_ == 2) view.axes.push_back({2, array.complex ? view.dtype.size : 0});
    return view;
}

View Layout::parameter(const std::string& name, const Array& array) const {
    const int ndim = static_cast<int>(shape_.size());
    const int first = has_time() && array.ndim() == 1 ? axis_ : ndim - array.ndim();
    SmallVector<Index, 4> strides(ndim);
    bool fits = first >= 0, by_channel = false;
    for (int d = 0; fits && d < array.ndim(); ++d) {
        fits = array.shape[d] == shape_[first + d] || array.shape[d] == 1;
        strides[first + d] = array.shape[d] == 1 ? 0 : array.strides[d];
        by_channel = by_channel || (first + d != axis_ && array.shape[d] != 1);
    }
    if (!fits) {
        const std::string given = name + " has shape " + to_text(array.copy_shape());
        if (!has_time())
            throw std::invalid_argument(given + ", but u has shape " + to_text(shape()));
        throw std::invalid_argument(
            given + ", but must be a scalar, have one value for each of the " +
            std::to_string(shape_[axis_]) + " samples, or broadcast against the shape of x, " +
            to_text(shape()));
    }
    View result = view({array.data, array.dtype, false, {}, {strides.data(), strides.size()}});
    if (!by_channel) result.axes.clear();
    if (!by_channel && !has_time()) result.stride = 0;
    return result;
}

void Layout::set_states(const Array& zi, Index sections, Index size, Index streams,
                        States& to) const {
    to.view = view(zi, sections == 0 ? 0 : 1);
    const Index count = std::max<Index>(sections, 1) * size;
    to.offsets.reserve(count * streams);
    for (Index k = 0; k < count; ++k) {
        const Index offset = k / size * zi.strides[0] + k % size * to.view.stride;
        for (Index part = 0; part < streams; ++part) {
            to.offsets.push_back(offset + part * zi.dtype.size);
        }
    }
}

// SciPy's tests match the opening words of these errors.
Shape state_shape(const Shape& zi, const Shape& x, int axis, Index sections, Index size) {
    Shape wanted = x;
    wanted[axis] = size;
    if (sections > 0) wanted.insert(wanted.begin(), sections);
    bool fits = zi.size() == wanted.size();
    for (int d = 0; fits && d < std::ssize(zi); ++d) {
        fits = zi[d] == wanted[d] || (zi[d] == 1 && sections == 0 && d != axis);
    }
    if (fits) return wanted;
    if (sections == 0) {
        throw std::invalid_argument("zi has shape " + to_text(zi) + ", but x of shape " +
                                    to_text(x) + " needs " + to_text(wanted) + ": the filter's " +
                                    std::to_string(size) + " state variables in place of axis " +
                                    std::to_string(axis));
    }
    std::string message = "Invalid zi shape " + to_text(zi) + ": x of shape " + to_text(x) +
                          " with axis=" + std::to_string(axis) + " needs " + to_text(wanted);
    if (zi == Shape{sections, 2} && size == 2) {
        Shape column(x.size() + 1, 1);
        column[0] = sections;
        column[axis + 1] = 2;
        message += ". To start each channel in the steady state of its first sample, pass ";
        message += "zi=sosfilt_zi(sos).reshape" + to_text(column) +
                   " * np.take(x, [0], axis=" + std::to_string(axis) + ")";
    }
    throw std::invalid_argument(message);
}

}  // namespace tustin::filters
