#include "filters/parallel.hpp"

#include "engine/cpu.hpp"
#include "kernels/varying.hpp"

namespace tustin::filters {
namespace {

// Replaces `x` by the sum of what visit(term, its state, a copy of x) leaves in each copy.
template <class Terms, class Visit>
void sum_over(Terms& terms, double* state, double* x, const Visit& visit) {
    double sum = 0;
    for (auto& term : terms) {
        double y = *x;
        visit(term, state, &y);
        sum += y;
        state += term.width;
    }
    *x = sum;
}

}  // namespace

Parallel::Parallel(std::vector<Cascade<double>> terms) : terms_(std::move(terms)) {
    if (terms_.size() < 2) throw std::invalid_argument("a sum needs two terms");
    for (const Cascade<double>& term : terms_) {
        size += term.size;
        hidden += term.hidden;
        width += term.width;
        for (const auto& stage : term.stages) {
            arguments.insert(arguments.end(), stage->arguments.begin(), stage->arguments.end());
        }
    }
}

void Parallel::advance(double* state, double* x, Index /*count*/, Arguments p) const {
    sum_over(terms_, state, x,
             [&](auto& term, double* z, double* y) { *y = term.step(z, *y, p.values); });
}

void Parallel::estimate_hidden(double* state, double* x, Arguments p) const {
    sum_over(terms_, state, x,
             [&](auto& term, double* z, double* y) { term.estimate_hidden(z, y, p.values); });
}

void Parallel::steady_state(double* level, double* state, Arguments p) {
    sum_over(terms_, state, level,
             [&](auto& term, double* z, double* y) { term.steady_state(y, z, p.values); });
}

bool Parallel::run_nested(const Signals& signals, Threads& threads, std::span<const View> registers,
                          Index start) {
    const View sum = sum_.like(signals, signals.length)[0];
    const View last = term_.like(signals, signals.length)[0];
    const auto add = [&](const double* p, const double* q, double* result, Index count) {
        kernels().varying->apply(Operation::add, p, q, q, result, count);
    };
    Signals part = signals;
    part.in_place = false;
    for (std::size_t k = 0; k < terms_.size(); ++k) {
        part.outputs[0] = k == 0 ? sum : last;
        terms_[k].run(part, threads, registers, start);
        part.states.view.data += terms_[k].width * sizeof(double);
        if (k == 0 || k + 1 == terms_.size()) continue;
        add(row_of<double>(sum, 0), row_of<double>(last, 0), row_of<double>(sum, 0),
            signals.samples());
    }
    // The last addition goes straight to the output, if that is a row of doubles too.
    const View& y = signals.outputs[0];
    const bool direct = y.holds<double>() && y.stride == sizeof(double) && sum.stride == y.stride;
    for (Index c = 0; c < signals.channels && direct; ++c) {
        add(row_of<double>(sum, c), row_of<double>(last, c), row_of<double>(y, c), signals.length);
    }
    if (direct) return true;
    add(row_of<double>(sum, 0), row_of<double>(last, 0), row_of<double>(sum, 0), signals.samples());
    constexpr Index chunk = 256;
    double values[chunk];
    for (Index t = 0; t < signals.length; t += chunk) {
        for (Index c = 0, count = std::min(chunk, signals.length - t); c < signals.channels; ++c) {
            read(sum, c, t, count, values);
            write(values, y, c, t, count);
        }
    }
    return true;
}

void Parallel::to_state(const double* variables, double* state) const {
    const double* next_hidden = variables + size;
    std::vector<double> own;
    for (const Cascade<double>& term : terms_) {
        own.assign(variables, variables + term.size);
        own.insert(own.end(), next_hidden, next_hidden + term.hidden);
        own.push_back(0);  // the last input, which only the whole filter needs
        term.to_state(own.data(), state);
        variables += term.size;
        next_hidden += term.hidden;
        state += term.width;
    }
}

void Parallel::to_variables(const double* state, double* variables) const {
    double* next_hidden = variables + size;
    std::vector<double> own;
    for (const Cascade<double>& term : terms_) {
        own.resize(term.size + term.hidden + 1);
        term.to_variables(state, own.data());
        variables = std::copy_n(own.begin(), term.size, variables);
        next_hidden = std::copy_n(own.begin() + term.size, term.hidden, next_hidden);
        state += term.width;
    }
}

}  // namespace tustin::filters
