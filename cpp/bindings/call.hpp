// One call on NumPy arrays: from those to a block of views, and back.
#pragma once

#include "bindings/arguments.hpp"

namespace tustin::bindings {

// How the parts of a complex result reach the kernel.
enum class Parts { as_channels, as_streams };

class Call {
  public:
    filters::Block block;
    const filters::Layout layout;

    // Allocates the result if `out` is None, and has none if `out` is null.
    Call(py::array x, int axis, py::handle out, ResultType type, Parts parts = Parts::as_channels);

    // Starts from `zi`, as described for filters::state_shape, and leaves the final state in `zf`.
    void start_from(const py::array& zi, Index sections, Index size, ResultType type);

    // An array shaped like x.
    [[nodiscard]] View view(const py::array& array) const { return layout.view(described(array)); }

    // The array, or a copy if writing the result could change it.
    [[nodiscard]] py::array apart(py::array array) const;

    // Calls work(threads). `workers` is 0 for the default, and `weight` about the size of the
    // state.
    template <class Work>
    void run(int workers, Index weight, const Work& work, bool interruptible = true) const {
        Threads threads(count_workers(workers, weight), interruptible ? check_signals : nullptr);
        // Getting the GIL back can take 5 ms, so calls of a few microseconds keep it.
        if (block.samples() < 16384 / (weight + 8)) return work(threads);
        without_gil([&] { work(threads); });
    }

    // Masked where it is NaN, if `given`, the user's x, was a masked array.
    [[nodiscard]] py::object result(py::handle given = {}) const;

    py::object zf;

  private:
    [[nodiscard]] int count_workers(int workers, Index weight) const;

    py::array x_;
    py::object out_;
    bool given_out_;
};

}  // namespace tustin::bindings
