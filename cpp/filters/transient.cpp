#include "filters/transient.hpp"

#include <numbers>

namespace tustin::filters {
namespace {

using coefficients::epsilon;
using coefficients::SosRow;
using Vector = std::vector<double>;

Sections sections_of(const Linear<double>& filter) {
    Sections sections(filter.ratios);
    for (Index k = 0; k < filter.ratios; ++k) std::copy_n(filter.b(k), 6, sections[k].begin());
    return sections;
}

// The first numerator collects the rounding errors of all `count` gains.
bool is_equal_but_for_rounding(const SosRow& p, const SosRow& q, std::size_t count) {
    const double size = std::hypot(p[0], p[1], p[2]) * static_cast<double>(count);
    for (std::size_t j = 0; j < p.size(); ++j) {
        if (!(std::abs(p[j] - q[j]) <= 8 * epsilon * (j < 3 ? size : 1))) return false;
    }
    return true;
}

// For each section, about the peak gain from its output to the filter's. The peak is sought at DC,
// at the Nyquist frequency and at every resonance.
Vector gains_after(const Sections& sections) {
    constexpr double undamped = 1e-14;  // a smaller denominator is only rounding error
    Vector angles{0, std::numbers::pi}, peaks(sections.size());
    for (const SosRow& row : sections) {
        const double cosine = -row[4] / (1 + row[5]);
        angles.push_back(std::acos(std::isnan(cosine) ? 0 : std::clamp(cosine, -1.0, 1.0)));
    }
    for (const double angle : angles) {
        const auto q = std::polar(1.0, -angle);
        const auto size = [&](const double* p) { return std::abs(p[0] + q * (p[1] + q * p[2])); };
        double gain = 1;
        for (std::size_t k = sections.size(); k-- > 0 && std::isfinite(gain);) {
            peaks[k] = std::max(peaks[k], gain);
            gain *= size(sections[k].data()) / std::max(size(&sections[k][3]), undamped);
        }
    }
    return peaks;
}

double ratio_or_one(double p, double q) { return std::isfinite(p / q) && p > 0 ? p / q : 1; }

// In radians per sample, for slow poles.
double natural_frequency(const SosRow& row) { return std::sqrt(row[3] + row[4] + row[5]); }

}  // namespace

SectionTransient::SectionTransient(const Linear<double>& old, const Linear<double>& next)
    : next_(sections_of(next)), old_(match_sections(sections_of(old), next_)) {
    const Sections& matched = old_.sections;
    if (matched.empty()) return;
    const std::size_t extra = matched.size() - next_.size();
    if (old_.scales.empty()) {  // the extra sections have no successor to take a state
        equivalent_.emplace(sections_of(old), Sections(matched.end() - next.ratios, matched.end()));
    }
    is_same_system_ = true;
    for (std::size_t k = 0; k < matched.size() && is_same_system_; ++k) {
        const SosRow& successor = k < extra ? idle_section : next_[k - extra];
        is_same_system_ = is_equal_but_for_rounding(matched[k], successor, matched.size());
    }
    if (is_same_system_) return;
    const Vector before = gains_after(matched), after = gains_after(next_);
    for (std::size_t k = 0; k < next_.size(); ++k) {
        gain_ratios_.push_back(ratio_or_one(before[extra + k], after[k]));
    }
}

// On zero input a section's next output is z0, and the one after it z1 - a1 z0. For slow poles the
// step between the two is about z1 + a2 z0. The value stays, and so does that slope in units of the
// natural frequency. Both are scaled so that as much of them reaches the filter's output as before.
void SectionTransient::add(const double* transient, double* z) const {
    if (old_.sections.empty()) return;
    Vector matched(2 * old_.sections.size());
    const std::size_t extra = old_.sections.size() - next_.size();
    if (equivalent_) equivalent_->convert(transient, &matched[2 * extra]);
    const std::size_t padding = matched.size() - 2 * old_.scales.size();
    for (std::size_t j = 0; j < 2 * old_.scales.size(); ++j) {
        matched[padding + j] = transient[j] * old_.scales[j / 2];
    }
    for (std::size_t k = 0; k < next_.size(); ++k, z += 2) {
        const SosRow &before = old_.sections[extra + k], &after = next_[k];
        const double* own = &matched[2 * (extra + k)];
        if (is_same_system_) {
            z[0] += own[0];
            z[1] += own[1];
            continue;
        }
        const double value = own[0];
        const double slope = (own[1] + before[5] * value) *
                             ratio_or_one(natural_frequency(after), natural_frequency(before));
        z[0] += gain_ratios_[k] * value;
        z[1] += gain_ratios_[k] * (slope - after[5] * value);
    }
}

// With the same variables, the zero-input response changes by what it was, filtered by
//
//   (old a - new a) / new a.
//
// Above order 2 that can be enormous. The change is slight if the sum of the magnitudes of that
// impulse response, which bounds the gain in peak value, is at most a half.
bool is_slight_change(const Linear<double>& old, const Linear<double>& next) {
    constexpr double slight = 0.5;
    constexpr double converged = 1.001;  // the growth of the sum while the time doubles
    constexpr Index max_samples = Index{1} << 22, max_products = Index{1} << 27;

    const Index n = next.degree;
    const double* a = next.a(0);
    std::vector<Index> lags;  // a comb has few, however long it is
    double change = 0, feedback = 0;
    for (Index k = 1; k <= n; ++k) {
        if (a[k] != 0) lags.push_back(k);
        change += std::abs(old.a(0)[k] - a[k]);
        feedback += std::abs(a[k]);
    }
    // The small-gain theorem bounds the sum by change / (1 - feedback).
    if (change == 0 || change <= slight * (1 - feedback)) return true;

    const Index limit = std::min(max_samples, max_products / std::max<Index>(std::ssize(lags), 1));
    Vector ring(n + 1);
    double sum = 0;
    for (Index t = 0, now = 0, end = 32 * n; end < limit; end *= 2) {
        const double before = sum;
        for (; t < end && sum <= slight; ++t, now = now == n ? 0 : now + 1) {
            double y = t <= n ? old.a(0)[t] - a[t] : 0;
            for (const Index lag : lags) y -= a[lag] * ring[now - lag + (lag > now ? n + 1 : 0)];
            ring[now] = y;
            sum += std::abs(y);
        }
        if (!(sum <= slight)) return false;
        if (sum <= converged * before) return true;
    }
    return false;
}

}  // namespace tustin::filters
