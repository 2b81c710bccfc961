// A user's function that returns (num, den), or a list of those. It is called for every block and
// step. What it returns becomes the parameters of a program, which does the rest.
#pragma once

#include "bindings/call.hpp"
#include "filters/filter.hpp"

namespace tustin::bindings {

class CoefficientFunction : public filters::CoefficientSource {
  public:
    // An `Opaque` of _models/compiler.py, and its members that every call needs.
    py::object model, callable, keywords;

    CoefficientFunction(py::object opaque, filters::Filter& filter);

    // The program's parameters are the coefficients, and then the user's again.
    std::span<const View> over(std::span<const View> parameters, const filters::Block& block,
                               Index start) override;
    const double* at(std::span<const double> parameters) override;

    // Lets go of the arrays of the last block.
    void release() { arrays_.clear(); }

  private:
    [[nodiscard]] py::object scalar(double value) const;
    // Calls the function, and visit(coefficient) on each that it returns.
    template <class Visit>
    void call(const SmallVector<py::object, 8>& arguments, Index start, const Visit& visit);
    void gather(std::span<const View> parameters, const filters::Block& block, Index start);

    filters::Filter& filter_;
    py::object float64_;
    py::tuple quiet_;                     // a context variable and its value, or nothing
    std::vector<Index> lengths_, built_;  // of the polynomials: now, and when last rebuilt
    std::vector<double> scalars_;
    std::vector<View> views_;
    std::vector<py::object> arrays_;
};

}  // namespace tustin::bindings
