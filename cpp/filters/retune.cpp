// Bumpless transfer from one linear filter to another. The old state is taken apart as
//
//   state = level * (steady state on an input of 1) + transient.
//
// 1. The new filter starts in its own steady state on the same level, so a settled output stays.
// 2. Each stage takes over the transient of an old one of its kind (transient.hpp). Where both
//    filters integrate, or only one is sections, it is fitted instead (response_fit.hpp).
// 3. The last stage is shifted, so that the next output is the one that the old filter would give.
//
// Where the system is the same, however it is written, the whole state is converted instead.
#include "filters/retune.hpp"

#include <complex>
#include <numbers>
#include <typeinfo>

#include "filters/response_fit.hpp"
#include "filters/transient.hpp"
#include "filters/windows.hpp"

namespace tustin::filters {
namespace {

using Vector = std::vector<double>;

// A ratio whose steady state is below this share of its output, as that of a peak filter at 0 dB
// is, says nothing about the level.
constexpr double least_telling_state = 1e-6;

// A sample of a window that is this many times the median is a spike.
constexpr double spike_factor = 1e3;

const Linear<double>* as_linear(const Stage<double>& stage) {
    return dynamic_cast<const Linear<double>*>(&stage);
}

// The stage, if it is sections or a ratio of polynomials.
const Linear<double>* as_recursive(const Stage<double>& stage) {
    const auto* linear = as_linear(stage);
    return linear != nullptr && linear->structure != Structure::taps ? linear : nullptr;
}

bool is_sections(const Stage<double>& stage) {
    const auto* linear = as_linear(stage);
    return linear != nullptr && linear->structure == Structure::sections;
}

bool has_feedback(const Stage<double>& stage) {
    const auto* filter = as_recursive(stage);
    for (Index k = 0; filter != nullptr && k < filter->ratios; ++k) {
        const double* a = filter->a(k) + 1;
        if (std::count(a, a + filter->degree, 0) < filter->degree) return true;
    }
    return false;
}

bool is_same_kind(const Stage<double>& p, const Stage<double>& q) {
    return typeid(p) == typeid(q) && is_sections(p) == is_sections(q);
}

bool is_identical(const Stage<double>& p, const Stage<double>& q) {
    if (!is_same_kind(p, q) || p.size != q.size || p.width != q.width) return false;
    const Linear<double>*first = as_linear(p), *second = as_linear(q);
    return first == nullptr ||
           (first->structure == second->structure && first->values() == second->values());
}

// The mean of a window of past inputs, or its median if it holds a spike or a NaN.
double level_of_window(const double* samples, Index count) {
    Vector sorted;
    std::copy_if(samples, samples + count, std::back_inserter(sorted),
                 [](double sample) { return std::isfinite(sample); });
    if (sorted.empty()) return NAN;
    const double mean = std::accumulate(samples, samples + count, 0.0) / static_cast<double>(count);
    const auto magnitude = [](double sample) { return std::abs(sample); };
    const auto median = sorted.begin() + (std::ssize(sorted) - 1) / 2;
    std::ranges::nth_element(sorted, median, {}, magnitude);
    const double peak = std::abs(*std::ranges::max_element(sorted, {}, magnitude));
    return std::isfinite(mean) && peak <= spike_factor * std::abs(*median) ? mean : *median;
}

// The least-squares solution of level * unit = z.
double level_of_variables(const double* unit, const double* z, Index count) {
    double scale = 0, above = 0, below = 0;
    for (Index k = 0; k < count; ++k) scale = std::max(scale, std::abs(unit[k]));
    for (Index k = 0; k < count; ++k) {
        above += z[k] * (unit[k] / scale);
        below += (unit[k] / scale) * (unit[k] / scale);
    }
    return above / (below * scale);
}

// A stage, and where its variables begin among those of its cascade.
struct PlacedStage {
    Stage<double>* stage;
    Index offset;
};

// The old filter or the new one.
class RetunedFilter {
  public:
    std::vector<PlacedStage> stages;
    Vector unit;                           // the variables in the steady state on an input of 1
    std::optional<ForcedResponse> forced;  // of the last stage, if that integrates

    RetunedFilter(Cascade<double>& cascade, bool without_idle_sections) : unit(cascade.size) {
        Index offset = 0;
        for (const auto& stage : cascade.stages) {
            PlacedStage& placed = stages.emplace_back(PlacedStage{stage.get(), offset});
            offset += stage->size;
            if (without_idle_sections && is_sections(*stage)) skip_idle_sections(placed);
        }
        find_steady_state();
    }

    // The level that best explains the first section or stage that depends on it. The last input
    // would do for a settled filter, but is only a noisy estimate for one that smooths.
    [[nodiscard]] double level_of(const Vector& z) const {
        for (const auto& [stage, offset, count] : witnesses_) {
            const double level = dynamic_cast<const Window*>(stage) != nullptr
                                     ? level_of_window(&z[offset], count) / unit[offset]
                                     : level_of_variables(&unit[offset], &z[offset], count);
            // Without feedback, a NaN will leave the stage again.
            if (std::isfinite(level) || has_feedback(*stage)) return level;
        }
        return std::isfinite(z.back()) ? z.back() : 0;
    }

    [[nodiscard]] double next_output(const Vector& z, double x) const {
        for (const auto& [stage, offset] : stages) {
            Vector state(stage->width);
            stage->to_state(&z[offset], state.data());
            stage->advance(state.data(), &x, 1, {});
        }
        return x;
    }

  private:
    // Variables from which the level can be told.
    struct Witness {
        const Stage<double>* stage;
        Index offset, count;
    };

    void skip_idle_sections(PlacedStage& placed) {
        const Linear<double>& all = *as_linear(*placed.stage);
        Index idle = 0;
        while (idle + 1 < all.ratios &&
               std::equal(idle_section.begin(), idle_section.end(), all.b(idle))) {
            ++idle;
        }
        if (idle == 0) return;
        const Vector rows(all.values().begin() + 6 * idle, all.values().end());
        shortened_.push_back(std::make_unique<Linear<double>>(Structure::sections, 2, rows));
        placed = {shortened_.back().get(), placed.offset + 2 * idle};
    }

    void find_steady_state() {
        double levels[2] = {1, 0};  // a stage with complex coefficients would take a pair
        const double& level = levels[0];
        for (const auto& [stage, offset] : stages) {
            if (stage->has_steady_state()) {
                const double input = level;
                Vector state(stage->width);
                stage->steady_state(levels, state.data(), {});
                stage->to_variables(state.data(), unit.data() + offset);
                add_witness(*stage, offset, input);
            } else if (stage == stages.back().stage && stage->size <= ResponseFit::max_variables) {
                forced.emplace(*as_linear(*stage), level);
                std::ranges::copy(forced->state, unit.begin() + offset);
            } else {  // only 0 is a level, and the whole state is a transient
                std::ranges::fill(unit, 0.0);
                witnesses_.clear();
                return;
            }
        }
    }

    void add_witness(const Stage<double>& stage, Index offset, double input) {
        const Linear<double>* linear = as_linear(stage);
        const Index count = linear != nullptr ? linear->degree : stage.size;
        for (Index k = 0; k * count < stage.size; ++k, offset += count) {
            const double* own = &unit[offset];
            const double output = linear != nullptr ? linear->b(k)[0] * input + own[0] : input;
            const auto tells = [&](double z) {
                return std::abs(z) > least_telling_state * std::abs(output);
            };
            if (std::any_of(own, own + count, tells)) {
                const Index zeros =
                    std::find_if(own, own + count, [](double z) { return z != 0; }) - own;
                witnesses_.push_back({&stage, offset + zeros, count - zeros});
                return;
            }
            input = output;
        }
    }

    std::vector<Witness> witnesses_;
    std::vector<std::unique_ptr<Linear<double>>> shortened_;
};

// Whether a stage that is not sections can go on with the other's variables.
bool can_share_variables(const Stage<double>& old, const Stage<double>& next) {
    const Linear<double>*before = as_recursive(old), *after = as_recursive(next);
    if (before == nullptr && after == nullptr) return true;
    return before != nullptr && after != nullptr && old.size == next.size &&
           (old.size <= 1 || is_slight_change(*before, *after));
}

// The frequency response at `angle` radians per sample.
std::complex<double> response_at(const Linear<double>& filter, double angle) {
    const std::complex<double> z = std::polar(1.0, angle);
    std::complex<double> response = 1;
    for (Index k = 0; k < filter.ratios; ++k) {
        std::complex<double> above, below;
        for (Index j = 0; j <= filter.degree; ++j) {
            above = above * z + filter.b(k)[j];
            below = below * z + filter.a(k)[j];
        }
        response *= above / below;
    }
    return response;
}

// Whether one is sections and the other a ratio of polynomials, with nearly the same response.
bool is_restructured(Stage<double>& old, Stage<double>& next) {
    constexpr int frequencies = 256;  // over six decades below the Nyquist frequency
    constexpr double alike = 0.1;     // of the peak gain
    const auto can_be_fitted = [](Stage<double>& stage) {
        return has_feedback(stage) && stage.has_steady_state() &&
               stage.size <= ResponseFit::max_variables;
    };
    if (is_sections(old) == is_sections(next) || !can_be_fitted(old) || !can_be_fitted(next)) {
        return false;
    }
    double peak = 0, difference = 0;
    for (int k = 0; k < frequencies; ++k) {
        const double angle = std::numbers::pi * std::pow(1e-6, (k + 0.5) / frequencies);
        const std::complex<double> before = response_at(*as_linear(old), angle);
        peak = std::max(peak, std::abs(before));
        difference = std::max(difference, std::abs(response_at(*as_linear(next), angle) - before));
    }
    return difference <= alike * peak;
}

// What is worked out once for all channels.
class BumplessTransfer {
  public:
    BumplessTransfer(Cascade<double>& old, Cascade<double>& next, bool without_idle_sections)
        : old_(old, without_idle_sections), next_(next, without_idle_sections) {
        link_stages();
        if (is_same_system_) return;
        const PlacedStage from = old_.stages.back(), to = next_.stages.back();
        const Linear<double>*before = as_linear(*from.stage), *after = as_linear(*to.stage);
        if (old_.forced && next_.forced && next_.forced->integrators >= old_.forced->integrators) {
            fit_.emplace(*before, *old_.forced, *after, *next_.forced);
        } else if (is_restructured(*from.stage, *to.stage)) {
            fit_.emplace(*before, ForcedResponse(*before, 0), *after, ForcedResponse(*after, 0));
        } else {
            return;
        }
        std::erase_if(links_, [&](const Link& link) {
            return link.from.stage == from.stage || link.to.stage == to.stage;
        });
    }

    // From the old variables, and then the last input, to the new ones.
    [[nodiscard]] Vector operator()(const Vector& old) const {
        const double level = is_same_system_ ? 0 : old_.level_of(old);
        Vector transient = old, z(next_.unit.size() + 1);
        for (std::size_t k = 0; k < old_.unit.size(); ++k) transient[k] -= level * old_.unit[k];
        for (std::size_t k = 0; k < next_.unit.size(); ++k) z[k] = level * next_.unit[k];
        z.back() = old.back();

        for (const auto& [from, to, sections] : links_) {
            if (sections) {
                sections->add(&transient[from.offset], &z[to.offset]);
                continue;
            }
            // Written so that a variable whose steady state is the same keeps every bit.
            for (Index k = 0; k < std::min(from.stage->size, to.stage->size); ++k) {
                const double shift = next_.unit[to.offset + k] - old_.unit[from.offset + k];
                z[to.offset + k] = old[from.offset + k] + (shift == 0 ? 0 : level * shift);
            }
        }
        if (fit_) {
            fit_->add_deviation(&transient[old_.stages.back().offset], level,
                                &z[next_.stages.back().offset]);
        }
        if (!is_same_system_ && has_feedback(*next_.stages.back().stage)) {
            shift_output(z, old_.next_output(old, level) - next_.next_output(z, level));
        }
        return z;
    }

  private:
    struct Link {
        PlacedStage from, to;
        std::optional<SectionTransient> sections;
    };

    // Each new stage takes the transient of the first old one of its kind that is still free.
    void link_stages() {
        std::vector<PlacedStage> free = old_.stages;
        std::size_t unchanged = 0;
        for (const PlacedStage& to : next_.stages) {
            const auto found = std::ranges::find_if(free, [&](const PlacedStage& from) {
                return is_same_kind(*from.stage, *to.stage);
            });
            if (found == free.end()) continue;
            const bool is_in_order = found == free.begin();
            Link link{*found, to, {}};
            free.erase(found);
            const Stage<double>&before = *link.from.stage, &after = *to.stage;
            bool is_same = is_identical(before, after);
            if (!is_same) {
                if (has_feedback(before) && !has_feedback(after)) continue;
                if (is_sections(after) || is_biquad_pair(before, after)) {
                    link.sections.emplace(*as_linear(before), *as_linear(after));
                    is_same = link.sections->is_same_system();
                } else if (!can_share_variables(before, after)) {
                    continue;
                }
            }
            unchanged += is_same && is_in_order ? 1 : 0;
            links_.push_back(std::move(link));
        }
        is_same_system_ = unchanged == old_.stages.size() && unchanged == next_.stages.size();
    }

    // A (b, a) of order 2 is one section.
    static bool is_biquad_pair(const Stage<double>& p, const Stage<double>& q) {
        return as_recursive(p) != nullptr && as_recursive(q) != nullptr && p.size == 2 &&
               q.size == 2;
    }

    // Changes the last ratio's variables as if its output had been higher by `jump` all along.
    void shift_output(Vector& z, double jump) const {
        const auto& [stage, offset] = next_.stages.back();
        const Linear<double>& last = *as_linear(*stage);
        double* variables = &z[offset + last.size - last.degree];
        const double* a = last.a(last.ratios - 1);
        double later = 0;
        for (Index k = last.degree - 1; k > 0; --k) {
            later += a[k + 1];
            variables[k] -= jump * later;
        }
        variables[0] += jump;
    }

    RetunedFilter old_, next_;
    std::vector<Link> links_;
    std::optional<ResponseFit> fit_;
    bool is_same_system_ = false;
};

Index count_sections(const Cascade<double>& cascade) {
    Index count = 0;
    for (const auto& stage : cascade.stages) count += is_sections(*stage) ? stage->size / 2 : 0;
    return count;
}

bool is_identical(const Cascade<double>& p, const Cascade<double>& q) {
    return std::ranges::equal(p.stages, q.stages, [](const auto& first, const auto& second) {
        return is_identical(*first, *second);
    });
}

}  // namespace

void carry_over(Cascade<double>& old, const double* old_states, Cascade<double>& next,
                double* next_states, Index channels, bool in_bank) {
    if (is_identical(old, next)) {
        std::copy_n(old_states, channels * old.width, next_states);
        return;
    }
    const BumplessTransfer transfer(old, next,
                                    in_bank || count_sections(old) != count_sections(next));
    Vector variables(old.size + 1);
    for (Index c = 0; c < channels; ++c) {
        old.to_variables(old_states + c * old.width, variables.data());
        next.to_state(transfer(variables).data(), next_states + c * next.width);
    }
}

}  // namespace tustin::filters
