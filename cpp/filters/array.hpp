// Strided arrays of any shape, and how their dimensions become the channels and time of a block.
#pragma once

#include <optional>
#include <span>

#include "filters/block.hpp"

namespace tustin::filters {

// It owns nothing.
struct Array {
    char* data;
    Dtype dtype;  // of the real part
    bool complex;
    std::span<const Index> shape, strides;

    [[nodiscard]] int ndim() const { return static_cast<int>(shape.size()); }
    [[nodiscard]] Shape copy_shape() const { return {shape.begin(), shape.end()}; }

    // Of two arrays of one shape: whether each element lies exactly where the other's does.
    [[nodiscard]] bool coincides_with(const Array& other) const;
    // Whether their ranges of addresses meet. They may do that and still share no element.
    [[nodiscard]] bool interleaves_with(const Array& other) const;
};

// The shape and strides under which an array is read with repeats, as by numpy.broadcast_to.
struct Repeated {
    Shape shape, strides;
    int axis;  // of time

    Repeated(const Array& x, int axis);

    // With an entry of the first channel axis for each of a bank's systems. A single signal
    // becomes a row for each system or, with `time_first`, a column.
    void for_bank(Index systems, bool time_first);
    // With room for a parameter of that shape, as far as the two can be broadcast.
    void for_parameter(std::span<const Index> other);
};

// The order in which the engine visits the dimensions of a signal x: as they lie in memory.
class Layout {
  public:
    static constexpr int no_time = -1;  // for an axis: x is one sample of each channel

    // Fills in the channels and the length of `block`. With 2 `parts`, the real and the imaginary
    // part are neighbouring channels.
    Layout(const Array& x, int axis, int parts, Block& block);

    [[nodiscard]] bool has_time() const { return axis_ != no_time; }
    [[nodiscard]] int axis() const { return axis_; }
    [[nodiscard]] Shape shape() const { return {shape_.begin(), shape_.end()}; }

    // For a new array that is laid out like x.
    [[nodiscard]] Shape strides_like_x(Index itemsize) const;

    // An array that has the shape of x from `first_dimension` on.
    [[nodiscard]] View view(const Array& array, int first_dimension = 0) const;

    // A parameter, which is broadcast against x unless it is 1-D: it then lies along time.
    // Throws if it does not fit.
    [[nodiscard]] View parameter(const std::string& name, const Array& array) const;

    // Appends the view of a signal, and that of its imaginary part if that is a stream of its own.
    template <class Views>
    void add_streams(const Array& array, bool complex, Views& streams) const {
        streams.push_back(view(array));
        if (!complex || parts_ == 2) return;
        streams.push_back(array.complex ? view(array) : constant(zero<double>));
        if (array.complex) streams.back().data += array.dtype.size;
    }

    // The variables in SciPy's `zi`, as `state_shape` describes it, each with `streams` parts.
    void set_states(const Array& zi, Index sections, Index size, Index streams, States& to) const;

  private:
    SmallVector<Index, 4> shape_;
    SmallVector<int, 4> dimensions_;  // widest stride first
    int axis_, parts_;
};

// The shape of SciPy's `zi`: that of x with `size` in place of time, after a first dimension of
// `sections` if that is not 0. Throws unless `zi` has it. Without sections, dimensions of length 1
// stand for repeats.
Shape state_shape(const Shape& zi, const Shape& x, int axis, Index sections, Index size);

}  // namespace tustin::filters
