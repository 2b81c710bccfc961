// A model's arithmetic: from its parameters to the arguments of its stages.
#pragma once

#include "filters/instruction.hpp"

namespace tustin::filters {

// The first registers hold the parameters. The last parameter is the time since the sample before.
//
// A model guards against values that are rare, such as a time constant of 0, and those guards
// should cost nothing otherwise. For one sample, the program first assumes that the condition of
// each `usually` holds. For a block, interval arithmetic on the extremes of the parameters settles
// most conditions and checks before a single sample is evaluated.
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

    // Decides what must be worked out for each sample of a block. The next three follow it.
    void plan(std::span<const View> parameters, const Extremes& extremes);
    [[nodiscard]] bool can_fail() const { return !open_checks_.empty(); }
    // The most samples of each channel to evaluate at once.
    [[nodiscard]] Index longest_block(Index channels) const;
    // The results over that block or a piece of it, valid until the next call. Its first sample is
    // number `start`.
    std::span<const View> evaluate(std::span<const View> parameters, const Block& piece,
                                   Index start, bool checked);

    [[nodiscard]] bool is_uneven(std::span<const View> parameters) const {
        return !is_constant(parameters.back()) || sample_of(parameters.back(), 0, 0) != dt_;
    }

    [[nodiscard]] bool is_uneven(const double* parameters) const {
        return parameters[parameters_ - 1] != dt_;
    }

  private:
    enum class Need : char { none, on_the_way, result };

    // What the plan knows of a register.
    struct Fact {
        Interval bounds;
        int same_as = 0;  // itself, or the operand that it always chooses
        bool moves = false, by_channel = false;
        Need need = Need::none;
    };

    [[nodiscard]] const Instruction& instruction_of(int k) const {
        return instructions_[k - parameters_];
    }
    [[nodiscard]] std::vector<int> schedule(bool uneven, bool usual) const;
    bool run(const std::vector<int>& schedule);
    void deduce(int k);
    void run_in_vectors(Index rows, Index length);

    int parameters_, alarm_;
    std::vector<Instruction> instructions_;
    std::vector<Check> checks_;
    std::vector<int> results_;
    double dt_;
    std::vector<double> values_;
    // The registers to fill for one sample: the usual ones with even and with uneven sampling, and
    // all.
    std::vector<int> usual_[2], all_;

    std::vector<Fact> facts_;
    std::vector<int> moving_;  // the registers to fill for each sample of the block
    std::vector<const Check*> open_checks_;
    Index stored_ = 0;  // moving registers that are results
    bool uneven_ = false;
    std::vector<View> views_;
    Buffer<double> storage_, chunks_;
};

}  // namespace tustin::filters
