#include "filters/averages.hpp"

#include <array>
#include <cmath>
#include <limits>
#include <numeric>
#include <optional>

namespace tustin::filters {
namespace {

constexpr Index samples_per_read = 256;

// The sums of blocks are added by Kahan's compensated summation. Neighbouring channels go through
// time together, since they may share cache lines.
template <class T>
void write_means_in(const View& x, Index channels, Index length, const View& result,
                    Threads& threads) {
    constexpr Index group = 32;
    threads.for_each(divide_up(channels, group), [&](Index k) {
        const Index first = k * group, taken = std::min(group, channels - first);
        T sums[group] = {}, excess[group] = {};
        T block[samples_per_read];
        for (Index t = 0; t < length; t += samples_per_read) {
            const Index count = std::min(samples_per_read, length - t);
            for (Index c = 0; c < taken; ++c) {
                read(x, first + c, t, count, block);
                const T term = std::reduce(block, block + count) - excess[c], sum = sums[c] + term;
                excess[c] = std::isfinite(sum) ? (sum - sums[c]) - term : 0;
                sums[c] = sum;
            }
            threads.checkpoint(taken * count);
        }
        for (Index c = 0; c < taken; ++c) {
            const T mean = sums[c] / static_cast<T>(length);
            write(&mean, result, first + c, 0, 1);
        }
    });
}

// Selection by sampling, in the manner of Floyd and Rivest: a sample of the candidates gives two
// pivots that very likely enclose the wanted rank, and counting shows whether they do. Each round
// keeps about a fiftieth of the candidates, until the sample is all of them.
template <class T, std::size_t Parts>
class Median {
  public:
    using Value = std::array<T, Parts>;

    Median(const ComplexParts& x, Index channel, Index length, Threads& threads)
        : x_(x), channel_(channel), length_(length), threads_(threads) {}

    Value find() {
        Value median;
        median.fill(std::numeric_limits<T>::quiet_NaN());
        bool has_nan = false;
        for_each_value(
            [&](const Value& v) { has_nan |= std::isnan(v.front()) || std::isnan(v.back()); });
        if (has_nan) return median;
        const Value lower = select((length_ - 1) / 2);
        const Value upper = length_ % 2 == 1 ? lower : successor(lower, length_ / 2);
        for (std::size_t k = 0; k < Parts; ++k) median[k] = (lower[k] + upper[k]) / 2;
        return median;
    }

  private:
    static constexpr Index max_sample = 1 << 15;
    // Of each pivot from the estimated rank: over four standard deviations.
    static constexpr Index margin = 384;

    static bool less(const Value& p, const Value& q) {
        return p[0] < q[0] || (Parts == 2 && p[0] == q[0] && p.back() < q.back());
    }

    template <class Visit>
    void for_each_value(const Visit& visit) const {
        T block[Parts][samples_per_read];
        for (Index t = 0; t < length_; t += samples_per_read) {
            const Index count = std::min(samples_per_read, length_ - t);
            for (std::size_t k = 0; k < Parts; ++k) read(x_[k], channel_, t, count, block[k]);
            for (Index i = 0; i < count; ++i) {
                Value value;
                for (std::size_t k = 0; k < Parts; ++k) value[k] = block[k][i];
                visit(value);
            }
            threads_.checkpoint(count);
        }
    }

    // The value with `rank` others before it. The candidates lie strictly between `low` and `high`,
    // and have the ranks from `first` up to `end`.
    [[nodiscard]] Value select(Index rank) const {
        std::optional<Value> low, high;
        Index first = 0, end = length_;
        while (true) {
            const Index step = std::max<Index>(1, divide_up(end - first, max_sample));
            std::vector<Value> sample;
            Index skipped = step - 1;
            for_each_value([&](const Value& value) {
                const int bounds_met =
                    int{!low || less(*low, value)} + int{!high || less(value, *high)};
                if (bounds_met < 2 || ++skipped < step) return;
                sample.push_back(value);
                skipped = 0;
            });
            if (sample.empty()) return {};  // another thread is writing to the signal
            const auto ranked = [&](Index k) {
                const auto place = sample.begin() + std::clamp<Index>(k, 0, std::ssize(sample) - 1);
                std::nth_element(sample.begin(), place, sample.end(),
                                 [](auto p, auto q) { return less(p, q); });
                return *place;
            };
            if (step == 1) return ranked(rank - first);

            const Index estimate = (rank - first) / step;
            const Value pivots[2] = {ranked(estimate - margin), ranked(estimate + margin)};
            Index below[2] = {}, up_to[2] = {};
            for_each_value([&](const Value& value) {
                for (int k = 0; k < 2; ++k) {
                    below[k] += less(value, pivots[k]) ? 1 : 0;
                    up_to[k] += less(pivots[k], value) ? 0 : 1;
                }
            });
            for (int k = 0; k < 2; ++k) {
                if (rank < below[k]) {
                    high = pivots[k];
                    end = below[k];
                    break;
                }
                if (rank < up_to[k]) return pivots[k];
                low = pivots[k];
                first = up_to[k];
            }
        }
    }

    // The value of `rank`, given that of the rank before.
    [[nodiscard]] Value successor(const Value& before, Index rank) const {
        Value next;
        next.fill(std::numeric_limits<T>::infinity());
        Index up_to = 0;
        for_each_value([&](const Value& value) {
            const bool is_above = less(before, value);
            up_to += is_above ? 0 : 1;
            // One branch, which is rarely taken. Either test alone could not be predicted.
            if (int{is_above} + int{less(value, next)} == 2) next = value;
        });
        return rank < up_to ? before : next;
    }

    const ComplexParts& x_;
    Index channel_, length_;
    Threads& threads_;
};

template <class T, std::size_t Parts>
void write_median(const ComplexParts& x, Index channel, Index length, const ComplexParts& result,
                  Threads& threads) {
    const auto median = Median<T, Parts>(x, channel, length, threads).find();
    for (std::size_t k = 0; k < Parts; ++k) write(&median[k], result[k], channel, 0, 1);
}

bool needs_long_double(const View& x) { return x.dtype.size > Index{sizeof(double)}; }

}  // namespace

void write_means(const ComplexParts& x, Index channels, Index length, const ComplexParts& result,
                 Threads& threads) {
    const auto write_part =
        needs_long_double(x[0]) ? write_means_in<long double> : write_means_in<double>;
    for (Index k = 0; k < std::ssize(x); ++k)
        write_part(x[k], channels, length, result[k], threads);
}

void write_medians(const ComplexParts& x, Index channels, Index length, const ComplexParts& result,
                   Threads& threads) {
    const bool extended = needs_long_double(x[0]);
    const auto real = extended ? write_median<long double, 1> : write_median<double, 1>;
    const auto complex = extended ? write_median<long double, 2> : write_median<double, 2>;
    const auto write_one = x.size() == 2 ? complex : real;
    threads.for_each(channels, [&](Index c) { write_one(x, c, length, result, threads); });
}

}  // namespace tustin::filters
