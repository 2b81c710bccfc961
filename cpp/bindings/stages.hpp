// Between stages and the plain data that describe them, in Python and in pickles.
#pragma once

#include <complex>

#include "bindings/arguments.hpp"
#include "filters/program.hpp"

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

    // If rounding has ruined a (b, a), says so and points to sections.
    void warn_if_ill_conditioned() const;
};

// From a list of ("sections", sos), ("polynomial", b, a), ("delay", n) and ("moving_average", n).
filters::Cascade<double> to_cascade(py::handle stages);
py::list to_plain(const filters::Cascade<double>& cascade);

// A `Record` of _models/program.py.
std::pair<filters::Cascade<double>, filters::Program> to_model(py::handle record);
std::vector<filters::Check> to_checks(py::handle checks);

}  // namespace tustin::bindings
