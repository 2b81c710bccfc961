#include "bindings/call.hpp"

#include "engine/cpu.hpp"

namespace tustin::bindings {

Call::Call(py::array x, int axis, py::handle out, ResultType type, Parts parts)
    : layout(described(x), axis, type.complex && parts == Parts::as_channels ? 2 : 1, block),
      x_(std::move(x)),
      given_out_(out && !out.is_none()) {
    if (out) {
        check_out(out, x_, type);
        const auto allocate = [&](const py::dtype& dtype) {
            return py::array(dtype, layout.shape(), layout.strides_like_x(dtype.itemsize()));
        };
        const py::array result =
            given_out_ ? py::reinterpret_borrow<py::array>(out) : allocate(type.dtype());
        out_ = result;
        block.in_place = described(x_).coincides_with(described(result));
        if (!block.in_place) x_ = apart(std::move(x_));
        layout.add_streams(described(result), type.complex, block.outputs);
    }
    layout.add_streams(described(x_), type.complex, block.inputs);
}

py::array Call::apart(py::array array) const {
    if (!given_out_ || !described(array).interleaves_with(described(py::array(out_)))) return array;
    constexpr int effort = 10000;  // to tell that two columns of one table share nothing
    if (!invoke(numpy("may_share_memory"), array, out_, effort).cast<bool>()) return array;
    return invoke(array.attr("copy"), "K");
}

void Call::start_from(const py::array& zi, Index sections, Index size, ResultType type) {
    py::array state(type.dtype(), filters::state_shape(shape_of(zi), layout.shape(), layout.axis(),
                                                       sections, size));
    if (zi.dtype().is(state.dtype()) && zi.size() == state.size() &&
        (zi.flags() & py::array::c_style) != 0) {
        std::memcpy(state.mutable_data(), zi.data(), zi.nbytes());
    } else {
        invoke(numpy("copyto"), state, zi, "unsafe");
    }
    zf = state;
    layout.set_states(described(state), sections, size, std::ssize(block.outputs), block.states);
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
