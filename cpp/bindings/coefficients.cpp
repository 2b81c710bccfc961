// Conversions between s and z.
//
// A system crosses the boundary as (zeros, poles, gain).
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <tuple>

#include "bindings/module.hpp"
#include "bindings/python.hpp"
#include "coefficients/conditioning.hpp"
#include "coefficients/holds.hpp"
#include "coefficients/mapping.hpp"
#include "coefficients/ordering.hpp"
#include "coefficients/sections.hpp"
#include "coefficients/thiran.hpp"
#include "coefficients/time_response.hpp"

namespace tustin::bindings {
namespace {

namespace py = pybind11;
using namespace coefficients;
using Triple = std::tuple<Roots, Roots, double>;

constexpr size_t max_order = 1000;
constexpr size_t max_hold_order = 64;
constexpr size_t max_samples = 10'000'000;

// These messages reach the user as they are.
void require_value(bool condition, const char* message) {
    if (!condition) throw py::value_error(message);
}

bool all_finite(const std::vector<double>& values) {
    return std::ranges::all_of(values, [](double x) { return std::isfinite(x); });
}

Roots checked(Roots roots, size_t limit = max_order) {
    require_value(roots.size() <= limit, "too many roots");
    for (const Complex root : roots) {
        require_value(std::isfinite(std::abs(root)), "a root is outside the range of float64");
        require_value(std::ranges::count(roots, root) == std::ranges::count(roots, std::conj(root)),
                      "complex roots must come in conjugate pairs");
    }
    return roots;
}

Zpk unpack(const Triple& system, size_t limit = max_order) {
    const auto& [zeros, poles, gain] = system;
    require_value(std::isfinite(gain), "the gain is outside the range of float64");
    return {checked(zeros, limit), checked(poles, limit), gain};
}

Triple pack(const Zpk& system) { return {system.zeros, system.poles, system.gain}; }

double sample_time(double dt) {
    require_value(std::isfinite(dt) && dt > 0, "dt must be positive and finite");
    return dt;
}

Input input_of(int power) {
    require_value(0 <= power && power <= 2, "the input must be 0, 1 or 2");
    return Input(power);
}

Plane plane_of(bool discrete) { return discrete ? Plane::z : Plane::s; }

Roots numpy_roots(const std::vector<double>& coefficients) {
    return py::module_::import("numpy").attr("roots")(coefficients).attr("tolist")().cast<Roots>();
}

void register_polynomials(py::module_& module) {
    module.def("thiran_denominator", [](double samples) {
        require_value(0 <= samples && samples <= max_order, "the delay is out of range");
        return thiran_denominator(samples);
    });
    module.def("expand",
               [](const Roots& roots, double gain) { return expand({checked(roots), gain}); });
    module.def("roots", [](const std::vector<double>& p, bool discrete) {
        require_value(!p.empty() && p.size() <= max_order + 1 && p[0] != 0,
                      "the degree is out of range");
        require_value(all_finite(p), "the coefficients must be finite");
        return roots_of(p, plane_of(discrete), numpy_roots);
    });
    module.def("roots_about_dc",
               [](const std::vector<std::pair<double, double>>& ascending, bool discrete) {
                   require_value(!ascending.empty() && ascending.size() <= max_order + 1 &&
                                     ascending.back().first != 0,
                                 "the degree is out of range");
                   NewtonForm p{{}, DoubleDoubleVector(ascending.size(), discrete ? 1.0 : 0.0)};
                   for (const auto& [high, low] : ascending)
                       p.weights.emplace_back(DoubleDouble{high, low});
                   return roots_of(p, plane_of(discrete), numpy_roots);
               });
    module.def(
        "add", [](const Roots& p, double p_gain, const Roots& q, double q_gain, bool discrete) {
            require_value(std::isfinite(p_gain) && std::isfinite(q_gain),
                          "the gain is outside the range of float64");
            const RootForm sum =
                add({checked(p), p_gain}, {checked(q), q_gain}, plane_of(discrete), numpy_roots);
            return std::pair(sum.roots, sum.gain);
        });
    module.def("low_noise_order", low_noise_order);
    module.def("reordered", reordered);
    module.def("sections", [](const Triple& system, size_t lag) {
        require_value(lag <= 2 * max_samples, "the delay is out of range");
        const std::vector<SosRow> sections = to_sections(unpack(system), lag);
        return py::array_t<double>({sections.size(), static_cast<size_t>(6)}, sections[0].data());
    });
}

void register_conditioning(py::module_& module) {
    module.def("expansion_error",
               [](const Roots& roots) { return expansion_error(checked(roots)); });
    module.def("expansion_is_ill_conditioned",
               [](const Roots& poles) { return expansion_is_ill_conditioned(checked(poles)); });
    module.def("is_ill_conditioned",
               [](const std::vector<double>& b, const std::vector<double>& a, double precision) {
                   require_value(0 < precision && precision < 1, "epsilon is out of range");
                   return is_ill_conditioned(b, a, precision, numpy_roots);
               });
}

void register_conversions(py::module_& module) {
    module.def("substitute", [](const Triple& system, double a, double b, double c, double d) {
        return pack(substitute(unpack(system), a, b, c, d));
    });
    module.def("match", [](const Triple& system, double dt) {
        return pack(match(unpack(system), sample_time(dt)));
    });
    module.def("unmatch", [](const Triple& system, double dt) {
        return pack(unmatch(unpack(system), sample_time(dt)));
    });
    module.def("sample", [](const Triple& system, double dt, int input, double advance) {
        require_value(0 <= advance && advance < 1, "the advance must be a fraction of a sample");
        return pack(sample(unpack(system, max_hold_order), sample_time(dt), input_of(input),
                           advance, numpy_roots));
    });
    module.def("interpolate", [](const Triple& system, double dt, int input) {
        return pack(interpolate(unpack(system, max_hold_order), sample_time(dt), input_of(input),
                                numpy_roots));
    });
    module.def("impulse_response", [](const Triple& triple, const std::vector<double>& t) {
        require_value(all_finite(t), "t must be finite");
        const Zpk system = unpack(triple, max_hold_order + 1);  // a step adds a pole
        std::vector<double> y;
        without_gil([&] { y = impulse_response(system, t); });
        return y;
    });
}

}  // namespace

void register_coefficients(py::module_& module) {
    module.doc() = "Coefficient arithmetic.";
    module.attr("MAX_ORDER") = max_order;
    module.attr("MAX_HOLD_ORDER") = max_hold_order;
    module.attr("MAX_SAMPLES") = max_samples;
    register_polynomials(module);
    register_conditioning(module);
    register_conversions(module);
}

}  // namespace tustin::bindings
