// The state of a constant filter after a long input, by the block state-space method.
//
// With the filter as z[t + 1] = A z[t] + B x[t], a block of L samples gives
//
//   z[t + L] = A^L z[t] + sum over k < L of A^(L - 1 - k) B x[t + k].
//
// The sum projects the input on the states that an impulse leaves. It has no recursion, so it runs
// at the full rate of the multipliers. The product with A^L is a compensated dot product, since
// slow poles would magnify its rounding errors. `Transition` prepares A^L and the impulse states.
#pragma once

#include "kernels/sweep.hpp"

namespace tustin::TUSTIN_ISA {

// Compensated summation of products. `high` is the rounded sum, and `low` collects the rounding
// errors of each product and each addition, so that high + low has about twice the precision.
template <class Lane>
struct CompensatedSum {
    Lane high, low;

    // Adds p q + correction, where `correction` is of the size of a rounding error.
    TUSTIN_INLINE void add(Lane p, Lane q, Lane correction) {
        const Lane product = p * q;
        low = low + (two_sum(product) + (product_error(p, q, product) + correction));
    }
    // Adds to `high`, and returns the rounding error of that, exactly (Knuth's two-sum).
    TUSTIN_INLINE Lane two_sum(Lane term) {
        const Lane before = high;
        high = before + term;
        const Lane taken = high - before;
        return (before - (high - taken)) + (term - taken);
    }
};

inline void multiply(const LongProduct& call) {
    using Vector = Simd<double>;
    const Index pitch = call.pitch;
    for (Index row = 0; row < call.count; ++row) {
        const double* factors = call.rows + 2 * row * pitch;
        for (Index column = 0; column < call.size; column += Vector::width) {
            double* to = call.sums + 2 * row * pitch + column;
            CompensatedSum<Vector> sum{Vector::load(to), Vector::load(to + pitch)};
            for (Index k = 0; k < call.size; ++k) {
                if (factors[k] == 0) continue;
                const double* entries = call.matrix + 2 * k * pitch + column;
                const Vector p(factors[k]), q = Vector::load(entries);
                sum.add(
                    p, q,
                    multiply_add(p, Vector::load(entries + pitch), Vector(factors[k + pitch]) * q));
            }
            sum.two_sum(sum.low).store(to + pitch);
            sum.high.store(to);
        }
    }
}

// The sums of the variables from `first`, in that many `Vectors`, for every lane of the call. Here
// a vector holds variables, not lanes, so samples need no transposing and may lie anywhere. The
// block is summed in `Parts` consecutive parts at once, which hides the latency of few vectors.
template <class Lane, int Vectors, int Parts, class T>
TUSTIN_INLINE void weighted_sums(const KernelCall<T>& call, const T* weights, Index first,
                                 Index size, T* sums) {
    using Vector = Simd<T>;
    constexpr int span = projection_span<T>, most = Vectors * Parts < 8 ? 8 / (Vectors * Parts) : 1;
    constexpr int together = Lane::width < most ? Lane::width : most;
    const Index stride = call.in->stride, each = call.count / Parts;
    for (int lane = 0; lane < Lane::width; lane += together) {
        const T* x[together];
        Vector sum[Parts][together][Vectors];
        TUSTIN_UNROLL
        for (int k = 0; k < together * Vectors; ++k) {
            x[k / Vectors] = call.in->lane[lane + k / Vectors];
            for (auto& part : sum) part[k / Vectors][k % Vectors] = Vector(0);
        }
        const auto add_sample = [&](int part, Index t) TUSTIN_INLINED {
            Index at = t * stride;
            TUSTIN_OPAQUE(at);  // or the compiler keeps a running pointer for each lane
            TUSTIN_UNROLL
            for (int k = 0; k < together * Vectors; ++k) {
                const int i = k / Vectors, v = k % Vectors;
                const Vector weight = Vector::load(weights + t * span + v * Vector::width);
                sum[part][i][v] = multiply_add(weight, Vector(x[i][at]), sum[part][i][v]);
            }
        };
        static_assert(Parts <= 2);
        TUSTIN_NO_UNROLL
        for (Index t = 0; t < each; ++t) {
            add_sample(0, t);
            if constexpr (Parts == 2) add_sample(1, each + t);
        }
        if (each * Parts < call.count) add_sample(Parts - 1, call.count - 1);

        T found[together][Vectors * Vector::width];
        TUSTIN_UNROLL
        for (int k = 0; k < together * Vectors; ++k) {
            const int i = k / Vectors, v = k % Vectors;
            const Vector total = Parts == 2 ? sum[0][i][v] + sum[Parts - 1][i][v] : sum[0][i][v];
            total.store(found[i] + v * Vector::width);
        }
        for (Index k = 0; k < Vectors * Vector::width && first + k < size; ++k) {
            for (int i = 0; i < together; ++i)
                sums[(first + k) * Lane::width + lane + i] = found[i][k];
        }
    }
}

// The same for one `projection_span` of variables. A small filter fills only half of it.
template <class Lane, class T>
TUSTIN_INLINE void sums_of_span(const KernelCall<T>& call, const T* weights, Index first,
                                Index size, T* sums) {
    constexpr int vectors = projection_span<T> / Simd<T>::width;
    if constexpr (vectors > 1) {
        if (2 * (size - first) <= projection_span<T>) {
            return weighted_sums<Lane, vectors / 2, 2>(call, weights, first, size, sums);
        }
    }
    weighted_sums<Lane, vectors, 1>(call, weights, first, size, sums);
}

// One call is one block. Only the first, which must start from zeros, may be shorter.
//
// `prepared` holds the impulse states of each span of variables, oldest first; then A^L, as pairs
// of a high and a low part; and then the factor by which an error decays over a block.
//
// The scratch space has two rows for each variable. The first ends as the size of the largest sums
// that have not yet decayed, to which the rounding errors are proportional.
template <class Lane>
void projection(const KernelCall<typename Lane::Scalar>& call) {
    const auto& c = *call.coefficients;
    const Index size = c.stages * c.order;
    constexpr Index span = projection_span<typename Lane::Scalar>;
    Lane* z = state_of<Lane>(call);
    auto* largest = reinterpret_cast<Lane*>(call.scratch);
    Lane* sums = largest + size;
    const auto* matrix = c.prepared;
    for (Index first = 0; first < size; first += span) {
        matrix += projection_block * span;
        sums_of_span<Lane>(call, matrix - call.count * span, first, size,
                           call.scratch + size * Lane::width);
    }
    const Lane decay(matrix[2 * size * size]);
    for (Index row = 0; row < size; ++row) {
        largest[row] = larger(largest[row] * decay, absolute(sums[row]));
        CompensatedSum<Lane> sum{sums[row], Lane(0)};
        // No stage depends on those after it.
        for (Index k = 0, end = (row / c.order + 1) * c.order; k < end; ++k) {
            const auto* entry = matrix + 2 * (row * size + k);
            sum.add(Lane(entry[0]), z[k], Lane(entry[1]) * z[k]);
        }
        sums[row] = sum.high + sum.low;
    }
    for (Index k = 0; k < size; ++k) z[k] = sums[k];
}

}  // namespace tustin::TUSTIN_ISA
