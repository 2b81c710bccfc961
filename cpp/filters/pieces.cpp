#include "filters/pieces.hpp"

#include <string_view>

namespace tustin::filters {
namespace {

// The filter's state, running on the block's channels.
State state_for(Filter& filter, const Block& block) {
    State state = filter.state.started(filter.systems, block, {});
    if (!state.fits(block)) throw std::invalid_argument("the state is complex, but x is real");
    state.axis = block.axis - std::ssize(block.shape) - 1;
    state.rows.reserve(1);  // so that no channels have an address too
    return state;
}

void check_alike(Filter& one, Filter& other) {
    if (&one != &other && fixed_cascade(one).width == fixed_cascade(other).width) return;
    throw std::invalid_argument("two filters with the same stages are needed");
}

}  // namespace

Cascade<double>& fixed_cascade(Filter& filter) {
    if (filter.systems.bank || filter.systems.cascades.empty() || filter.model) {
        throw std::invalid_argument("only a single filter with constant coefficients takes pieces");
    }
    return filter.systems.cascades[0];
}

Surroundings surroundings(const Layout& layout, const Array& x, const Array& before,
                          const Array& after) {
    const auto axis = static_cast<std::size_t>(layout.axis());
    for (const Array* margin : {&before, &after}) {
        bool fits = margin->shape.size() == x.shape.size() && margin->complex == x.complex &&
                    std::string_view("biuf").find(margin->dtype.kind) != std::string_view::npos;
        for (std::size_t d = 0; fits && d < x.shape.size(); ++d) {
            fits = d == axis || margin->shape[d] == x.shape[d];
        }
        if (!fits) throw std::invalid_argument("a margin does not match x");
    }
    return {layout.view(before), layout.view(after), before.shape[axis], after.shape[axis]};
}

void run_both_ways(Filter& forward, Filter* backward, Block& block, const Surroundings& around,
                   Threads& threads) {
    Cascade<double>& cascade = fixed_cascade(forward);
    if (backward != nullptr) check_alike(forward, *backward);
    State outward = state_for(forward, block);
    State returning = state_for(backward != nullptr ? *backward : forward, block);
    block.states.view = block.rows(outward.rows.data(), cascade.width);
    ZeroPhase<double>(cascade, PadType::odd, default_padlen(cascade.order()), threads)
        .run(block, block.rows(returning.rows.data(), cascade.width), forward.gaps, around);
    forward.state = std::move(outward);
    if (backward != nullptr) backward->state = std::move(returning);
}

bool carry(Filter& filter, Filter& reached, Index steps, Index horizon) {
    constexpr Index longest_horizon = Index{1} << 60;  // which can still be doubled
    check_alike(filter, reached);
    const Cascade<double>& cascade = fixed_cascade(filter);
    const Linear<double>* linear = cascade.linear();
    if (linear == nullptr || linear->structure == Structure::taps || linear->width != linear->size)
        return false;
    if (steps < 0 || steps > horizon || horizon >= longest_horizon) {
        throw std::invalid_argument("steps is out of range");
    }
    State sum = reached.state.started(reached.systems, {});
    Block block = Block::of(sum.channels, sum.parts);
    block.axis = std::ssize(sum.channels) + 1 + sum.axis;
    const State before = state_for(filter, block);

    // A row of a state ends with the last input, which is not among the matrix's variables.
    const Index size = cascade.size, width = cascade.width, rows = block.channels;
    std::vector<double> forced(rows * size), variables(rows * size);
    for (Index k = 0; k < rows; ++k) {
        std::copy_n(&sum.rows[k * width], size, forced.data() + k * size);
        std::copy_n(&before.rows[k * width], size, variables.data() + k * size);
    }
    if (!carry_states(linear->coefficients(), steps, horizon, rows, forced.data(),
                      variables.data())) {
        return false;
    }
    for (Index k = 0; k < rows; ++k) {
        std::copy_n(variables.data() + k * size, size, &sum.rows[k * width]);
    }
    filter.state = std::move(sum);
    return true;
}

}  // namespace tustin::filters
