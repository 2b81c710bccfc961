#include "bindings/stages.hpp"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include "bindings/module.hpp"
#include "coefficients/conditioning.hpp"
#include "filters/controller.hpp"
#include "filters/parallel.hpp"
#include "filters/windows.hpp"

namespace tustin::bindings {
namespace {

using namespace filters;

constexpr Index longest_window = Index{1} << 25;

py::array finite(const char* name, py::handle value) {
    py::array array = as_doubles(as_reals(name, value));
    View all = constant(*static_cast<const double*>(array.data()));
    all.stride = sizeof(double);
    if (any_outside(all, 1, array.size(), -largest, largest)) {
        fail(PyExc_ValueError, "{} holds NaN or infinity", name);
    }
    return array;
}

FilterArrays finite_polynomials(py::handle b, py::handle a) {
    const py::array num = finite("b", b);
    auto [checked_b, checked_a] = as_polynomials(num, finite("a", a));
    return {std::move(checked_b), std::move(checked_a)};
}

coefficients::Roots estimate_roots(const std::vector<double>& p) {
    return invoke(numpy("roots"), p).attr("tolist")().cast<coefficients::Roots>();
}

Index window_length(py::handle value) {
    const Index length = as_integer("a length", value);
    if (length < 1 || length > longest_window)
        fail(PyExc_ValueError, "a window of {} samples", value);
    return length;
}

std::unique_ptr<Stage<double>> to_stage(const py::tuple& stage, Sampling sampling) {
    const auto kind = stage[0].cast<std::string>();
    if (kind == "sections")
        return FilterArrays{as_sections(finite("sos", stage[1]))}.stage<double>();
    if (kind == "polynomial") return finite_polynomials(stage[1], stage[2]).stage<double>();
    if (kind == "moving_average") return std::make_unique<MovingAverage>(window_length(stage[1]));
    if (kind == "delay" && stage.size() == 2)
        return std::make_unique<Delay>(window_length(stage[1]));

    if (kind == "sum") {
        std::vector<Cascade<double>> terms;
        for (const py::handle term : stage[1]) terms.push_back(to_cascade(term, sampling));
        return std::make_unique<Parallel>(std::move(terms));
    }
    const auto arguments = stage[1].cast<std::vector<int>>();
    const Index option = as_integer("an option", stage[2]);
    std::unique_ptr<Stage<double>> result;
    if (kind == "gain" && arguments.size() == 1) {
        result = std::make_unique<Multiplier>();
    } else if (kind == "delay" && arguments.size() == 1) {
        result = std::make_unique<MovingDelay>(window_length(stage[2]));
    } else if (kind == "controller" && arguments.size() == Controller::arity) {
        result = std::make_unique<Controller>(option);
    } else if (kind == "section") {
        result = analog_section(std::ssize(arguments), sampling, static_cast<Prewarp>(option % 3));
    }
    if (!result || !(sampling.dt > 0)) fail(PyExc_ValueError, "the stage {!r} is not valid", kind);
    result->arguments = arguments;
    return result;
}

}  // namespace

template <class T>
std::unique_ptr<Linear<T>> FilterArrays::stage(bool paired) const {
    const Index taps = degree() + 1, ratios = std::max<Index>(sections(), 1);
    if (taps > Index{1} << 40) fail(PyExc_ValueError, "b or a is too long");
    std::vector<T> real(ratios * 2 * taps), imaginary;
    const auto take = [&](const py::array& array, Index row, Index position) {
        View view = row_of(array, static_cast<int>(array.ndim()) - 1);
        view.data += row * array.strides(0);
        const Index count = array.shape(array.ndim() - 1);
        read(view, 0, 0, count, &real[position]);
        if (array.dtype().kind() != 'c') return;
        imaginary.resize(real.size());
        view.data += view.dtype.size;
        read(view, 0, 0, count, &imaginary[position]);
    };
    for (Index k = 0; k < ratios; ++k) take(b, k, 6 * k);
    if (!is_sections()) take(a, 0, taps);
    const Structure structure =
        is_sections() ? Structure::sections
                      : (py::array(a).size() == 1 ? Structure::taps : Structure::polynomial);

    const std::complex<T> lead(real[taps], imaginary.empty() ? 0 : imaginary[taps]);
    if (!paired && std::ranges::all_of(imaginary, [](T part) { return part == 0; })) {
        for (T& value : real) value = lead == T{1} ? value : value / lead.real();
        return std::make_unique<Linear<T>>(structure, degree(), std::move(real));
    }
    imaginary.resize(real.size());
    std::vector<T> pairs;
    for (std::size_t k = 0; k < real.size(); ++k) {
        const std::complex<T> value(real[k], imaginary[k]);
        const std::complex<T> ratio = lead.imag() == 0 ? value / lead.real() : value / lead;
        pairs.insert(pairs.end(), {ratio.real(), ratio.imag()});
    }
    return std::make_unique<Linear<T>>(structure, degree(), std::move(pairs), 2);
}

template std::unique_ptr<Linear<float>> FilterArrays::stage(bool) const;
template std::unique_ptr<Linear<double>> FilterArrays::stage(bool) const;
template std::unique_ptr<Linear<long double>> FilterArrays::stage(bool) const;

void FilterArrays::warn_if_ill_conditioned() const {
    if (is_sections() || py::array(a).size() <= 3) return;
    std::vector<double> polynomials[2];
    int size = sizeof(double);
    for (const int k : {0, 1}) {
        const py::array p = k == 0 ? b : py::array(a);
        if (p.dtype().kind() == 'c') return;
        if (k == 1 && p.dtype().kind() == 'f') size = static_cast<int>(p.itemsize());
        polynomials[k].resize(p.size());
        read(row_of(p, 0), 0, 0, p.size(), polynomials[k].data());
        if (!std::ranges::all_of(polynomials[k], [](double c) { return std::isfinite(c); })) return;
    }
    const double epsilon =
        size <= 4 ? std::numeric_limits<float>::epsilon() : coefficients::epsilon;
    if (!coefficients::is_ill_conditioned(polynomials[0], polynomials[1], epsilon, estimate_roots))
        return;
    warn(
        "this (b, a) is ill-conditioned: rounding its coefficients moves its poles, so the "
        "result may be far off. Design it as sections, as with output='sos', and pass that sos");
}

Cascade<double> to_cascade(py::handle stages, Sampling sampling) {
    Cascade<double> cascade;
    for (const py::handle stage : stages) {
        cascade.add(to_stage(py::reinterpret_borrow<py::object>(stage), sampling));
    }
    if (cascade.stages.empty()) fail(PyExc_ValueError, "a filter needs a stage");
    return cascade;
}

Systems to_systems(py::handle systems, bool bank) {
    std::vector<Cascade<double>> cascades;
    for (const py::handle stages : systems) cascades.push_back(to_cascade(stages));
    if (cascades.empty() || (!bank && cascades.size() > 1)) fail(PyExc_ValueError, "no systems");
    Systems result(std::move(cascades), bank);
    if (py::hasattr(systems, "released"))
        result.accept_states_of(to_systems(systems.attr("released"), bank));
    return result;
}

std::vector<Check> to_checks(py::handle listing) {
    using Row = std::tuple<int, std::string, double, double, std::string, std::string, bool>;
    std::vector<Check> checks;
    // Not std::make_from_tuple, whose parentheses fill no struct before Clang 16.
    const auto add = [&](const auto&... fields) { checks.push_back({fields...}); };
    for (const py::handle item : listing) std::apply(add, item.cast<Row>());
    return checks;
}

void rebuild(Filter& filter, py::handle program, Index sample) {
    const auto parameters = static_cast<int>(py::len(program.attr("ranges")));
    const auto dt = program.attr("dt").cast<double>();
    const auto form = Form(as_choice("form", program.attr("form"), {"df2t", "df1", "svf"}));
    std::vector<Instruction> instructions;
    for (const py::handle item : program.attr("instructions")) {
        auto [name, operands, numbers] =
            item.cast<std::tuple<std::string, std::vector<int>, std::vector<double>>>();
        instructions.emplace_back(name, operands, std::move(numbers),
                                  parameters + static_cast<int>(instructions.size()));
    }
    Cascade<double> cascade = to_cascade(program.attr("stages"), {dt, form});
    cascade.pad(std::clamp<Index>(as_integer("padding", program.attr("padding")), 0, 8));
    std::vector<int> results;
    for (const auto& stage : cascade.stages) {
        results.insert(results.end(), stage->arguments.begin(), stage->arguments.end());
    }
    filter.rebuild(std::move(cascade),
                   Program(parameters, std::move(instructions), to_checks(program.attr("checks")),
                           results, program.attr("alarm").cast<int>(), dt),
                   sample);
}

void register_stages(py::module_& module) {
    module.attr("max_analog_order") = max_analog_order;
    module.def("checked_sections", [](py::handle sos) { return as_sections(finite("sos", sos)); });
    module.def("checked_polynomials", [](py::handle b, py::handle a) {
        const FilterArrays given = finite_polynomials(b, a);
        given.warn_if_ill_conditioned();
        return py::make_tuple(given.b, given.a);
    });
}

}  // namespace tustin::bindings
