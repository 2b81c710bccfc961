// A state is taken apart into the steady state on some input level, and a deviation from that. The
// new filter starts steady on the same level, and inherits the deviation where it has a like stage.
// Its last stage is then shifted so that the next output is the one that the old filter would give.
//
// From one integrating filter to another, the deviation is mostly the integral, which lasts for
// ever. There the new deviation is fitted to what the old one would have added to the output.
#include "filters/retune.hpp"

#include <numbers>
#include <typeinfo>

#include "filters/steady.hpp"

namespace tustin::filters {
namespace {

using Vector = std::vector<double>;

const Linear<double>* with_feedback(const Stage<double>& stage) {
    const auto* linear = dynamic_cast<const Linear<double>*>(&stage);
    return linear != nullptr && linear->structure != Structure::taps ? linear : nullptr;
}

bool feeds_back(const Linear<double>& filter) {
    for (Index k = 0; k < filter.ratios; ++k) {
        if (std::count(filter.a(k) + 1, filter.a(k) + 1 + filter.degree, 0) < filter.degree) {
            return true;
        }
    }
    return false;
}

bool is_sections(const Stage<double>& stage) {
    const auto* linear = with_feedback(stage);
    return linear != nullptr && linear->structure == Structure::sections;
}

// A cascade's variables on an input of 1.
struct Unit {
    Vector variables;
    double last_level = 1;           // what reaches the last stage
    std::unique_ptr<Steady> steady;  // of the last stage, if that integrates

    explicit Unit(Cascade<double>& cascade) {
        double level = 1;
        for (const auto& stage : cascade.stages) {
            last_level = level;
            Vector state(stage->width), own(stage->size);
            if (stage->has_steady_state()) {
                stage->steady_state(&level, state.data(), {});
                stage->to_variables(state.data(), own.data());
            } else if (stage == cascade.stages.back() && stage->size <= 64) {
                steady = std::make_unique<Steady>(*with_feedback(*stage));
                own = steady->state;
                for (double& z : own) z *= level;
            } else {  // only 0 is a level
                variables.assign(cascade.size, 0);
                return;
            }
            variables.insert(variables.end(), own.begin(), own.end());
        }
    }
};

// The level that best explains the first section or stage that has a memory of it. The last input
// would do for a settled filter, but is only a noisy guess for one that smooths.
double level_of(const Cascade<double>& cascade, const Unit& unit, const Vector& z) {
    const double last_input = std::isfinite(z.back()) ? z.back() : 0;
    const double* u = unit.variables.data();
    for (const auto& stage : cascade.stages) {
        const double* end = u + stage->size;
        const double* first = std::find_if(u, end, [](double value) { return value != 0; });
        if (first == end || (unit.steady && stage == cascade.stages.back())) {
            u = end;
            continue;
        }
        if (is_sections(*stage)) end = std::min(end, first + 2);
        double scale = 0, above = 0, below = 0;
        for (const double* p = first; p < end; ++p) scale = std::max(scale, std::abs(*p));
        for (const double* p = first; p < end; ++p) {
            above += z[p - unit.variables.data()] * (*p / scale);
            below += (*p / scale) * (*p / scale);
        }
        return above / (below * scale);
    }
    return last_input;
}

// For each section, about the peak gain from its output to the filter's.
Vector gains_after(const Linear<double>& filter) {
    Vector angles{0, std::numbers::pi}, peaks(filter.ratios);
    for (Index k = 0; k < filter.ratios; ++k) {
        const double cosine = -filter.a(k)[1] / (1 + filter.a(k)[2]);
        angles.push_back(std::acos(std::isnan(cosine) ? 0 : std::clamp(cosine, -1.0, 1.0)));
    }
    for (const double angle : angles) {
        const auto q = std::polar(1.0, -angle);
        const auto size = [&](const double* p) { return std::abs(p[0] + q * (p[1] + q * p[2])); };
        double gain = 1;
        for (Index k = filter.ratios; k-- > 0 && std::isfinite(gain);) {
            peaks[k] = std::max(peaks[k], gain);
            gain *= size(filter.b(k)) / size(filter.a(k));
        }
    }
    return peaks;
}

// Each section keeps its value, and its slope in units of its own natural frequency.
void inherit_sections(const Linear<double>& old, const double* deviation,
                      const Linear<double>& next, double* z) {
    const auto ratio = [](double p, double q) { return std::isfinite(p / q) && p > 0 ? p / q : 1; };
    const auto frequency = [](const double* a) { return std::sqrt(a[0] + a[1] + a[2]); };
    // Designs share their gain among sections as they please. What counts is what gets out.
    const Vector before = gains_after(old), after = gains_after(next);
    for (Index k = 0; k < old.ratios; ++k) {
        const double value = deviation[2 * k], scale = ratio(before[k], after[k]);
        const double slope = (deviation[2 * k + 1] + old.a(k)[2] * value) *
                             ratio(frequency(next.a(k)), frequency(old.a(k)));
        z[2 * k] += scale * value;
        z[2 * k + 1] += scale * (slope - next.a(k)[2] * value);
    }
}

// In a polynomial above order 2, an inherited deviation could ring enormously. Its output changes
// by what it was, filtered by (old a - new a) / new a. So that must not pass half of any peak.
bool is_slight(const Linear<double>& old, const Linear<double>& next) {
    const Index n = next.degree;
    Vector change(n + 1), z(n);
    std::transform(old.a(0), old.a(0) + n + 1, next.a(0), change.begin(), std::minus<>());
    double gain = 0;
    for (Index t = 0, end = 32 * n; end < Index{1} << 22 && gain <= 0.5; end *= 2) {
        const double before = gain;
        for (; t < end; ++t) {
            gain += std::abs(df2t<Rounding::as_lfilter>(change.data(), next.a(0), n, z.data(),
                                                        t == 0 ? 1.0 : 0.0));
        }
        if (gain <= 1.001 * before) return gain <= 0.5;
    }
    return false;
}

void inherit(const Stage<double>& old, const double* deviation, const Stage<double>& next,
             double* z) {
    const Linear<double>*before = with_feedback(old), *after = with_feedback(next);
    if (before != nullptr || after != nullptr) {
        if (before == nullptr || after == nullptr || before->degree != after->degree ||
            before->ratios != after->ratios || (feeds_back(*before) && !feeds_back(*after))) {
            return;
        }
        if (old.size > 1 && before->values() != after->values()) {
            if (before->degree == 2) return inherit_sections(*before, deviation, *after, z);
            if (!is_slight(*before, *after)) return;
        }
    }
    for (Index k = 0; k < std::min(old.size, next.size); ++k) z[k] += deviation[k];
}

class Handover {
  public:
    Handover(Cascade<double>& old, Cascade<double>& next)
        : old_(old), next_(next), from_(old), to_(next) {
        if (!from_.steady || !to_.steady || to_.steady->integrators < from_.steady->integrators) {
            return;
        }
        // Every sample at first, and then four in each octave of time.
        const Index size = std::max(last(old_).size, last(next_).size);
        for (Index t = 0, step = 1; t < Index{1} << 22; t += step) {
            times_.push_back(t);
            if (t >= std::max(2 * size, 8 * step)) step *= 2;
        }
        responses_ = free_responses(last(old_), times_);
        fit_ = std::make_unique<Fit>(free_responses(last(next_), times_));
    }

    void operator()(const double* old_state, double* next_state) const {
        Vector deviation(old_.size + 1), z(next_.size + 1);
        old_.to_variables(old_state, deviation.data());
        const double level = level_of(old_, from_, deviation);
        z.back() = deviation.back();
        for (Index k = 0; k < old_.size; ++k) deviation[k] -= level * from_.variables[k];
        for (Index k = 0; k < next_.size; ++k) z[k] = level * to_.variables[k];
        inherit_all(deviation.data(), z.data());
        if (fit_)
            fit(&deviation[old_.size - last(old_).size], level, &z[next_.size - last(next_).size]);
        next_.to_state(z.data(), next_state);

        const Linear<double>* end = with_feedback(*next_.stages.back());
        if (end == nullptr || !feeds_back(*end)) return;  // nothing would keep a shift
        Vector before(old_state, old_state + old_.width),
            after(next_state, next_state + next_.width);
        const double jump = old_.step(before.data(), level) - next_.step(after.data(), level);
        // As if the output had been that much higher all along.
        double* variables = next_state + next_.width - 1 - end->degree;
        const double* a = end->a(end->ratios - 1);
        double later = 0;
        for (Index k = end->degree - 1; k > 0; --k) variables[k] -= jump * (later += a[k + 1]);
        variables[0] += jump;
    }

  private:
    static const Linear<double>& last(const Cascade<double>& cascade) {
        return *with_feedback(*cascade.stages.back());
    }

    // Each new stage inherits from the first old one of its kind that is still free.
    void inherit_all(const double* deviation, double* z) const {
        const std::size_t fitted = fit_ ? 1 : 0;
        std::vector<char> taken(old_.stages.size() - fitted);
        for (std::size_t n = 0; n + fitted < next_.stages.size(); z += next_.stages[n++]->size) {
            const Stage<double>& stage = *next_.stages[n];
            const double* own = deviation;
            for (std::size_t k = 0; k < taken.size(); own += old_.stages[k++]->size) {
                const Stage<double>& like = *old_.stages[k];
                if (taken[k] != 0 || typeid(like) != typeid(stage) ||
                    is_sections(like) != is_sections(stage)) {
                    continue;
                }
                taken[k] = 1;
                inherit(like, own, stage, z);
                break;
            }
        }
    }

    // The output keeps its course in as many terms as there are integrators to hold them.
    void fit(const double* deviation, double level, double* z) const {
        const Index terms = to_.steady->integrators;
        Extended targets;
        for (std::size_t k = 0; k < times_.size(); ++k) {
            const auto t = static_cast<double>(times_[k]);
            const double course = from_.last_level * from_.steady->output_at(t, terms) -
                                  to_.last_level * to_.steady->output_at(t, terms);
            targets.push_back(std::inner_product(responses_[k].begin(), responses_[k].end(),
                                                 deviation, 1.0L * level * course));
        }
        fit_->add_solution(targets, z, last(next_).size);
    }

    Cascade<double>&old_, &next_;
    Unit from_, to_;
    std::vector<Index> times_;
    std::vector<Extended> responses_;
    std::unique_ptr<Fit> fit_;
};

}  // namespace

void carry_over(Cascade<double>& old, const double* old_states, Index old_pitch,
                Cascade<double>& next, double* next_states, Index next_pitch, Index count) {
    const Handover hand_over(old, next);
    for (Index c = 0; c < count; ++c) {
        hand_over(old_states + c * old_pitch, next_states + c * next_pitch);
    }
}

}  // namespace tustin::filters
