// Direct convolution of a vector of signals with up to about a hundred taps, at the full rate of
// the multipliers:
//
//   y[t] = z[t] + b[order] x[t - order] + ... + b[1] x[t - 1] + b[0] x[t],
//
// where x is 0 outside the call, and SciPy's state z is 0 from t = order on. The `order` outputs
// that follow the call's last are the new state. Terms are added oldest first, as in fir.hpp, so
// both give the same bits. The taps must be finite, since they are multiplied by those zeros.
//
// Inputs are transposed once, into a sliding window. A block of outputs then stays in registers
// while all the taps pass over it, and each input that is loaded serves two of them.
#pragma once

#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

constexpr Index max_convolution_order = 128;

template <class Lane>
class Convolution {
    using T = typename Lane::Scalar;
    // Outputs at a time: whole squares, and with two taps and an input they fit the registers. With
    // AVX2, 8 outputs by 4 taps were 7% slower at 64 taps, and 12 by 3 were 20% slower.
    static constexpr int block = square_steps<Lane> > 4 ? 16 : 12;
    // The window slides this far before its contents are moved back.
    static constexpr int travel = 16 * block;

  public:
    static void run(const KernelCall<T>& call) {
        const T* const b = call.coefficients->b;
        const Index order = call.coefficients->order, count = call.count;
        const LanePointersOf<Lane> in = *call.in, out = call.out != nullptr ? *call.out : in;
        const Index first_wanted = call.out != nullptr ? 0 : count;
        Lane* const z = state_of<Lane>(call);

        Lane window[max_convolution_order + travel + block];
        Lane* const origin = window + max_convolution_order;
        Lane* x = origin;  // x[0] is input t
        for (int i = 1; i < block; ++i) x[-i] = Lane(0);
        load(in, 0, count, x);
        for (Index t = 0; t < count + order; t += block, x += block) {
            if (x == origin + travel) {
                std::memmove(origin - order, x - order, (order + block) * sizeof(Lane));
                x = origin;
            }
            // A block ahead, so that this work overlaps the multiplications.
            load(in, t + block, count, x + block);
            if (t + block <= first_wanted) continue;

            Lane sums[block];
            TUSTIN_UNROLL
            for (Lane& sum : sums) sum = Lane(-T{0});  // adding to -0 changes no number
            if (t < order) {
                TUSTIN_UNROLL
                for (int i = 0; i < block; ++i) sums[i] = t + i < order ? z[t + i] : sums[i];
            }
            // Taps that meet only zeros are left out.
            Index k = t + block - 1 < order ? t + block - 1 : order;
            const Index lowest = t < count ? 0 : t - count + 1;
            TUSTIN_NO_UNROLL
            for (; k > lowest; k -= 2) add_taps<2>(b + k, x - k, sums);
            if (k == lowest) add_taps<1>(b + k, x - k, sums);

            if (t + block <= count && is_contiguous(out)) {
                out.stride > 0 ? store_squares<1>(out, t, sums) : store_squares<-1>(out, t, sums);
                continue;
            }
            Lane done[block];  // a copy, so that `sums` never needs an address
            TUSTIN_UNROLL
            for (int i = 0; i < block; ++i) done[i] = sums[i];
            const Index outputs = count - t < block ? count - t : block;
            if (outputs > 0 && call.out != nullptr) store_steps(out, t, outputs, done);
            for (Index i = outputs > 0 ? outputs : 0; i < block && t + i < count + order; ++i) {
                z[t + i - count] = done[i];
            }
        }
    }

  private:
    // sums[i] += b[0] x[i] + b[-1] x[i + 1] + ..., with that many taps.
    template <int Taps>
    TUSTIN_INLINE static void add_taps(const T* b, const Lane* x, Lane* sums) {
        Lane taps[Taps];
        TUSTIN_UNROLL
        for (int k = 0; k < Taps; ++k) taps[k] = Lane(b[-k]);
        TUSTIN_OPAQUE(x);  // or GCC keeps inputs for later taps, in registers that it has not got
        const auto add_input = [&](int n) TUSTIN_INLINED {
            Lane input = x[n];
            TUSTIN_IN_REGISTER(input.v);
            TUSTIN_UNROLL
            for (int k = 0; k < Taps; ++k) {
                const int i = n - k;
                if (0 <= i && i < block) sums[i] = multiply_add(taps[k], input, sums[i]);
            }
        };
        TUSTIN_UNROLL
        for (int n = 0; n < block; ++n) add_input(n);
        if constexpr (Taps == 2) add_input(block);
    }

    // A block of inputs from `t`, with zeros from `end` on.
    TUSTIN_INLINE static void load(const LanePointersOf<Lane>& in, Index t, Index end, Lane* x) {
        if (t + block <= end && is_contiguous(in)) {
            return in.stride > 0 ? load_squares<1>(in, t, x) : load_squares<-1>(in, t, x);
        }
        load_steps(in, t, end, x);
    }

    TUSTIN_INLINE static void prefetch_block(const LanePointersOf<Lane>& stream, Index t) {
        TUSTIN_UNROLL
        for (int i = 0; i < block; i += tile_steps<Lane>) prefetch_lanes<Lane>(stream, t + i);
    }

    template <int Stride>
    TUSTIN_INLINE static void load_squares(const LanePointersOf<Lane>& in, Index t, Lane* x) {
        prefetch_block(in, t);
        TUSTIN_OPAQUE(t);  // or the compiler keeps a running pointer for each lane
        TUSTIN_UNROLL
        for (int i = 0; i < block; i += square_steps<Lane>) {
            Lane square[square_steps<Lane>];
            load_square(in, Stride > 0, t + i, square);
            TUSTIN_UNROLL
            for (int k = 0; k < square_steps<Lane>; ++k) x[i + k] = square[k];
        }
    }

    template <int Stride>
    TUSTIN_INLINE static void store_squares(const LanePointersOf<Lane>& out, Index t, Lane* y) {
        prefetch_block(out, t);
        TUSTIN_OPAQUE(t);
        TUSTIN_UNROLL
        for (int i = 0; i < block; i += square_steps<Lane>) {
            store_square(out, Stride > 0, t + i, y + i);
        }
    }

    // These two take any layout.
    TUSTIN_NOINLINE static void load_steps(const LanePointersOf<Lane>& stream, Index t, Index end,
                                           Lane* x) {
        const LanePointersOf<Lane> in = stream;
        const int given = end - t < 0 ? 0 : static_cast<int>(end - t < block ? end - t : block);
        for (int i = 0; i < given; ++i) {
            const Index at = (t + i) * in.stride;
            x[i] = in.run == Lane::width ? Lane::load(in.lane[0] + at) : load_step<Lane>(in, at);
        }
        for (int i = given; i < block; ++i) x[i] = Lane(0);
    }

    TUSTIN_NOINLINE static void store_steps(const LanePointersOf<Lane>& stream, Index t,
                                            Index count, const Lane* y) {
        const LanePointersOf<Lane> out = stream;
        for (Index i = 0; i < count; ++i) {
            const Index at = (t + i) * out.stride;
            out.run == Lane::width ? y[i].store(out.lane[0] + at) : store_step(out, at, y[i]);
        }
    }
};

}  // namespace tustin::TUSTIN_ISA
