// From NumPy arrays to the engine's views, with every check that the engine relies on.
#pragma once

#include <pybind11/numpy.h>

#include <stdexcept>

#include "engine/engine.hpp"

namespace tustin::bindings {

namespace py = pybind11;

// The arguments cannot be used as they are, and nothing has been written. The Python layer then
// finds out why and tells the user: valid calls pay for the checks only once, here.
struct Declined : std::runtime_error {
    using std::runtime_error::runtime_error;
};

inline void require(bool condition, const char* what) {
    if (!condition) throw Declined(what);
}

// numpy.asarray, for numbers only.
py::array numbers(py::handle object);

// An aligned, C-contiguous float64 array of that many dimensions, taken without a copy.
py::array doubles(py::handle object, int ndim);

// The real part of one dimension of an array, as a view with no channels.
View row_of(const py::array& array, int dimension);

// NumPy's result type of the arrays added so far.
struct ResultType {
    int size = 0;  // of the real part
    bool floating = false;
    bool complex = false;

    void add(const py::array& array);
    [[nodiscard]] py::dtype dtype() const;
};

// How the parts of a complex result reach the kernel.
enum class Parts { as_channels, as_streams };

class Call {
  public:
    // Allocates the result if `out` is None.
    Call(py::array x, py::handle axis, py::handle out, ResultType type, Parts parts);

    // Starts from `zi`, which has the shape of x but for `size` along the axis, after a first
    // dimension of `stages` if that is not 0. Other dimensions of length 1 are repeated.
    void start_from(const py::array& zi, Index stages, Index size, const py::dtype& dtype);

    // A further input: one number, one for each sample, or an array shaped like x.
    void add_parameter(const py::array& values);

    [[nodiscard]] Index length() const { return signals_.length; }

    // Calls filter(signals, crew). Returns y, or (y, zf) after `start_from`.
    template <class Filter>
    py::object run(py::handle workers, Index state_size, const Filter& filter) {
        Crew crew(count_workers(workers, state_size), check_signals);
        if (signals_.samples() < brief / (state_size + 8)) {
            filter(std::move(signals_), crew);
        } else {
            const py::gil_scoped_release release;
            filter(std::move(signals_), crew);
        }
        return zf_ ? py::object(py::make_tuple(out_, zf_)) : out_;
    }

  private:
    // Getting the GIL back can take 5 ms, so calls of a few microseconds keep it.
    static constexpr Index brief = 16384;

    static void check_signals();
    [[nodiscard]] int count_workers(py::handle workers, Index state_size) const;
    [[nodiscard]] py::array result_for(py::handle out, ResultType type) const;
    [[nodiscard]] View view(const py::array& array, int first_dimension) const;
    template <class Views>
    void add_streams(const py::array& array, Views& streams) const;

    py::array x_;
    py::object out_, zf_;
    int axis_ = 0;
    std::vector<int> dimensions_;  // of x, widest stride first
    bool complex_;
    Parts parts_;
    Signals signals_;
};

}  // namespace tustin::bindings
