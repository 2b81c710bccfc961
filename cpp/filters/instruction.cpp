#include "filters/instruction.hpp"

#include <stdexcept>

#include "coefficients/trapezoid.hpp"

namespace tustin::filters {
namespace {

double interpolate(const std::vector<double>& numbers, double x) {
    const Index count = std::ssize(numbers) / 2 - 1;
    const double *xp = &numbers[2], *fp = xp + count;
    if (std::isnan(x)) return x;
    if (x < xp[0] || x > xp[count - 1]) return numbers[x < xp[0] ? 0 : 1];
    const Index k = std::max<Index>(std::upper_bound(xp, xp + count, x) - xp - 1, 0);
    if (k == count - 1) return fp[k];
    return (fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k]) * (x - xp[k]) + fp[k];
}

Interval magnitude(Interval p) {
    if (p.low >= 0) return p;
    return {std::max(-p.high, 0.0), std::max(-p.low, p.high)};
}

// 1 if it surely holds, 0 if it surely fails, and otherwise either.
Interval truth(bool holds, bool fails) { return {holds ? 1.0 : 0.0, fails ? 0.0 : 1.0}; }

// Library functions are not rounded exactly, so they need not be monotonic in their last digits.
Interval with_margin(Interval p) {
    constexpr double margin = 1e-9;
    return {p.low - margin * std::abs(p.low), p.high + margin * std::abs(p.high)};
}

}  // namespace

Instruction::Instruction(std::string_view name, const std::vector<int>& inputs,
                         std::vector<double> numbers, int own)
    : operation(opcode(name)), numbers(std::move(numbers)) {
    const auto count = this->numbers.size();
    if (operation > constant_code || inputs.size() != operations[operation].arity ||
        std::ranges::any_of(inputs, [&](int k) { return k < 0 || k >= own; }) ||
        (name == "interp" ? count < 4 || count % 2 != 0 : count != (inputs.empty() ? 1U : 0U))) {
        throw std::invalid_argument("an instruction of the model is not valid");
    }
    std::fill_n(operands, 3, inputs.empty() ? 0 : inputs[0]);
    std::ranges::copy(inputs, operands);
}

double Instruction::call_library(double p, double q) const {
    // clang-format off
    switch (operation) {
        case opcode("exp"): return std::exp(p);
        case opcode("exp2"): return std::exp2(p);
        case opcode("log"): return std::log(p);
        case opcode("log2"): return std::log2(p);
        case opcode("log10"): return std::log10(p);
        case opcode("sinh"): return std::sinh(p);
        case opcode("cosh"): return std::cosh(p);
        case opcode("tanh"): return std::tanh(p);
        case opcode("arctan"): return std::atan(p);
        case opcode("sin"): return std::sin(p);
        case opcode("cos"): return std::cos(p);
        case opcode("tan"): case opcode("tangent"): return std::tan(p);
        case opcode("power"): return std::pow(p, q);
        case opcode("interp"): return interpolate(numbers, p);
        default: return numbers[0];
    }
    // clang-format on
}

// An operation that is monotonic in each operand has its extremes at the corners.
Interval Instruction::at_corners(Interval p, Interval q) const {
    Interval found{largest, -largest};
    for (const double first : {p.low, p.high}) {
        for (const double second : {q.low, q.high}) {
            const double value = perform(first, second, 0);
            if (!std::isfinite(value)) return {};
            found = {std::min(found.low, value), std::max(found.high, value)};
        }
    }
    return found;
}

Interval Instruction::bounds(Interval p, Interval q, Interval r) const {
    const auto is_known = [](Interval x) { return x.lies_within(-largest, largest); };
    if (chooses()) {
        if (!is_known(q) || !is_known(r)) return {};
        return {std::min(q.low, r.low), std::max(q.high, r.high)};
    }
    switch (operation) {
        case opcode("less"):
            return truth(p.high < q.low, p.low >= q.high);
        case opcode("less_equal"):
            return truth(p.high <= q.low, p.low > q.high);
        case opcode("equal"):
            return truth(p.low >= q.high && p.high <= q.low, p.high < q.low || p.low > q.high);
        default:
            if (!is_known(p) || !is_known(q)) return {};
    }
    switch (operation) {
        case opcode("divide"):
            return q.low > 0 || q.high < 0 ? at_corners(p, q) : Interval{};
        case opcode("multiply"):
            if (operands[0] == operands[1]) p = q = magnitude(p);
            return at_corners(p, q);
        case opcode("absolute"):
            return magnitude(p);
        case opcode("cosh"):
            return with_margin(at_corners(magnitude(p), q));
        case opcode("sin"):
        case opcode("cos"):
            return {-1, 1};
        case opcode("tan"):
        case opcode("tangent"):
            return magnitude(p).high < 0.999 * nyquist_angle ? with_margin(at_corners(p, q))
                                                             : Interval{};
        case opcode("power"):
            return p.low > 0 ? with_margin(at_corners(p, q)) : Interval{};
        case opcode("interp"): {
            const auto [low, high] =
                std::ranges::minmax(std::span(numbers).last(numbers.size() / 2 - 1));
            const double margin = 1e-9 * (high - low);
            return {std::min({low - margin, numbers[0], numbers[1]}),
                    std::max({high + margin, numbers[0], numbers[1]})};
        }
        default:
            return operation < where_code ? at_corners(p, q) : with_margin(at_corners(p, q));
    }
}

}  // namespace tustin::filters
