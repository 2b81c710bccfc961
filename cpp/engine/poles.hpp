// What the coefficients of a real cascade tell about its poles, without finding them.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/interface.hpp"

namespace tustin {

template <class T, class Test>
bool any_stage(const Coefficients<T>& c, Test test) {
    for (Index stage = 0, pitch = 2 * (c.order + 1); stage < c.stages; ++stage) {
        if (test(c.b + stage * pitch, c.a + stage * pitch)) return true;
    }
    return false;
}

// Whether some stage's zeros cancel its poles exactly, as in an equaliser band at 0 dB. SciPy's
// two roundings then cancel too, where a fused one would leave a residue for the poles to magnify.
template <class T>
bool has_cancelling_stage(const Coefficients<T>& c) {
    return any_stage(c, [&](const T* b, const T* a) {
        return std::equal(b, b + c.order + 1, a, [&](T p, T q) { return p == b[0] * q; }) &&
               std::any_of(a + 1, a + c.order + 1, [](T value) { return value != 0; });
    });
}

// Whether every stage has at most two poles, all within the stability triangle a2 <= 1, |a1| <= 1 +
// a2. Rounding such a filter in another way than SciPy does is harmless, however slow its poles
// are.
template <class T>
bool has_stable_sections(const Coefficients<T>& c) {
    return c.order <= 2 && !any_stage(c, [&](const T* /*b*/, const T* a) {
               const double a1 = a[1], a2 = c.order == 2 ? a[2] : 0;
               return !(a2 <= 1 && std::abs(a1) - 1 <= a2);
           });
}

// A lower bound on the steps that the state takes to decay to `negligible_ratio`. The largest pole
// of a stage of order n has a radius of at least |a[n]|^(1/n), and that of a section is known.
template <class T>
double least_decay_steps(const Coefficients<T>& c) {
    double radius = 0;
    any_stage(c, [&](const T* /*b*/, const T* a) {
        const double last = a[c.order], half_sum = std::abs(a[1]) / 2.0;
        if (c.order != 2) {
            radius = std::max(radius, std::pow(std::abs(last), 1 / static_cast<double>(c.order)));
        } else {
            const double spread = half_sum * half_sum - last;
            radius = std::max(radius, spread > 0 ? half_sum + std::sqrt(spread) : std::sqrt(last));
        }
        return false;
    });
    if (!(radius < 1)) return std::numeric_limits<double>::infinity();
    return radius > 0 ? std::log(double{negligible_ratio<T>}) / std::log(radius) : 0;
}

}  // namespace tustin
