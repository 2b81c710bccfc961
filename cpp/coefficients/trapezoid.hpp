// The Tustin transform of one analog section, in a form that runs in vector lanes.
#pragma once

namespace tustin {

// w dt / 2 at the Nyquist frequency, less a margin: hz(500) and pi / 1e-3 differ in the last digit.
constexpr double nyquist_angle = 1.5707963267948966 * (1 - 1e-12);

// tan(2 h) for |h| < pi/4, with no branch: tan h = p / q is Lambert's continued fraction,
// cut where its error is below 1e-18, and the double-angle formula does the rest.
template <class T>
inline T tan_of_twice(T h) {
    const T u = h * h;
    const auto horner = [&](double c0, double c1, double c2, double c3, double c4) {
        const T high = multiply_add(multiply_add(T(c4), u, T(c3)), u, T(c2));
        return multiply_add(multiply_add(high, u, T(c1)), u, T(c0));
    };
    const T p = h * horner(34459425, -4729725, 135135, -990, 1);
    const T q = horner(34459425, -16216200, 945945, -13860, 45);
    return (p + p) * q / ((q - p) * (q + p));
}

// Substitutes p = (1 - 1/z) / (g (1 + 1/z)) into the polynomial c[0] p^n + ... + c[n] and clears
// the fractions, by Horner's rule. The result is in powers of 1/z.
template <class T>
inline void substitute(const T* c, int n, T g, T* result) {
    result[0] = c[0];
    T power = g;
    for (int k = 1; k <= n; ++k) {  // result (1 - 1/z) + c[k] g^k (1 + 1/z)^k
        const T term = c[k] * power;
        double binomial = 1;
        result[k] = term - result[k - 1];
        for (int j = k - 1; j > 0; --j) {
            binomial = binomial * (j + 1) / (k - j);
            result[j] = multiply_add(T(binomial), term, result[j] - result[j - 1]);
        }
        result[0] = result[0] + term;
        power = power * g;
    }
}

}  // namespace tustin
