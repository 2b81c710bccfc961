// From the plain data that describe stages, in Python and in pickles, to the stages themselves.
#pragma once

#include <complex>

#include "bindings/arguments.hpp"
#include "filters/analog.hpp"
#include "filters/filter.hpp"

namespace tustin::bindings {

// A constant filter as the user gave it, checked: sections in `b`, or else b and a.
struct FilterArrays {
    py::array b;
    py::object a = py::none();

    [[nodiscard]] bool is_sections() const { return a.is_none(); }
    [[nodiscard]] Index sections() const { return is_sections() ? b.shape(0) : 0; }
    [[nodiscard]] Index degree() const {
        return is_sections() ? 2 : std::max(b.size(), py::array(a).size()) - 1;
    }

    // With `paired`, or if any has an imaginary part, the coefficients are complex.
    template <class T>
    [[nodiscard]] std::unique_ptr<filters::Linear<T>> stage(bool paired = false) const;

    // If a (b, a) is ill-conditioned, says so and points to sections.
    void warn_if_ill_conditioned() const;
};

// A stage is a tuple of its kind and its data, as _streaming/stages.py lists them. Those of a model
// need its `sampling`.
filters::Cascade<double> to_cascade(py::handle stages, filters::Sampling sampling = {});
// The stages of one system, or with `bank` of each.
filters::Systems to_systems(py::handle systems, bool bank);

// Gives the filter the stages and the arithmetic of a `Program` of _models/program.py.
void rebuild(filters::Filter& filter, py::handle program, Index sample);
std::vector<filters::Check> to_checks(py::handle checks);

}  // namespace tustin::bindings
