// What the coefficients of a real cascade tell at a glance.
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
bool has_dormant_stage(const Coefficients<T>& c) {
    return any_stage(c, [&](const T* b, const T* a) {
        return std::equal(b, b + c.order + 1, a, [&](T p, T q) { return p == b[0] * q; }) &&
               std::any_of(a + 1, a + c.order + 1, [](T value) { return value != 0; });
    });
}

// Whether no stage has more than two poles, nor one outside the unit circle. Rounding such a
// filter in another way than SciPy does is harmless, however long it remembers.
template <class T>
bool has_tame_stages(const Coefficients<T>& c) {
    return c.order <= 2 && !any_stage(c, [&](const T* /*b*/, const T* a) {
               const double a1 = a[1], a2 = c.order == 2 ? a[2] : 0;
               return !(a2 <= 1 && std::abs(a1) - 1 <= a2);
           });
}

// Steps in which the state surely does not fall to `forgotten`, from a bound on the largest pole.
template <class T>
double least_memory(const Coefficients<T>& c) {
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
    return radius > 0 ? std::log(double{forgotten<T>}) / std::log(radius) : 0;
}

}  // namespace tustin
