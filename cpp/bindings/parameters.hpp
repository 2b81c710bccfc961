// A model's parameters by name: their ranges, and the values that they keep between calls.
#pragma once

#include "bindings/call.hpp"

namespace tustin::bindings {

using Keywords = SmallVector<std::pair<py::handle, py::handle>, 8>;

// The last parameter is `dt`, the time since the sample before. It serves one call only.
class Parameters {
  public:
    // The values for one call, and what keeps them alive.
    struct Given {
        SmallVector<View, 8> views;
        SmallVector<double, 8> scalars;
        SmallVector<py::object, 8> arrays;
    };

    Parameters() = default;
    // A name and a check for each. `no_dt` is why `dt` cannot be given, if it cannot.
    Parameters(py::handle names, std::vector<filters::Check> checks, double dt, std::string no_dt);

    [[nodiscard]] std::size_t size() const { return kept_.size(); }

    // By identity, which serves for the keywords in a program's text. Otherwise -1.
    [[nodiscard]] Index find(PyObject* name) const;

    // First values. Arrays wait for the first block or, with `by_channel`, have time last.
    void set(const py::dict& values, bool by_channel);
    // Those that wait, or the others.
    [[nodiscard]] py::dict get(bool waiting) const;

    // Every parameter for a call: from `values`, or else as it was kept.
    void gather(const Keywords& values, const Call& call, Given& given) const;
    void check(const Given& given, const filters::Block& block) const;
    void keep(const Given& given, const filters::Block& block);

    // The same for one sample, from the arguments of a vectorcall. False unless all are numbers.
    // A `first` that is not null is the value of the first parameter.
    bool gather_scalars(PyObject* first, PyObject* const* values, PyObject* names,
                        double* all) const;
    void keep_scalars(const double* all);

    // For the channel at `position` among `channels`, with 1 for those that have no value yet.
    [[nodiscard]] std::vector<double> latest(const filters::Shape& channels, Index position) const;
    // The channels for which some parameter has been kept, if any has.
    [[nodiscard]] filters::Shape channels() const;

  private:
    enum class Kind { missing, scalar, by_channel, waiting };
    struct Kept {
        py::object name;
        Kind kind = Kind::missing;
        double scalar = 0;
        filters::Numbers array;
    };

    [[nodiscard]] Index position(py::handle name) const;

    std::vector<Kept> kept_;
    std::vector<filters::Check> checks_;
    std::string no_dt_;
};

}  // namespace tustin::bindings
