// FIR filters. The state is SciPy's: z[j] is what past inputs add to the output j samples ahead.
//
// A whole tile is taken at once. With inputs x[0] ... x[count-1],
//   sum[j] = z[j] + b[j] x[0] + b[j-1] x[1] + ...
// gives the outputs for j < count and the new state after them, so that each z[j] is loaded and
// stored once a tile. Terms are added oldest first, wherever the tiles happen to be cut.
#pragma once

#include "kernels/convolution.hpp"
#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

// The sums from `j` on that have a term from every input, `Batch` vectors at a time to hide the
// latency of their chains. A single lane fills its vectors with neighbouring sums.
template <int Batch, class Lane, class T>
TUSTIN_INLINE Index full_sums(const T* b, Index order, T* z, const Lane* x, Index j) {
    using Vector = Simd<T>;
    constexpr int steps = tile_steps<Lane>, span = Vector::width / Lane::width;
    for (; j + Batch * span <= order; j += Batch * span) {
        Vector sum[Batch];
        TUSTIN_UNROLL
        for (int k = 0; k < Batch; ++k) sum[k] = Vector::load(z + (j + k * span) * Lane::width);
        TUSTIN_UNROLL
        for (int i = 0; i < steps; ++i) {
            TUSTIN_UNROLL
            for (int k = 0; k < Batch; ++k) {
                const T* tap = b + j + k * span - i;
                if constexpr (span == 1) {
                    sum[k] = multiply_add(Vector(*tap), x[i], sum[k]);
                } else {
                    sum[k] = multiply_add(Vector::load(tap), Vector(x[i].v), sum[k]);
                }
            }
        }
        TUSTIN_UNROLL
        for (int k = 0; k < Batch; ++k) sum[k].store(z + (j + k * span - steps) * Lane::width);
    }
    return j;
}

// One input. The sums are the same as in a whole tile.
template <class Lane, class T>
TUSTIN_INLINE Lane tap_step(const T* b, Index order, Lane* z, Lane x) {
    if (order == 0) return Lane(b[0]) * x;
    const Lane y = multiply_add(Lane(b[0]), x, z[0]);
    for (Index k = 1; k < order; ++k) z[k - 1] = multiply_add(Lane(b[k]), x, z[k]);
    z[order - 1] = Lane(b[order]) * x;
    return y;
}

template <class Lane>
void taps_by_tiles(const KernelCall<typename Lane::Scalar>& call) {
    constexpr int steps = tile_steps<Lane>;
    const auto* b = call.coefficients->b;
    const Index order = call.coefficients->order;
    Lane* z = state_of<Lane>(call);
    sweep_tiles<Lane>(call, 0, [&](Lane* tile, Index /*t*/, int count) {
        if (count < steps || order < steps) {
            for (int i = 0; i < count; ++i) tile[i] = tap_step(b, order, z, tile[i]);
            return;
        }
        Lane x[steps];
        TUSTIN_UNROLL
        for (int j = 0; j < steps; ++j) {  // the outputs, which later inputs do not reach
            x[j] = tile[j];
            Lane sum = z[j];
            TUSTIN_UNROLL
            for (int i = 0; i <= j; ++i) sum = multiply_add(Lane(b[j - i]), x[i], sum);
            tile[j] = sum;
        }
        Index j = full_sums<8>(b, order, call.state, x, steps);
        for (j = full_sums<1>(b, order, call.state, x, j); j < order; ++j) {
            Lane sum = z[j];
            for (int i = 0; i < steps; ++i) sum = multiply_add(Lane(b[j - i]), x[i], sum);
            z[j - steps] = sum;
        }
        TUSTIN_UNROLL
        for (int k = 0; k < steps; ++k) {  // the new sums, which earlier inputs do not reach
            Lane sum = Lane(b[order]) * x[k];
            TUSTIN_UNROLL
            for (int i = k + 1; i < steps; ++i)
                sum = multiply_add(Lane(b[order + k - i]), x[i], sum);
            z[order + k - steps] = sum;
        }
    });
}

// Outputs `t` to about `end` of one contiguous lane, with neighbouring outputs in a vector. It
// needs neither transposes nor a state, and adds the same terms in the same order.
template <class T>
TUSTIN_INLINE Index convolve(const T* b, Index order, const T* x, T* y, Index t, Index end) {
    using Vector = Simd<T>;
    constexpr int batch = 8, width = Vector::width;
    for (; t + batch * width <= end; t += batch * width) {
        Vector sum[batch];
        TUSTIN_UNROLL
        for (int i = 0; i < batch; ++i) {
            sum[i] = Vector(b[order]) * Vector::load(x + t - order + i * width);
        }
        for (Index k = order - 1; k >= 0; --k) {
            const T* past = x + t - k;
            TUSTIN_OPAQUE(past);  // or GCC keeps loads for later taps, in registers it has not got
            TUSTIN_UNROLL
            for (int i = 0; i < batch; ++i) {
                sum[i] = multiply_add(Vector(b[k]), Vector::load(past + i * width), sum[i]);
            }
        }
        TUSTIN_UNROLL
        for (int i = 0; i < batch; ++i) sum[i].store(y + t + i * width);
    }
    return t;
}

// `Convolution` has to transpose, so on Zen 1 it takes 1.7 times as long as `convolve` at 12 taps,
// and 1.3 times at 32. But `convolve` has an unaligned load for each multiply-add, which holds back
// a core with full-width vectors once the taps are many.
constexpr Index max_order_along_time = 31;

// `convolve` on each lane, and tiles for both ends, where the state takes part.
template <class Lane>
void taps_along_time(const KernelCall<typename Lane::Scalar>& call) {
    const Index order = call.coefficients->order;
    taps_by_tiles<Lane>({call.coefficients, call.in, call.out, call.state, order});
    Index done = 0;
    for (int lane = 0; lane < Lane::width; ++lane) {
        if (lane > 0 && call.out->lane[lane] == call.out->lane[lane - 1]) continue;
        done = convolve(call.coefficients->b, order, call.in->lane[lane], call.out->lane[lane],
                        order, call.count);
    }
    const auto before = from_sample<Lane>(*call.in, done - order);
    taps_by_tiles<Lane>({call.coefficients, &before, nullptr, call.state, order});
    const auto in = from_sample<Lane>(*call.in, done), out = from_sample<Lane>(*call.out, done);
    taps_by_tiles<Lane>({call.coefficients, &in, &out, call.state, call.count - done});
}

// All three methods add the same terms in the same order, so the choice may depend on the layout.
template <class Lane>
void taps(const KernelCall<typename Lane::Scalar>& call) {
    const auto& c = *call.coefficients;
    if (c.order <= max_order_along_time && call.count >= 256 + 8 * c.order && call.out != nullptr &&
        call.in->stride == 1 && call.out->stride == 1 && call.in->lane[0] != call.out->lane[0]) {
        return taps_along_time<Lane>(call);
    }
    if constexpr (Lane::width > 1) {
        bool suits = c.order <= max_convolution_order && call.count >= tile_steps<Lane>;
        for (Index k = 0; k <= c.order && suits; ++k) suits = c.b[k] * 0 == 0;  // finite
        if (suits) return Convolution<Lane>::run(call);
    }
    taps_by_tiles<Lane>(call);
}

}  // namespace tustin::TUSTIN_ISA
