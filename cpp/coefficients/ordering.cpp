// Roundoff noise in a floating-point cascade H = H_1 H_2 ... H_n, with H_k = B_k / A_k.
//
// Section k rounds numbers as large as its output, or as its input times its numerator. The errors
// pass through its own feedback and through all later sections. As a share of the largest output,
// they come to about
//
//   noise_k = epsilon * level_k * || H_k+1 ... H_n / A_k ||_2 / || H ||_inf
//   level_k = max(|| H_1 ... H_k ||_inf, max |b_k| * || H_1 ... H_k-1 ||_inf)
//
// This is large wherever the first sections attenuate a band that the later ones amplify again. An
// order is judged by its noisiest section. All gains here are base-2 logarithms, since a product of
// hundreds of sections can leave the range of a double.
#include "coefficients/ordering.hpp"

#include <numbers>
#include <numeric>

namespace tustin::coefficients {
namespace {

// An order stays if its estimated noise is below this, or if the best that is found does not divide
// the noise by `worthwhile_factor`. Both were chosen on Butterworth, Chebyshev and elliptic designs
// up to order 24, against the same sections in extended precision. The estimate is a bound for the
// worst input: white noise and steps gave a fifth of it or less. A saved state belongs to an order,
// so these two numbers are part of the stored format.
constexpr double accurate_noise = 6e-11;
constexpr double worthwhile_factor = 8;

// Responses are taken this far outside the unit circle, where those of integrators and undamped
// poles are finite. It stands for a signal of about a million samples.
constexpr double margin = 1e-6;

// Costs within this many bits count as equal, so that rounding does not decide between two orders.
constexpr double tie = 1e-3;

using Order = std::vector<size_t>;
using Gains = std::vector<double>;  // one for each frequency of the grid

double peak(const Gains& gains) { return *std::ranges::max_element(gains); }

double log_gain(Complex value) {
    return std::log2(std::clamp(std::norm(value), 1e-300, 1e300)) / 2;
}

Roots poles_of(const std::vector<SosRow>& sections) {
    Roots poles;
    for (const SosRow& row : sections) {
        const double centre = -row[4] / 2;
        const Complex offset = std::sqrt(Complex(std::fma(centre, centre, -row[5])));
        poles.push_back(centre + offset);
        if (offset.imag() == 0) poles.push_back(centre - offset);
    }
    return poles;
}

// In radians per sample: 0, every resonance, and octaves from Nyquist down to the slowest pole.
std::vector<double> frequency_grid(const Roots& poles) {
    std::vector<double> angles{0};
    double slowest = 1;
    for (const Complex pole : poles) {
        if (pole.imag() != 0) angles.push_back(std::abs(std::arg(pole)));
        slowest = std::min(slowest, std::max(std::abs(1.0 - pole), margin));
    }
    for (int octave = 0; std::ldexp(std::numbers::pi, -octave) > slowest / 2; ++octave) {
        angles.push_back(std::ldexp(std::numbers::pi, -octave));
    }
    return angles;
}

class NoiseModel {
  public:
    explicit NoiseModel(const std::vector<SosRow>& sections) : sections_(sections.size()) {
        const Roots poles = poles_of(sections);
        for (const double angle : frequency_grid(poles)) {
            const Complex z = std::polar(1 + margin, angle);
            // A response is about flat within the distance to the nearest pole. The 2-norm is
            // estimated as the largest product of a gain and the root of that bandwidth.
            double nearest = 1;
            for (const Complex pole : poles) nearest = std::min(nearest, std::norm(z - pole));
            const double bandwidth = std::max(std::sqrt(nearest), margin);
            double total = 0;
            for (size_t k = 0; k < sections.size(); ++k) {
                const SosRow& row = sections[k];
                const double above = log_gain((row[0] * z + row[1]) * z + row[2]);
                const double below = log_gain((z + row[4]) * z + row[5]);
                sections_[k].gains.push_back(above - below);
                sections_[k].feedback.push_back(std::log2(bandwidth) / 2 - below);
                total += above - below;
            }
            total_.push_back(total);
        }
        for (size_t k = 0; k < sections.size(); ++k) {
            const SosRow& row = sections[k];
            sections_[k].largest_tap =
                log_gain(std::max({std::abs(row[0]), std::abs(row[1]), std::abs(row[2])}));
        }
    }

    // The largest noise_k.
    [[nodiscard]] double noise(const Order& order) const {
        Gains before(total_.size());
        double worst = -HUGE_VAL;
        for (const size_t k : order) {
            worst = std::max(worst, noise_of(k, before));
            append(k, before);
        }
        return epsilon * std::exp2(worst - peak(total_));
    }

    // A greedy search. Next comes the section that leaves the smallest product of the peak gain up
    // to it and the peak gain after it.
    [[nodiscard]] Order greedy(Order order) const {
        Gains before(total_.size());
        for (auto next = order.begin(); next != order.end(); ++next) {
            auto best = next;
            double least = HUGE_VAL;
            for (auto candidate = next; candidate != order.end(); ++candidate) {
                const double cost = cost_of_cut(*candidate, before);
                if (cost > least - tie) continue;
                least = cost;
                best = candidate;
            }
            std::rotate(next, best, best + 1);
            append(*next, before);
        }
        return order;
    }

    // Exchanges neighbours for as long as that makes the noisier of the two quieter.
    [[nodiscard]] Order polished(Order order) const {
        for (size_t pass = 0, changes = 1; changes > 0 && pass < order.size(); ++pass) {
            changes = 0;
            Gains before(total_.size());
            const auto noise_of_pair = [&](size_t first, size_t second) {
                Gains between = before;
                append(first, between);
                return std::max(noise_of(first, before), noise_of(second, between));
            };
            for (size_t k = 0; k + 1 < order.size(); append(order[k++], before)) {
                size_t &first = order[k], &second = order[k + 1];
                if (noise_of_pair(second, first) < noise_of_pair(first, second) - tie) {
                    std::swap(first, second);
                    ++changes;
                }
            }
        }
        return order;
    }

    // For each place in the order, the peak gain up to and including it.
    [[nodiscard]] std::vector<double> peaks(const Order& order) const {
        Gains before(total_.size());
        std::vector<double> result;
        for (const size_t k : order) {
            append(k, before);
            result.push_back(peak(before));
        }
        return result;
    }

  private:
    struct SectionGains {
        Gains gains;     // H_k
        Gains feedback;  // 1 / A_k, times the root of the bandwidth
        double largest_tap = 0;
    };

    void append(size_t k, Gains& before) const {
        std::ranges::transform(before, sections_[k].gains, before.begin(), std::plus<>());
    }

    // Here and below, section k follows sections whose response is `before`.
    [[nodiscard]] double noise_of(size_t k, const Gains& before) const {
        const SectionGains& section = sections_[k];
        double level = peak(before) + section.largest_tap, amplification = -HUGE_VAL;
        for (size_t m = 0; m < before.size(); ++m) {
            const double through = before[m] + section.gains[m];
            level = std::max(level, through);
            amplification = std::max(amplification, total_[m] - through + section.feedback[m]);
        }
        return level + amplification;
    }

    [[nodiscard]] double cost_of_cut(size_t k, const Gains& before) const {
        double up_to = -HUGE_VAL, after = -HUGE_VAL;
        for (size_t m = 0; m < before.size(); ++m) {
            const double through = before[m] + sections_[k].gains[m];
            up_to = std::max(up_to, through);
            after = std::max(after, total_[m] - through);
        }
        return up_to + after;
    }

    std::vector<SectionGains> sections_;
    Gains total_;
};

// All sections but those at the end that only delay. There may be millions of those.
std::vector<SosRow> without_delay(const std::vector<SosRow>& sections) {
    const auto only_delays = [](const SosRow& row) {
        return row == SosRow{0, 0, 1, 1, 0, 0} || row == SosRow{0, 1, 0, 1, 0, 0};
    };
    auto end = sections.end();
    while (end != sections.begin() && only_delays(end[-1])) --end;
    return {sections.begin(), end};
}

Order given_order(size_t count) {
    Order order(count);
    std::iota(order.begin(), order.end(), size_t{0});
    return order;
}

}  // namespace

std::vector<size_t> low_noise_order(const std::vector<SosRow>& sections) {
    Order order = given_order(sections.size());
    const std::vector<SosRow> movable = without_delay(sections);
    if (movable.size() < 2) return order;
    const NoiseModel model(movable);
    const Order given = given_order(movable.size());
    const double noise = model.noise(given);
    if (noise <= accurate_noise) return order;
    const Order found = model.polished(model.greedy(given));
    if (worthwhile_factor * model.noise(found) < noise) std::ranges::copy(found, order.begin());
    return order;
}

std::vector<SosRow> reordered(const std::vector<SosRow>& sections) {
    Order order = low_noise_order(sections);
    if (std::ranges::is_sorted(order)) return {};
    const std::vector<SosRow> movable = without_delay(sections);
    order.resize(movable.size());
    std::vector<double> peaks = NoiseModel(movable).peaks(order);
    peaks.back() = 0;
    std::vector<SosRow> result = sections;
    int before = 0;
    for (size_t k = 0; k < order.size(); ++k) {
        SosRow& row = result[k] = sections[order[k]];
        const auto exponent = static_cast<int>(std::lround(peaks[k]));
        for (size_t j = 0; j < 3; ++j) row[j] = std::ldexp(row[j], before - exponent);
        before = exponent;
    }
    return result;
}

}  // namespace tustin::coefficients
