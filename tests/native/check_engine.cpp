// The engine without Python, against the difference equation in long double.
//
// It is what runs under ThreadSanitizer, and on an emulated processor of another kind.
#include <cmath>
#include <cstdio>
#include <limits>
#include <random>

#include "engine/cpu.hpp"
#include "engine/engine.hpp"

namespace {

using namespace tustin;

struct Case {
    const char* name;
    Structure structure;
    Index order;
    std::vector<double> rows;  // stage after stage: b, then a
    double ulps;               // the error allowed, relative to the peak
};

struct Layout {
    Index channels, length;
    bool time_first, in_place;

    [[nodiscard]] Index at(Index channel, Index t) const {
        return time_first ? t * channels + channel : channel * length + t;
    }
    template <class T>
    [[nodiscard]] View view(std::vector<T>& values) const {
        constexpr Index size = sizeof(T);
        auto* data = reinterpret_cast<char*>(values.data());
        return {data, dtype_of<T>, at(0, 1) * size, {{channels, at(1, 0) * size}}};
    }
};

template <class T>
std::vector<long double> reference(const Coefficients<T>& c, std::vector<long double> x) {
    for (Index stage = 0; stage < c.stages; ++stage) {
        const T *b = c.b + stage * 2 * (c.order + 1), *a = b + c.order + 1;
        std::vector<long double> y(x.size());
        for (Index t = 0; t < std::ssize(x); ++t) {
            for (Index k = 0; k <= std::min(c.order, t); ++k) {
                y[t] += b[k] * x[t - k] - (k > 0 ? a[k] * y[t - k] : 0);
            }
        }
        x = y;
    }
    return x;
}

// Whether run(signals, threads) gives the cascade's output, and the same bits on one thread and
// four.
template <class T, class Run>
bool holds(const Case& filter, const Coefficients<T>& c, const Layout& layout, const Run& run) {
    std::mt19937 random(filter.rows.size());
    std::vector<T> x(layout.channels * layout.length), results[2];
    for (T& value : x) value = static_cast<T>(std::normal_distribution<>()(random));
    x[x.size() / 3] = static_cast<T>(1e6);  // so that a segment is corrected
    for (std::vector<T>& y : results) {
        y = x;
        Threads threads(&y == results ? 1 : 4);
        const View in = layout.view(layout.in_place ? y : x);
        run(Signals{{in}, {layout.view(y)}, {}, layout.channels, layout.length, layout.in_place},
            threads);
    }
    bool right = results[0] == results[1];
    for (Index channel = 0; channel < layout.channels; ++channel) {
        std::vector<long double> row(layout.length);
        for (Index t = 0; t < layout.length; ++t) row[t] = x[layout.at(channel, t)];
        row = reference(c, row);
        long double peak = 1;  // so far, or the spike would hide what comes before it
        for (Index t = 0; t < layout.length; ++t) {
            peak = std::max({peak, std::abs(row[t]), std::abs(1.0L * x[layout.at(channel, t)])});
            const long double error = std::abs(results[0][layout.at(channel, t)] - row[t]);
            right = right && error <= filter.ulps * std::numeric_limits<T>::epsilon() * peak;
        }
    }
    if (!right) {
        std::printf("wrong: %s, %zu bytes, %td channels\n", filter.name, sizeof(T),
                    layout.channels);
    }
    return right;
}

template <class T>
bool fixed_holds(const Case& filter, const Layout& layout, bool exact) {
    const std::vector<T> rows(filter.rows.begin(), filter.rows.end());
    const Index taps = filter.order + 1;
    const Coefficients<T> c{rows.data(), &rows[taps], filter.order, std::ssize(rows) / (2 * taps)};
    return holds(filter, c, layout, [&](const Signals& signals, Threads& threads) {
        run_fixed<T>({filter.structure, c}, signals, exact, threads);
    });
}

// With wn dt = 2, Tustin's method makes (1 + 1/z) / 2 of wn / (s + wn).
bool varying_holds(Form form, const Layout& layout) {
    const Case filter{"varying low pass", Structure::polynomial, 1, {0.5, 0.5, 1, 0}, 8};
    const Coefficients<double> c{filter.rows.data(), &filter.rows[2], 1};
    std::vector<double> wn(layout.length, 2);
    return holds(filter, c, layout, [&](Signals signals, Threads& threads) {
        signals.inputs.push_back({reinterpret_cast<char*>(wn.data()), dtype_of<double>, 8, {}});
        const double fields[] = {0, 1, 0, 1, 1, 1};  // wn, the gain, the numerator, the denominator
        run_varying(form, {.b = fields, .order = 1, .moving = 1, .dt = 1}, signals, threads);
    });
}

Case sections(const char* name, int count, const std::vector<double>& row) {
    Case filter{name, Structure::sections, 2, {}, 64};
    for (int k = 0; k < count; ++k) filter.rows.insert(filter.rows.end(), row.begin(), row.end());
    return filter;
}

Case taps(const char* name, Index order) {
    Case filter{name, Structure::taps, order, std::vector<double>(2 * (order + 1)), 16};
    for (Index k = 0; k <= order; ++k) filter.rows[k] = 1 / static_cast<double>(k + 2);
    filter.rows[order + 1] = 1;
    return filter;
}

}  // namespace

int main() {
    const Case filters[] = {
        sections("one section", 1, {0.2, 0.3, 0.1, 1, -0.9, 0.4}),
        sections("unit sections", 3, {1, -0.4, 1, 1, -0.3, 0.6}),
        sections("many sections", 6, {0.6, 0.3, 0.1, 1, -0.3, 0.4}),
        {"polynomial", Structure::polynomial, 3, {0.1, 0.2, 0.3, 0.1, 1, -0.6, 0.4, -0.1}, 16},
        {"integrator", Structure::polynomial, 1, {0.5, 0.5, 1, -1}, 512},
        taps("short FIR", 6),
        taps("longer FIR", 40),
    };
    const Layout layouts[] = {
        {1, 100'003, false, false}, {1, 70'001, false, true}, {2, 20'000, true, false},
        {19, 2'001, false, false},  {37, 1'000, true, true},
    };
    int wrong = 0, checks = 0;
    const auto count = [&](bool right) {
        wrong += right ? 0 : 1;
        ++checks;
    };
    for (const Layout& layout : layouts) {
        for (const Case& filter : filters) {
            count(fixed_holds<double>(filter, layout, false));
            count(fixed_holds<double>(filter, layout, true));
            count(fixed_holds<float>(filter, layout, false));
        }
        for (const Form form : {Form::svf, Form::df2t, Form::df1})
            count(varying_holds(form, layout));
    }
    std::printf("%s: %d of %d checks wrong\n", kernels().name, wrong, checks);
    return wrong == 0 ? 0 : 1;
}
