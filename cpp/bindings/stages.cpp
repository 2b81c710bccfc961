#include "bindings/stages.hpp"

#include <pybind11/complex.h>
#include <pybind11/stl.h>

#include "bindings/module.hpp"
#include "coefficients/conditioning.hpp"
#include "filters/analog.hpp"
#include "filters/controller.hpp"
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

py::list to_list(const double* values, Index count) {
    return py::cast(std::vector<double>(values, values + count));
}

// A tuple (b, a) or an array of sections, as a list of one stage.
py::list stages_of(py::handle system) {
    py::list stages;
    if (py::isinstance<py::tuple>(system)) {
        if (py::len(system) != 2) {
            fail(PyExc_ValueError,
                 "system is a tuple of {}, but the only tuple taken here is (b, a); "
                 "use zpk(zeros, poles, gain, dt) for roots, or an array for sections",
                 py::len(system));
        }
        const FilterArrays given = finite_polynomials(system[py::int_(0)], system[py::int_(1)]);
        given.warn_if_ill_conditioned();
        stages.append(py::make_tuple("polynomial", given.b.attr("copy")(), given.a.attr("copy")()));
        return stages;
    }
    try {
        const py::array sos = as_array("sos", system);
        if (sos.ndim() == 0 || sos.shape(sos.ndim() - 1) != 6) as_sections(sos);
    } catch (const py::error_already_set& error) {
        if (!error.matches(PyExc_ValueError)) throw;
        fail(PyExc_ValueError,
             "a list or an array is taken as sections; give (b, a) as a tuple. {}", error.value());
    }
    stages.append(py::make_tuple("sections", as_sections(finite("sos", system)).attr("copy")()));
    return stages;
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
        "rounding has ruined this (b, a): its coefficients cannot hold its poles in place, so the "
        "result may be far off. Design it as sections, as with output='sos', and pass that sos");
}

Cascade<double> to_cascade(py::handle stages) {
    Cascade<double> cascade;
    for (const py::handle item : stages) {
        const py::tuple stage(py::reinterpret_borrow<py::object>(item));
        const int kind =
            as_choice("a stage", stage[0], {"sections", "polynomial", "delay", "moving_average"});
        if (stage.size() != (kind == 1 ? 3 : 2)) fail(PyExc_ValueError, "a stage is incomplete");
        if (kind == 0)
            cascade.add(FilterArrays{as_sections(finite("sos", stage[1]))}.stage<double>());
        if (kind == 1) cascade.add(finite_polynomials(stage[1], stage[2]).stage<double>());
        if (kind == 2) cascade.add(std::make_unique<Delay>(window_length(stage[1])));
        if (kind == 3) cascade.add(std::make_unique<MovingAverage>(window_length(stage[1])));
    }
    if (cascade.stages.empty()) fail(PyExc_ValueError, "a filter needs a stage");
    return cascade;
}

py::list to_plain(const Cascade<double>& cascade) {
    py::list stages;
    for (const auto& stage : cascade.stages) {
        const auto* linear = dynamic_cast<const Linear<double>*>(stage.get());
        if (linear == nullptr) {
            const bool is_delay = dynamic_cast<const Delay*>(stage.get()) != nullptr;
            stages.append(py::make_tuple(is_delay ? "delay" : "moving_average",
                                         dynamic_cast<const Window&>(*stage).length));
        } else if (linear->structure == Structure::sections) {
            py::list rows;
            for (Index k = 0; k < linear->ratios; ++k) rows.append(to_list(linear->b(k), 6));
            stages.append(py::make_tuple("sections", rows));
        } else {
            const Index taps = linear->degree + 1;
            stages.append(py::make_tuple(
                "polynomial", to_list(linear->b(0), taps),
                to_list(linear->a(0), linear->structure == Structure::taps ? 1 : taps)));
        }
    }
    return stages;
}

std::vector<Check> to_checks(py::handle listing) {
    using Row = std::tuple<int, std::string, double, double, std::string, std::string, bool>;
    std::vector<Check> checks;
    // Not std::make_from_tuple, whose parentheses fill no struct before Clang 16.
    const auto add = [&](const auto&... fields) { checks.push_back({fields...}); };
    for (const py::handle item : listing) std::apply(add, item.cast<Row>());
    return checks;
}

std::pair<Cascade<double>, Program> to_model(py::handle record) {
    const auto parameters = static_cast<int>(py::len(record.attr("ranges")));
    const auto dt = record.attr("dt").cast<double>();
    const auto form = Form(as_choice("form", record.attr("form"), {"df2t", "df1", "svf"}));
    std::vector<Instruction> instructions;
    for (const py::handle item : record.attr("instructions")) {
        auto [name, operands, numbers] =
            item.cast<std::tuple<std::string, std::vector<int>, std::vector<double>>>();
        instructions.emplace_back(name, operands, std::move(numbers),
                                  parameters + static_cast<int>(instructions.size()));
    }
    Cascade<double> cascade;
    std::vector<int> results;
    for (const py::handle item : record.attr("stages")) {
        const auto [kind, arguments, option] =
            item.cast<std::tuple<std::string, std::vector<int>, py::object>>();
        std::unique_ptr<Stage<double>> stage;
        if (kind == "gain" && arguments.size() == 1) {
            stage = std::make_unique<Multiplier>();
        } else if (kind == "delay" && arguments.size() == 1) {
            stage = std::make_unique<MovingDelay>(window_length(option));
        } else if (kind == "controller" && arguments.size() == Controller::arity) {
            stage = std::make_unique<Controller>();
        } else {
            stage = analog_section(kind, static_cast<int>(arguments.size()) - 1,
                                   {dt, form, as_integer("prewarp", option) != 0});
        }
        stage->arguments = arguments;
        results.insert(results.end(), arguments.begin(), arguments.end());
        cascade.add(std::move(stage));
    }
    if (parameters < 1 || cascade.stages.empty()) fail(PyExc_ValueError, "a model needs a stage");
    return {std::move(cascade),
            Program(parameters, std::move(instructions), to_checks(record.attr("checks")), results,
                    record.attr("alarm").cast<int>(), dt)};
}

void register_stages(py::module_& module) {
    module.attr("max_analog_order") = max_analog_order;
    module.def("stages_of", stages_of);
}

}  // namespace tustin::bindings
