// Filters whose coefficients come from a table. Every lane reads the same row.
#pragma once

#include "kernels/recurrences.hpp"
#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

template <class Lane, Form form>
void tabulated(const Job<double>& job) {
    const auto c = *job.coefficients;
    const Index per_stage = form == Form::df1 ? c.b_order + c.a_order : c.order;
    Index row = job.done / c.hold, served = job.done % c.hold;
    sweep<Lane, false>(job, [&](Lane x) TUSTIN_INLINED {
        for (Index stage = 0; stage < c.stages; ++stage) {
            const double* b = c.b + row * c.b_row + stage * 2 * (c.order + 1);
            const double* a = c.a + row * c.a_row + stage * 2 * (c.order + 1);
            Lane* z = state_of<Lane>(job) + stage * per_stage;
            if constexpr (form == Form::df1) {
                x = df1(b, c.b_order, a, c.a_order, z, x);
            } else if (c.a_order == 0) {
                x = feed_forward(b, c.order, z, x);
            } else {
                x = df2t<Rounding::as_lfilter>(b, a, c.order, z, x);
            }
        }
        if (++served == c.hold) {
            served = 0;
            ++row;
        }
        return x;
    });
}

}  // namespace tustin::TUSTIN_ISA
