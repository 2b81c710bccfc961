#include "filters/program.hpp"

#include <stdexcept>
#include <utility>

#include "engine/cpu.hpp"

namespace tustin::filters {
namespace {

// Results are stored for this many samples at a time, over all registers.
constexpr Index stored_samples = Index{1} << 20;
// Intermediate values are worked out for this many, so that they stay in the first-level cache.
constexpr Index chunk_samples = 256;

}  // namespace

Program::Program(int parameters, std::vector<Instruction> instructions, std::vector<Check> checks,
                 std::vector<int> results, int alarm, double dt)
    : parameters_(parameters),
      alarm_(alarm),
      instructions_(std::move(instructions)),
      checks_(std::move(checks)),
      results_(std::move(results)),
      dt_(dt),
      values_(parameters + instructions_.size()),
      facts_(values_.size()),
      views_(values_.size()) {
    if (alarm >= 0) results_.push_back(alarm);
    const auto is_register = [&](int k) { return k >= 0 && k < registers(); };
    if (parameters < 1 || !std::ranges::all_of(results_, is_register) ||
        !std::ranges::all_of(checks_, is_register, &Check::index)) {
        throw std::invalid_argument("the model reads a register that it does not have");
    }
    for (int k = parameters; k < registers(); ++k) {
        if (instruction_of(k).operation == constant_code) values_[k] = instruction_of(k).numbers[0];
    }
    usual_[0] = schedule(false, true);
    usual_[1] = schedule(true, true);
    all_ = schedule(true, false);
}

std::vector<int> Program::schedule(bool uneven, bool usual) const {
    std::vector<char> needed(values_.size());
    for (const int k : results_) needed[k] = 1;
    for (const Check& check : checks_) {
        if (uneven || !check.only_uneven) needed[check.index] = 1;
    }
    std::vector<int> order;
    for (auto k = static_cast<int>(registers()) - 1; k >= parameters_; --k) {
        const Instruction& instruction = instruction_of(k);
        if (needed[k] == 0 || instruction.operation == constant_code) continue;
        order.push_back(k);
        const bool skips_last = usual && instruction.operation == usually_code;
        for (const int operand :
             skips_last ? instruction.inputs().first(2) : instruction.inputs()) {
            needed[operand] = 1;
        }
    }
    std::ranges::reverse(order);
    return order;
}

// Returns whether the condition of each `usually` held.
bool Program::run(const std::vector<int>& schedule) {
    double* values = values_.data();
    bool usual = true;
    for (const int k : schedule) {
        const Instruction& instruction = instruction_of(k);
        const auto [p, q, r] = instruction.operands;
        if (instruction.operation == usually_code && values[p] == 0) usual = false;
        values[k] = instruction.perform(values[p], values[q], values[r]);
    }
    return usual;
}

const double* Program::evaluate(const double* parameters) {
    for (int k = 0; k < parameters_; ++k) values_[k] = parameters[k];
    if (!run(usual_[is_uneven(parameters) ? 1 : 0])) run(all_);
    return values_.data();
}

const double* Program::evaluate_checked(const double* parameters) {
    const double* values = evaluate(parameters);
    const bool uneven = is_uneven(parameters);
    for (const Check& check : checks_) {
        const double value = values[check.index];
        if ((uneven || !check.only_uneven) && !check.admits(value)) check.refuse(value);
    }
    listen(values);
    return values;
}

// What follows for register k from what is known of its operands.
void Program::deduce(int k) {
    const Instruction& instruction = instruction_of(k);
    const auto [p, q, r] = instruction.operands;
    Fact& fact = facts_[k] = {.bounds = {}, .same_as = k};
    const Interval condition = facts_[p].bounds;
    if (instruction.chooses() && (!facts_[p].moves || condition.low > 0 || condition.high < 0)) {
        const int chosen = facts_[p].moves || values_[p] != 0 ? q : r;
        fact = facts_[chosen];
        values_[k] = values_[chosen];
        return;
    }
    for (const int operand : instruction.inputs()) {
        fact.moves = fact.moves || facts_[operand].moves;
        fact.by_channel = fact.by_channel || facts_[operand].by_channel;
    }
    if (fact.moves) {
        fact.bounds = instruction.bounds(condition, facts_[q].bounds, facts_[r].bounds);
        if (fact.bounds.low != fact.bounds.high) return;
        fact.moves = fact.by_channel = false;
        values_[k] = fact.bounds.low;
    } else {
        values_[k] = instruction.perform(values_[p], values_[q], values_[r]);
        fact.bounds = {values_[k], values_[k]};
    }
}

void Program::plan(std::span<const View> parameters, const Extremes& extremes) {
    uneven_ = is_uneven(parameters);
    for (int k = 0; k < parameters_; ++k) {
        const View& view = parameters[k];
        facts_[k] = {extremes[k], k, !is_constant(view), !view.axes.empty()};
        if (!facts_[k].moves) values_[k] = sample_of(view, 0, 0);
    }
    for (int k = parameters_; k < registers(); ++k) deduce(k);

    const auto require = [&](int k, Need need) {
        Need& own = facts_[facts_[k].same_as].need;
        own = std::max(own, need);
    };
    for (const int k : results_) require(k, Need::result);
    open_checks_.clear();
    for (const Check& check : checks_) {
        if (check.only_uneven && !uneven_) continue;
        if (check.admits_all() ||
            facts_[check.index].bounds.lies_within(check.lowest, check.highest))
            continue;
        open_checks_.push_back(&check);
        require(check.index, Need::result);
    }
    moving_.clear();
    stored_ = 0;
    for (auto k = static_cast<int>(registers()) - 1; k >= parameters_; --k) {
        if (facts_[k].need == Need::none || !facts_[k].moves) continue;
        moving_.push_back(k);
        stored_ += facts_[k].need == Need::result ? 1 : 0;
        for (const int operand : instruction_of(k).inputs()) require(operand, Need::on_the_way);
    }
    std::ranges::reverse(moving_);
}

Index Program::longest_block(Index channels) const {
    if (!uneven_ && stored_ == 0) return std::numeric_limits<Index>::max();
    return steps_in_cache(channels, stored_samples / std::max<Index>(stored_, 4));
}

std::span<const View> Program::evaluate(std::span<const View> parameters, const Block& piece,
                                        Index start, bool checked) {
    std::ranges::copy(parameters, views_.begin());
    if (!moving_.empty()) {
        const bool by_channel =
            std::ranges::any_of(moving_, [&](int k) { return facts_[k].by_channel; });
        const Index rows = by_channel ? piece.channels : 1, size = rows * piece.length;
        double* room = storage_.reserve(stored_ * size);
        for (const int k : moving_) {
            if (facts_[k].need != Need::result) continue;
            views_[k] = constant(*std::exchange(room, room + size));
            views_[k].stride = sizeof(double);
            if (by_channel) views_[k].axes.push_back({rows, piece.length * Index{sizeof(double)}});
        }
        run_in_vectors(rows, piece.length);
    }
    const auto show = [&](int k) {
        const Fact& fact = facts_[k];
        if (!fact.moves) {
            views_[k] = constant(values_[k]);
        } else if (fact.same_as != k) {
            views_[k] = views_[fact.same_as];
        }
    };
    for (const int k : results_) show(k);
    bool fails = false;
    for (const Check* check : open_checks_) {
        show(check->index);
        fails = fails || (checked && any_outside(views_[check->index], piece.channels, piece.length,
                                                 check->lowest, check->highest));
    }
    if (fails) {
        std::vector<Check> open;
        open.reserve(open_checks_.size());
        for (const Check* check : open_checks_) open.push_back(*check);
        enforce(open, views_, piece, start);
    }
    if (alarm_ >= 0 && any_outside(views_[alarm_], piece.channels, piece.length, 0, 0))
        alarmed = true;
    return views_;
}

// An instruction at a time, over chunks of samples.
void Program::run_in_vectors(Index rows, Index length) {
    const Index chunk = std::min(length, chunk_samples);
    double* unused = chunks_.reserve(std::min(registers(), 4 * std::ssize(moving_)) * chunk);
    std::vector<double*> at(values_.size());
    std::vector<int> sources;  // the parameters that move
    for (const int k : moving_) {
        for (const int given : instruction_of(k).operands) {
            const int operand = facts_[given].same_as;
            if (at[operand] != nullptr) continue;
            at[operand] = std::exchange(unused, unused + chunk);
            if (facts_[operand].moves) {
                sources.push_back(operand);
            } else {
                std::fill_n(at[operand], chunk, values_[operand]);
            }
        }
        at[k] = std::exchange(unused, unused + chunk);
    }
    const auto apply = kernels().varying->apply;
    for (Index row = 0; row < rows; ++row) {
        for (Index t = 0; t < length; t += chunk) {
            const Index count = std::min(chunk, length - t);
            for (const int k : sources) {
                if (views_[k].holds<double>() && views_[k].stride == sizeof(double)) {
                    at[k] = row_of<double>(views_[k], row) + t;
                } else {
                    read(views_[k], row, t, count, at[k]);
                }
            }
            for (const int k : moving_) {
                if (facts_[k].need == Need::result) at[k] = row_of<double>(views_[k], row) + t;
                const Instruction& instruction = instruction_of(k);
                const auto input = [&](int n) {
                    return at[facts_[instruction.operands[n]].same_as];
                };
                const double *p = input(0), *q = input(1), *r = input(2);
                if (instruction.operation <= usually_code) {
                    apply(Operation(std::min(instruction.operation, where_code)), p, q, r, at[k],
                          count);
                    continue;
                }
                for (Index i = 0; i < count; ++i) at[k][i] = instruction.perform(p[i], q[i], r[i]);
            }
        }
    }
}

}  // namespace tustin::filters
