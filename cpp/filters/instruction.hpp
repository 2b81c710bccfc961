// One operation of a model's program: on numbers, and on bounds of numbers.
#pragma once

#include <cmath>
#include <string_view>

#include "filters/ranges.hpp"
#include "kernels/varying.hpp"

namespace tustin::filters {

// They have NumPy's names and meanings, but for two. `tangent` is in kernels/varying.hpp, and
// `usually` is a `where` whose condition nearly always holds. The first ones have vector kernels.
inline constexpr struct {
    std::string_view name;
    std::size_t arity;
} operations[] = {
    {"add", 2},        {"subtract", 2}, {"multiply", 2}, {"divide", 2},  {"negative", 1},
    {"absolute", 1},   {"sqrt", 1},     {"minimum", 2},  {"maximum", 2}, {"less", 2},
    {"less_equal", 2}, {"equal", 2},    {"tangent", 1},  {"where", 3},   {"usually", 3},
    {"exp", 1},        {"exp2", 1},     {"log", 1},      {"log2", 1},    {"log10", 1},
    {"sinh", 1},       {"tanh", 1},     {"arctan", 1},   {"cosh", 1},    {"sin", 1},
    {"cos", 1},        {"tan", 1},      {"power", 2},    {"interp", 1},  {"constant", 0},
};

constexpr int opcode(std::string_view name) {
    int k = 0;
    while (k < std::ssize(operations) && operations[k].name != name) ++k;
    return k;
}
inline constexpr int where_code = opcode("where"), usually_code = opcode("usually"),
                     constant_code = opcode("constant");
static_assert(where_code == static_cast<int>(Operation::where));

// It fills the next register from earlier ones.
struct Instruction {
    int operation = 0;
    int operands[3] = {};  // those that it does not use repeat the first
    // A constant's value. For `interp`, the values to the left and right, then xp, then fp.
    std::vector<double> numbers;

    // Throws unless it is complete, and reads only registers before `own`.
    Instruction(std::string_view name, const std::vector<int>& inputs, std::vector<double> numbers,
                int own);

    [[nodiscard]] std::span<const int> inputs() const {
        return {operands, operations[operation].arity};
    }
    [[nodiscard]] bool chooses() const {
        return operation == where_code || operation == usually_code;
    }

    [[nodiscard]] double perform(double p, double q, double r) const {
        // clang-format off
        switch (operation) {
            case opcode("add"): return p + q;
            case opcode("subtract"): return p - q;
            case opcode("multiply"): return p * q;
            case opcode("divide"): return p / q;
            case opcode("negative"): return -p;
            case opcode("absolute"): return std::abs(p);
            case opcode("sqrt"): return std::sqrt(p);
            case opcode("minimum"): return p < q || std::isnan(p) ? p : q;
            case opcode("maximum"): return p > q || std::isnan(p) ? p : q;
            case opcode("less"): return p < q ? 1 : 0;
            case opcode("less_equal"): return p <= q ? 1 : 0;
            case opcode("equal"): return p == q ? 1 : 0;
            case where_code: case usually_code: return p != 0 ? q : r;
            default: return call_library(p, q);
        }
        // clang-format on
    }

    // Interval arithmetic: bounds on the result, rounding included, from bounds on the operands.
    [[nodiscard]] Interval bounds(Interval p, Interval q, Interval r) const;

  private:
    [[nodiscard]] double call_library(double p, double q) const;
    [[nodiscard]] Interval at_corners(Interval p, Interval q) const;
};

}  // namespace tustin::filters
