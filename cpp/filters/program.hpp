// Recorded arithmetic: from a model's parameters to the arguments of its stages.
#pragma once

#include <string_view>

#include "filters/ranges.hpp"

namespace tustin::filters {

// It fills the next register from earlier ones. The operations have NumPy's names and meanings.
struct Instruction {
    int operation = 0;
    int operands[3] = {};
    // A constant's value. For `interp`, the values to the left and right, then xp, then fp.
    std::vector<double> numbers;

    // Throws unless it is complete, and reads only registers before `own`.
    Instruction(std::string_view name, const std::vector<int>& inputs, std::vector<double> numbers,
                int own);
};

// The first registers hold the parameters. The last parameter is the time since the sample before.
class Program {
  public:
    // Whether the alarm has gone off, in any sample that was checked.
    bool alarmed = false;

    // `results` are the registers that stages read. `alarm` is one that should stay 0, or -1.
    Program(int parameters, std::vector<Instruction> instructions, std::vector<Check> checks,
            std::vector<int> results, int alarm, double dt);

    [[nodiscard]] Index registers() const { return std::ssize(values_); }

    // The registers for one sample, valid until the next call.
    const double* evaluate(const double* parameters);
    const double* evaluate_checked(const double* parameters);

    void listen(const double* registers) {
        alarmed = alarmed || (alarm_ >= 0 && registers[alarm_] != 0);
    }

    // The results over a block, valid until the next call. Its first sample is number
    // `start`. What depends on constants alone is worked out once.
    std::span<const View> evaluate(std::span<const View> parameters, const Block& block,
                                   Index start, bool checked = true);

    [[nodiscard]] bool can_fail(bool uneven) const {
        return std::ranges::any_of(checks_,
                                   [&](const Check& c) { return uneven || !c.only_uneven; });
    }

    // The most samples of each channel to evaluate at once.
    [[nodiscard]] Index longest_block(std::span<const View> parameters, Index channels) const;

    [[nodiscard]] bool is_uneven(std::span<const View> parameters) const {
        return !is_constant(parameters.back()) || sample_of(parameters.back(), 0, 0) != dt_;
    }

    [[nodiscard]] bool is_uneven(const double* parameters) const {
        return parameters[parameters_ - 1] != dt_;
    }

  private:
    enum class Need : char { none, on_the_way, result };

    void run_in_vectors(const std::vector<int>& moving, const std::vector<Need>& needs, Index rows,
                        Index length);

    int parameters_, alarm_;
    std::vector<Instruction> instructions_;
    std::vector<Check> checks_;
    double dt_;
    std::vector<Need> needs_[2];  // of each register, with even and with uneven sampling
    Index computed_[2] = {};      // results that are not parameters or constants
    std::vector<double> values_;
    std::vector<View> views_;
    Buffer<double> results_, chunks_;
};

}  // namespace tustin::filters
