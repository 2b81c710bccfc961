// Filters whose coefficients come from a table.
#pragma once

#include "kernels/iir.hpp"

namespace tustin::TUSTIN_ISA {

// Of any size and form, with the state in memory. Every lane must be at the same sample.
template <class Lane, Form form>
void tabulated(const KernelCall<double>& call) {
    const auto c = *call.coefficients;
    const Index per_stage = form == Form::df1 ? c.b_order + c.a_order : c.order;
    const Index start = call.starts[0] + call.done;
    Index row = start / c.hold, served = start % c.hold;
    sweep<Lane>(call, [&](Lane x) TUSTIN_INLINED {
        for (Index stage = 0; stage < c.stages; ++stage) {
            const double* b = c.b + row * c.b_row + stage * 2 * (c.order + 1);
            const double* a = c.a + row * c.a_row + stage * 2 * (c.order + 1);
            Lane* z = state_of<Lane>(call) + stage * per_stage;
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

// Which row each lane is at, and when it goes on to the next.
template <int Width>
class RowCursor {
  public:
    TUSTIN_INLINE explicit RowCursor(const KernelCall<double>& call)
        : hold_(call.coefficients->hold) {
        for (int i = 0; i < Width; ++i) {
            const Index start = call.starts[i] + call.done;
            rows[i] = start / hold_;
            left_[i] = hold_ - start % hold_;
            shared = shared && call.starts[i] == call.starts[0];
        }
    }

    // The samples until some lane changes its row.
    [[nodiscard]] TUSTIN_INLINE Index span() const {
        Index least = left_[0];
        for (int i = 1; i < Width; ++i) least = left_[i] < least ? left_[i] : least;
        return least;
    }

    TUSTIN_INLINE void pass(Index samples) {
        for (int i = 0; i < Width; ++i) {
            left_[i] -= samples;
            if (left_[i] > 0) continue;
            left_[i] = hold_;
            ++rows[i];
        }
    }

    Index rows[Width];
    bool shared = true;  // all lanes are at the same sample

  private:
    Index hold_, left_[Width];
};

// A few second-order stages in df2t, with their state in registers. Each lane may be anywhere.
template <class Lane, int Stages = most_sections>
void few_tabulated(const KernelCall<double>& call) {
    const auto c = *call.coefficients;
    if constexpr (Stages > 1) {
        if (c.stages < Stages) return few_tabulated<Lane, Stages - 1>(call);
    }
    Lane b[Stages][3]{}, a[Stages][3]{}, z[Stages][2];
    TUSTIN_UNROLL
    for (int k = 0; k < 2 * Stages; ++k) z[k / 2][k % 2] = state_of<Lane>(call)[k];
    const auto step = [&](Lane x) TUSTIN_INLINED {
        TUSTIN_UNROLL
        for (int k = 0; k < Stages; ++k) x = df2t<Rounding::as_lfilter>(b[k], a[k], 2, z[k], x);
        return x;
    };
    RowCursor<Lane::width> cursor(call);
    // Takes the coefficients of a stage, from `later` rows after the cursor's.
    const auto take = [&](int stage, Index later, bool shared) TUSTIN_INLINED {
        const auto column = [&](const double* table, Index pitch, int k) TUSTIN_INLINED {
            const double* first = table + later * pitch + 6 * stage + k;
            if (shared) return Lane(first[cursor.rows[0] * pitch]);
            return Lane::gather([&](int i)
                                    TUSTIN_INLINED { return first[cursor.rows[i] * pitch]; });
        };
        TUSTIN_UNROLL
        for (int k = 0; k < 3; ++k) {
            b[stage][k] = column(c.b, c.b_row, k);
            if (k > 0) a[stage][k] = column(c.a, c.a_row, k);
        }
    };
    const bool writes = call.out != nullptr;
    const LanePointers<double> in = *call.in, out = writes ? *call.out : in;
    if (c.hold == 1 && (Lane::width == 1 || !cursor.shared)) {
        // Each coefficient is used once, so it goes straight from the table into the recurrence.
        Index t = 0;
        sweep_scattered<Lane>(in, out, writes, 0, call.count, [&](Lane x) TUSTIN_INLINED {
            TUSTIN_UNROLL
            for (int k = 0; k < Stages; ++k) {
                for (int i = 0; i < Lane::width; ++i)
                    prefetch(c.b + 6 * k, (cursor.rows[i] + t + rows_ahead) * c.b_row);
                take(k, t, false);
                x = df2t<Rounding::as_lfilter>(b[k], a[k], 2, z[k], x);
            }
            ++t;
            return x;
        });
    } else {
        for (Index t = 0, count = call.count; t < count;) {
            TUSTIN_UNROLL
            for (int k = 0; k < Stages; ++k) cursor.shared ? take(k, 0, true) : take(k, 0, false);
            const Index span = cursor.span(), end = span < count - t ? t + span : count;
            sweep_scattered<Lane>(in, out, writes, t, end, step);
            cursor.pass(span);
            t = end;
        }
    }
    TUSTIN_UNROLL
    for (int k = 0; k < 2 * Stages; ++k) state_of<Lane>(call)[k] = z[k / 2][k % 2];
}

template <class Lane>
void tabulated_sections(const KernelCall<double>& call) {
    if (call.coefficients->stages <= most_sections) return few_tabulated<Lane>(call);
    in_passes<Lane>(call, most_sections, few_tabulated<Lane>);
}

}  // namespace tustin::TUSTIN_ISA
