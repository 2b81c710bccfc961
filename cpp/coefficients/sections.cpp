#include "coefficients/sections.hpp"

#include <cstdint>
#include <stdexcept>

namespace tustin::coefficients {
namespace {

// Two real poles share a section only if |(1 - p)(1 - q)| is at least this. Rounding a1 and a2
// changes the gain at low frequencies by epsilon divided by that product.
constexpr double least_shared_product = 1e-9;

// Up to this many sections are sorted by the radius of their poles, and more are interleaved.
constexpr size_t longest_sorted_cascade = 8;

// One section's roots, at most two of each kind.
struct SectionRoots {
    Roots zeros, poles;
};

double distance_to_circle(Complex root) { return std::abs(1 - std::abs(root)); }

// The real roots and one of each conjugate pair, leaving out z = 0, nearest the circle first.
Roots representatives(const Roots& roots) {
    Roots result;
    for (const Complex root : roots) {
        if (root != 0.0 && root.imag() >= 0) result.push_back(root);
    }
    std::ranges::stable_sort(result, {}, distance_to_circle);
    return result;
}

bool too_slow_to_share(Complex p, Complex q) {
    return p != 1.0 && std::abs((1.0 - p) * (1.0 - q)) < least_shared_product;
}

std::vector<SectionRoots> group_poles(const Roots& poles) {
    std::vector<SectionRoots> groups;
    size_t single = SIZE_MAX;
    for (const Complex pole : representatives(poles)) {
        if (pole.imag() > 0) {
            groups.push_back({{}, {pole, std::conj(pole)}});
        } else if (single != SIZE_MAX && !too_slow_to_share(pole, groups[single].poles[0])) {
            groups[single].poles.push_back(pole);
            single = SIZE_MAX;
        } else {
            single = groups.size();
            groups.push_back({{}, {pole}});
        }
    }
    return groups;
}

// Moves the zero nearest to `pole`, with its conjugate, into `group` if there is room.
void take_nearest(Roots& zeros, Complex pole, SectionRoots& group) {
    const auto distance = [&](Complex zero) {
        const bool fits = group.zeros.size() + (zero.imag() > 0 ? 2 : 1) <= 2;
        return fits ? std::abs(zero - pole) : HUGE_VAL;
    };
    const auto nearest = std::ranges::min_element(zeros, {}, distance);
    if (nearest == zeros.end() || distance(*nearest) == HUGE_VAL) return;
    group.zeros.push_back(*nearest);
    if (nearest->imag() > 0) group.zeros.push_back(std::conj(*nearest));
    zeros.erase(nearest);
}

// The most resonant poles choose first.
void assign_zeros(const Roots& all_zeros, std::vector<SectionRoots>& groups) {
    Roots zeros = representatives(all_zeros);
    for (SectionRoots& group : groups) {
        for (const Complex pole : group.poles) {
            take_nearest(zeros, {pole.real(), std::abs(pole.imag())}, group);
        }
    }
    for (size_t i = 0; !zeros.empty(); ++i) {
        if (i == groups.size()) groups.emplace_back();
        take_nearest(zeros, 1, groups[i]);
        take_nearest(zeros, 1, groups[i]);
    }
}

// Bit-reversed order: even places first, then odd ones, and the same within each half.
std::vector<SectionRoots> interleave(const std::vector<SectionRoots>& groups) {
    if (groups.size() <= 2) return groups;
    std::vector<SectionRoots> halves[2];
    for (size_t i = 0; i < groups.size(); ++i) halves[i % 2].push_back(groups[i]);
    std::vector<SectionRoots> result = interleave(halves[0]);
    for (const SectionRoots& group : interleave(halves[1])) result.push_back(group);
    return result;
}

// A short cascade ends with its most resonant section, as is the custom. In a long one, a run of
// sections with neighbouring peaks would amplify rounding errors without bound, so every stretch
// is made to cover the whole band. Saved states depend on this order, so it must stay as it is;
// ordering.hpp finds another where it is inaccurate.
void put_in_order(std::vector<SectionRoots>& groups) {
    std::ranges::reverse(groups);
    if (groups.size() <= longest_sorted_cascade) return;
    std::ranges::stable_sort(groups, {}, [](const SectionRoots& group) {
        return std::abs(std::arg(group.poles.empty() ? group.zeros[0] : group.poles[0]));
    });
    groups = interleave(groups);
}

// For each section, the exponent of the peak gain of the cascade up to and including it. The peak
// is sought at every resonance, and at a few fixed frequencies.
std::vector<int> peak_exponents(const std::vector<SectionRoots>& groups) {
    Roots points{1, -1, std::polar(1.0, 1.0)};
    for (const SectionRoots& group : groups) {
        if (!group.poles.empty()) points.push_back(group.poles[0] / std::abs(group.poles[0]));
    }
    // A root on the circle itself counts for nothing at its own frequency.
    const auto bits = [](Complex x) {
        return std::abs(x) > 4 * epsilon ? std::log2(std::abs(x)) : 0;
    };
    std::vector<double> levels(points.size());
    std::vector<int> exponents;
    for (const SectionRoots& group : groups) {
        for (size_t k = 0; k < points.size(); ++k) {
            for (const Complex zero : group.zeros) levels[k] += bits(points[k] - zero);
            for (const Complex pole : group.poles) levels[k] -= bits(points[k] - pole);
        }
        exponents.push_back(static_cast<int>(std::lround(*std::ranges::max_element(levels))));
    }
    return exponents;
}

}  // namespace

std::vector<SosRow> to_sections(const Zpk& system, size_t lag) {
    std::vector<SectionRoots> groups = group_poles(system.poles);
    assign_zeros(system.zeros, groups);
    put_in_order(groups);
    if (groups.empty()) groups.emplace_back();

    const std::vector<int> peaks = peak_exponents(groups);
    std::vector<SosRow> sections(groups.size());
    for (size_t k = 0; k < groups.size(); ++k) {
        const int before = k > 0 ? peaks[k - 1] : 0;
        const double scale = k + 1 < groups.size() ? std::ldexp(1.0, before - peaks[k])
                                                   : std::ldexp(system.gain, before);
        const size_t shift = std::min(lag, 2 - groups[k].zeros.size());
        lag -= shift;
        std::ranges::copy(expand({groups[k].zeros, scale}), &sections[k][shift]);
        std::ranges::copy(expand({groups[k].poles, 1}), &sections[k][3]);
    }
    for (const SosRow& section : sections) {
        if (!std::ranges::all_of(section, [](double c) { return std::isfinite(c); })) {
            throw std::range_error("the sections of this system are outside the range of float64");
        }
    }
    sections.resize(sections.size() + lag / 2, {0, 0, 1, 1, 0, 0});
    if (lag % 2 == 1) sections.push_back({0, 1, 0, 1, 0, 0});
    return sections;
}

}  // namespace tustin::coefficients
