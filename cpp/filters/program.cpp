#include "filters/program.hpp"

#include <cmath>
#include <stdexcept>
#include <utility>

#include "engine/engine.hpp"

namespace tustin::filters {
namespace {

// The first operations are the engine's, in its order.
constexpr struct {
    std::string_view name;
    std::size_t arity;
} operations[] = {
    {"add", 2},        {"subtract", 2}, {"multiply", 2}, {"divide", 2},  {"negative", 1},
    {"absolute", 1},   {"sqrt", 1},     {"minimum", 2},  {"maximum", 2}, {"less", 2},
    {"less_equal", 2}, {"equal", 2},    {"where", 3},    {"exp", 1},     {"log", 1},
    {"sin", 1},        {"cos", 1},      {"tan", 1},      {"power", 2},   {"interp", 1},
    {"constant", 0},
};

constexpr int code(std::string_view name) {
    int k = 0;
    while (k < std::ssize(operations) && operations[k].name != name) ++k;
    return k;
}
constexpr int last_in_vectors = code("where"), interp = code("interp"), literal = code("constant");
static_assert(last_in_vectors == static_cast<int>(Operation::where));

double interpolate(const std::vector<double>& numbers, double x) {
    const Index count = std::ssize(numbers) / 2 - 1;
    const double *xp = &numbers[2], *fp = xp + count;
    if (std::isnan(x)) return x;
    if (x < xp[0] || x > xp[count - 1]) return numbers[x < xp[0] ? 0 : 1];
    const Index k = std::max<Index>(std::upper_bound(xp, xp + count, x) - xp - 1, 0);
    if (k == count - 1) return fp[k];
    return (fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k]) * (x - xp[k]) + fp[k];
}

inline double perform(const Instruction& instruction, double p, double q, double r) {
    // clang-format off
    switch (instruction.operation) {
        case code("add"): return p + q;
        case code("subtract"): return p - q;
        case code("multiply"): return p * q;
        case code("divide"): return p / q;
        case code("negative"): return -p;
        case code("absolute"): return std::abs(p);
        case code("sqrt"): return std::sqrt(p);
        case code("minimum"): return p < q || std::isnan(p) ? p : q;
        case code("maximum"): return p > q || std::isnan(p) ? p : q;
        case code("less"): return p < q ? 1 : 0;
        case code("less_equal"): return p <= q ? 1 : 0;
        case code("equal"): return p == q ? 1 : 0;
        case code("where"): return p != 0 ? q : r;
        case code("exp"): return std::exp(p);
        case code("log"): return std::log(p);
        case code("sin"): return std::sin(p);
        case code("cos"): return std::cos(p);
        case code("tan"): return std::tan(p);
        case code("power"): return std::pow(p, q);
        case interp: return interpolate(instruction.numbers, p);
        default: return instruction.numbers[0];
    }
    // clang-format on
}

std::span<const int> operands_of(const Instruction& instruction) {
    return {instruction.operands, operations[instruction.operation].arity};
}

}  // namespace

Instruction::Instruction(std::string_view name, const std::vector<int>& inputs,
                         std::vector<double> numbers, int own)
    : operation(code(name)), numbers(std::move(numbers)) {
    const auto count = this->numbers.size();
    if (operation > literal || inputs.size() != operations[operation].arity ||
        std::ranges::any_of(inputs, [&](int k) { return k < 0 || k >= own; }) ||
        (operation == interp ? count < 4 || count % 2 != 0 : count != (inputs.empty() ? 1U : 0U))) {
        throw std::invalid_argument("an instruction of the model is not valid");
    }
    std::fill_n(operands, 3, inputs.empty() ? 0 : inputs[0]);
    std::ranges::copy(inputs, operands);
}

Program::Program(int parameters, std::vector<Instruction> instructions, std::vector<Check> checks,
                 std::vector<int> results, int alarm, double dt)
    : parameters_(parameters),
      alarm_(alarm),
      instructions_(std::move(instructions)),
      checks_(std::move(checks)),
      dt_(dt),
      values_(parameters + instructions_.size()),
      views_(values_.size()) {
    if (alarm >= 0) results.push_back(alarm);
    for (const bool uneven : {false, true}) {
        std::vector<Need>& needs = needs_[uneven ? 1 : 0];
        needs.resize(values_.size());
        for (const int k : results) needs.at(k) = Need::result;
        for (const Check& check : checks_) {
            if (uneven || !check.only_uneven) needs.at(check.index) = Need::result;
        }
        for (Index k = std::ssize(needs) - 1; k >= parameters; --k) {
            if (needs[k] == Need::none) continue;
            const Instruction& instruction = instructions_[k - parameters];
            for (const int operand : operands_of(instruction)) {
                needs[operand] = std::max(needs[operand], Need::on_the_way);
            }
            const bool computed = needs[k] == Need::result && instruction.operation != literal;
            computed_[uneven ? 1 : 0] += computed ? 1 : 0;
        }
    }
}

const double* Program::evaluate(const double* parameters) {
    double* values = values_.data();
    double* next = values;
    for (int k = 0; k < parameters_; ++k) *next++ = parameters[k];
    for (const Instruction& instruction : instructions_) {
        const auto [p, q, r] = instruction.operands;
        *next++ = perform(instruction, values[p], values[q], values[r]);
    }
    return values;
}

const double* Program::evaluate_checked(const double* parameters) {
    const double* values = evaluate(parameters);
    for (const Check& check : checks_) {
        if (!check.admits(values[check.index])) check.refuse(values[check.index]);
    }
    listen(values);
    return values;
}

Index Program::longest_block(std::span<const View> parameters, Index channels) const {
    const bool uneven = is_uneven(parameters);
    const Index computed = computed_[uneven ? 1 : 0];
    if (!uneven && (computed == 0 || std::ranges::all_of(parameters, is_constant)))
        return std::numeric_limits<Index>::max();
    return steps_in_cache(channels, (Index{1} << 20) / std::max<Index>(computed, 4));
}

std::span<const View> Program::evaluate(std::span<const View> parameters, const Block& block,
                                        Index start, bool checked) {
    const bool uneven = is_uneven(parameters);
    const std::vector<Need>& needs = needs_[uneven ? 1 : 0];
    for (int k = 0; k < parameters_; ++k) {
        views_[k] = parameters[k];
        values_[k] = is_constant(parameters[k]) ? sample_of(parameters[k], 0, 0) : 0;
    }
    evaluate(values_.data());

    // A register moves if one of its operands does, which a stride other than 0 marks.
    std::vector<int> moving;
    bool by_channel = false;
    for (int k = parameters_; k < std::ssize(values_); ++k) {
        if (needs[k] == Need::none) continue;
        views_[k] = constant(values_[k]);
        for (const int operand : operands_of(instructions_[k - parameters_])) {
            if (!is_constant(views_[operand])) views_[k].stride = sizeof(double);
            by_channel = by_channel || !views_[operand].axes.empty();
        }
        if (views_[k].stride != 0) moving.push_back(k);
    }
    if (!moving.empty()) {
        const Index rows = by_channel ? block.channels : 1, size = rows * block.length;
        double* room = results_.reserve(computed_[uneven ? 1 : 0] * size);
        for (const int k : moving) {
            if (needs[k] != Need::result) continue;
            views_[k].data = reinterpret_cast<char*>(std::exchange(room, room + size));
            if (by_channel) views_[k].axes.push_back({rows, block.length * Index{sizeof(double)}});
        }
        run_in_vectors(moving, needs, rows, block.length);
    }
    if (checked) enforce(checks_, views_, block, start, uneven);
    if (alarm_ >= 0 && any_outside(views_[alarm_], block.channels, block.length, 0, 0))
        alarmed = true;
    return views_;
}

// An instruction at a time, over chunks that stay in the first-level cache.
void Program::run_in_vectors(const std::vector<int>& moving, const std::vector<Need>& needs,
                             Index rows, Index length) {
    const Index chunk = std::min<Index>(length, 256);
    double* chunks = chunks_.reserve(std::ssize(values_) * chunk);
    std::vector<double*> at(values_.size());
    std::vector<int> sources;  // the parameters that move
    for (const int k : moving) {
        for (const int operand : instructions_[k - parameters_].operands) {
            if (at[operand] != nullptr) continue;
            at[operand] = chunks + operand * chunk;
            std::fill_n(at[operand], chunk, values_[operand]);
            if (!is_constant(views_[operand])) sources.push_back(operand);
        }
        at[k] = chunks + k * chunk;
    }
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
            for (const int k : moving) {
                if (needs[k] == Need::result) at[k] = row_of<double>(views_[k], row) + t;
                const Instruction& instruction = instructions_[k - parameters_];
                const auto [p, q, r] = instruction.operands;
                if (instruction.operation <= last_in_vectors) {
                    apply(Operation(instruction.operation), at[p], at[q], at[r], at[k], count);
                    continue;
                }
                for (Index i = 0; i < count; ++i) {
                    at[k][i] = perform(instruction, at[p][i], at[q][i], at[r][i]);
                }
            }
        }
    }
}

}  // namespace tustin::filters
