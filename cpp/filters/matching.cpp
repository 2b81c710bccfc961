#include "filters/matching.hpp"

#include <numeric>
#include <optional>
#include <tuple>

namespace tustin::filters {
namespace {

using coefficients::Complex;
using coefficients::epsilon;
using Quadratic = std::array<double, 3>;  // in descending powers of z

// Roots move to other sections only if that divides their total distance by this. So a sweep of
// sections in a fixed order is left alone, and so are two systems that have nothing in common.
constexpr double worthwhile_factor = 2;

// Roots this close together are alike. It is a change of 10% in frequency.
constexpr double alike_distance = 0.05;

// Matching compares every pair of roots. No system has more sections, though an array may.
constexpr std::size_t max_matched_sections = 512;

// Where the numerator and the denominator begin in a row.
constexpr std::size_t zeros = 0, poles = 3;

// The root of `below` z - `above`, with |above|^2 + below^2 = 1. A delay has a zero at infinity.
struct Root {
    Complex above;
    double below;
    double distance_to_dc;

    Root(Complex numerator, double denominator) {
        const double norm = std::sqrt(std::norm(numerator) + denominator * denominator);
        above = numerator / norm;
        below = denominator / norm;
        distance_to_dc = std::sqrt(std::norm(above - below));
    }
};

// The chordal distance, as a share of both roots' distances to z = 1. It lies between 0 and 1, and
// for slow roots it is |s1 - s2| / (|s1| + |s2|) in the s-plane.
double distance(const Root& p, const Root& q) {
    constexpr double slowest = 1e-8;  // rounding moves a double root by as much
    return std::sqrt(std::norm(p.above * q.below - q.above * p.below)) /
           (p.distance_to_dc + q.distance_to_dc + slowest);
}

Quadratic polynomial(const coefficients::SosRow& row, std::size_t part) {
    return {row[part], row[part + 1], row[part + 2]};
}

double norm_of(const Quadratic& p) { return std::hypot(p[0], p[1], p[2]); }

// The cosine of the angle between two vectors of coefficients.
double likeness(const Quadratic& p, const Quadratic& q) {
    const double p_norm = norm_of(p), q_norm = norm_of(q);
    double sum = 0;
    for (std::size_t k = 0; k < 3; ++k) sum += p[k] / p_norm * (q[k] / q_norm);
    return sum;
}

// Two for each section.
std::vector<Root> roots_of(const Sections& sections, std::size_t part) {
    std::vector<Root> roots;
    for (const auto& row : sections) {
        Quadratic p = polynomial(row, part);
        if (norm_of(p) == 0) p[0] = 1;
        const int exponent = std::ilogb(norm_of(p));
        for (double& c : p) c = std::ldexp(c, -exponent);
        const double centre = -p[1] / 2;
        const double discriminant =
            (coefficients::DoubleDouble(centre) * centre - coefficients::DoubleDouble(p[0]) * p[2])
                .high;
        const double offset = std::sqrt(std::abs(discriminant));
        if (std::abs(discriminant) <= 4 * epsilon * centre * centre) {  // a double root
            const bool is_small = std::abs(p[0]) >= std::abs(p[2]);
            roots.insert(roots.end(), 2, is_small ? Root(centre, p[0]) : Root(p[2], centre));
        } else if (discriminant < 0) {
            roots.emplace_back(Complex(centre, offset), p[0]);
            roots.emplace_back(Complex(centre, -offset), p[0]);
        } else {
            const double larger = centre + std::copysign(offset, centre);
            roots.emplace_back(larger, p[0]);
            roots.emplace_back(p[2], larger);
        }
    }
    return roots;
}

// An assignment of the old zeros, or of the old poles, to the places of the new ones.
class Assignment {
  public:
    // At first each root stays in its section.
    Assignment(const Sections& old, const Sections& next, std::size_t part)
        : old_(roots_of(old, part)), next_(roots_of(next, part)), source_(old_.size()) {
        std::iota(source_.begin(), source_.end(), std::size_t{0});
        for (std::size_t k = 0; k < source_.size(); k += 2) exchange_if_better(k, k + 1);
    }

    // The nearest pairs choose first. Exchanges then lower the sum of squared distances, which
    // keeps a row of roots in order when all of them shift.
    void match_nearest() {
        std::vector<std::tuple<double, bool, std::size_t, std::size_t>> pairs;
        for (std::size_t to = 0; to < next_.size(); ++to) {
            for (std::size_t from = 0; from < old_.size(); ++from) {
                pairs.emplace_back(distance(old_[from], next_[to]), from / 2 != to / 2, from, to);
            }
        }
        std::ranges::sort(pairs);
        std::vector<bool> taken(old_.size()), filled(next_.size());
        for (const auto& [apart, moves, from, to] : pairs) {
            if (taken[from] || filled[to]) continue;
            taken[from] = filled[to] = true;
            source_[to] = from;
        }
        for (bool improved = true; improved;) {
            improved = false;
            for (std::size_t j = 0; j < source_.size(); ++j) {
                for (std::size_t k = 0; k < j; ++k) improved = exchange_if_better(j, k) || improved;
            }
        }
    }

    [[nodiscard]] double total_distance() const {
        double total = 0;
        for (std::size_t k = 0; k < source_.size(); ++k) total += distance(at(k), next_[k]);
        return total;
    }

    // Whether the roots are alike in all sections from `first` on.
    [[nodiscard]] bool is_alike(std::size_t first) const {
        for (std::size_t k = 2 * first; k < source_.size(); ++k) {
            if (distance(at(k), next_[k]) > alike_distance) return false;
        }
        return true;
    }

    // The old section from which this one has both its roots, if there is one.
    [[nodiscard]] std::optional<std::size_t> sole_source(std::size_t section) const {
        const std::size_t source = source_[2 * section] / 2;
        return source == source_[2 * section + 1] / 2 ? std::optional(source) : std::nullopt;
    }

    // With the roots of this section. A complex pair is parted only where it has become two real
    // roots, so it is nearly real itself.
    [[nodiscard]] Quadratic expanded(std::size_t section) const {
        const Root &p = at(2 * section), &q = at(2 * section + 1);
        return {p.below * q.below, -(p.above * q.below + q.above * p.below).real(),
                (p.above * q.above).real()};
    }

  private:
    [[nodiscard]] const Root& at(std::size_t place) const { return old_[source_[place]]; }

    bool exchange_if_better(std::size_t j, std::size_t k) {
        const auto cost = [&](std::size_t first, std::size_t second) {
            const double p = distance(at(first), next_[j]), q = distance(at(second), next_[k]);
            return p * p + q * q;
        };
        const bool better = cost(k, j) < (1 - 1e-9) * cost(j, k);
        if (better) std::swap(source_[j], source_[k]);
        return better;
    }

    std::vector<Root> old_, next_;
    std::vector<std::size_t> source_;  // of each new root, among the old ones
};

Sections padded(Sections sections, std::size_t count) {
    sections.insert(sections.begin(), count - sections.size(), idle_section);
    return sections;
}

// The sections of `old` with their roots moved, and the same gain in all.
Sections rebuilt(const Sections& old, const Assignment& of_zeros, const Assignment& of_poles) {
    Sections sections(old.size());
    for (std::size_t k = 0; k < old.size(); ++k) {
        for (const std::size_t part : {zeros, poles}) {
            const Assignment& assignment = part == zeros ? of_zeros : of_poles;
            const auto source = assignment.sole_source(k);
            const Quadratic p = source ? polynomial(old[*source], part) : assignment.expanded(k);
            for (std::size_t j = 0; j < 3; ++j) {
                sections[k][part + j] = part == poles ? p[j] / p[0] : p[j];
            }
        }
    }
    // The numerators are compared at a point where filters have no zeros.
    const auto value = [](const coefficients::SosRow& row) {
        const Complex z(1.25, 1.75);
        return (row[0] * z + row[1]) * z + row[2];
    };
    Complex lost = 1;
    for (std::size_t k = 0; k < old.size(); ++k) lost *= value(old[k]) / value(sections[k]);
    for (std::size_t j = 0; j < 3; ++j) sections[0][j] *= lost.real();
    return sections;
}

// Gives every numerator but the first the size of the new one, and its sign if they are alike.
// Returns what that multiplies each section's output by.
std::vector<double> share_gain_alike(Sections& sections, const Sections& next) {
    constexpr double opposite = -0.9;
    std::vector<double> scales(sections.size(), 1.0);
    for (std::size_t k = sections.size(); k-- > 0;) {
        const Quadratic own = polynomial(sections[k], zeros), wanted = polynomial(next[k], zeros);
        double factor = scales[k];
        if (k > 0) {
            factor = (likeness(own, wanted) < opposite ? -1 : 1) * norm_of(wanted) / norm_of(own);
            if (!std::isnormal(factor) || !std::isnormal(scales[k] / factor)) factor = 1;
            scales[k - 1] = scales[k] / factor;
        }
        for (std::size_t j = 0; j < 3; ++j) sections[k][j] *= factor;
    }
    return scales;
}

bool is_finite(const coefficients::SosRow& row) {
    return std::ranges::all_of(row, [](double c) { return std::isfinite(c); });
}

}  // namespace

MatchedSections match_sections(const Sections& old, const Sections& next) {
    const std::size_t count = std::max(old.size(), next.size());
    const std::size_t padding = count - std::min(old.size(), next.size());
    const Sections before = padded(old, count), after = padded(next, count);
    // A user can write anything to live coefficients.
    if (!std::ranges::all_of(before, is_finite)) return {};
    Assignment of_zeros(before, after, zeros), of_poles(before, after, poles);
    const auto total_distance = [&] {
        return of_zeros.total_distance() + of_poles.total_distance();
    };
    const auto is_alike = [&](std::size_t first) {
        return of_zeros.is_alike(first) && of_poles.is_alike(first);
    };

    const double in_place = total_distance();
    const bool corresponds_in_place = padding == 0 || is_alike(padding);
    if (count > 1 && count <= max_matched_sections && in_place > 0) {
        of_zeros.match_nearest();
        of_poles.match_nearest();
        if (worthwhile_factor * total_distance() < in_place && (padding == 0 || is_alike(0))) {
            Sections sections = rebuilt(before, of_zeros, of_poles);
            share_gain_alike(sections, after);
            if (std::ranges::all_of(sections, is_finite)) return {sections, {}};
        }
    }
    if (!corresponds_in_place) return {};
    MatchedSections matched{before, {}};
    matched.scales = share_gain_alike(matched.sections, after);
    matched.scales.erase(matched.scales.begin(), matched.scales.end() - std::ssize(old));
    return matched;
}

coefficients::Roots poles_of(const Sections& sections) {
    coefficients::Roots result;
    for (const Root& root : roots_of(sections, poles)) result.push_back(root.above / root.below);
    return result;
}

}  // namespace tustin::filters
