// A ratio of long polynomials with few nonzero coefficients: a comb or an echo.
//
// In transposed direct form II, z[j] is what the past adds to the output j samples ahead. Held in
// a ring, those sums need not move. Sample t takes its own sum and adds to one sum for each term:
//
//   y[t]      = b[0] x[t] + s[t]
//   s[t + k] += b[k] x[t] - a[k] y[t]      for each k > 0 where b[k] or a[k] is not 0.
//
// Within a chunk that is no longer than the shortest delay k, no output depends on another, so
// vectors run along time. Terms of a few samples' delay, such as the damping of a comb, form the
// head of the filter, which runs sample by sample. Every sum gets its terms oldest first and
// unfused, so the rounding is that of SciPy's `lfilter`.
#pragma once

#include "kernels/interface.hpp"
#include "simd/tiles.hpp"

namespace tustin::TUSTIN_ISA {

template <class T>
class SparseChunk {
  public:
    SparseChunk(const SparseCoefficients<T>& c, T* ring, Index position, const T* x, Index count)
        : c_(c), ring_(ring), position_(position), x_(x), count_(count) {}

    // As `KernelsOf::sparse`.
    TUSTIN_INLINE bool run(T* out) const {
        alignas(cache_line) T y[max_sparse_chunk];
        T head_state[max_sparse_head];
        c_.head == 0 ? outputs(y) : outputs_with_head<max_sparse_head>(y, head_state);
        if (!all_finite(y, out)) return false;

        // The sums that were used up start again as the newest. Adding to -0 changes no number.
        for_each_sum(0, count_, []<class Lane>(Lane, T* sum, Index) { Lane(-T{0}).store(sum); });
        for (Index k = 0; k < c_.head; ++k) ring_[slot(count_ + k)] = head_state[k];
        for (Index n = 0; n < c_.tail_size; ++n) {
            const Index k = c_.tail[n];
            const T b = c_.b[k], a = c_.a[k], *x = x_, *fed_back = y;
            for_each_sum(k, count_, [=]<class Lane>(Lane, T* sum, Index t) {
                const Lane with_input = Lane::load(sum) + Lane(b) * Lane::load(x + t);
                (with_input - Lane(a) * Lane::load(fed_back + t)).store(sum);
            });
        }
        std::memcpy(out, y, count_ * sizeof(T));
        return true;
    }

  private:
    // Where the sum for the chunk's sample t lies, for t up to the order.
    [[nodiscard]] TUSTIN_INLINE Index slot(Index t) const {
        return position_ + t - (position_ + t < c_.order ? 0 : c_.order);
    }

    // Calls visit(Lane{}, sums, t) on the sums for samples first + t, for t from 0 to `count`, a
    // vector at a time where it can.
    template <class Visit>
    TUSTIN_INLINE void for_each_sum(Index first, Index count, Visit visit) const {
        T* sums = ring_ + slot(first);
        const Index before_wrap = ring_ + c_.order - sums;
        for (Index t = 0, end = before_wrap < count ? before_wrap : count; t < count; end = count) {
            for (; t + Simd<T>::width <= end; t += Simd<T>::width, sums += Simd<T>::width) {
                visit(Simd<T>{}, sums, t);
            }
            TUSTIN_NO_UNROLL
            for (; t < end; ++t, ++sums) visit(Single<T>{}, sums, t);
            sums = ring_;
        }
    }

    TUSTIN_INLINE void outputs(T* y) const {
        for_each_sum(0, count_, [b = c_.b[0], x = x_, y]<class Lane>(Lane, T* sum, Index t) {
            (Lane(b) * Lane::load(x + t) + Lane::load(sum)).store(y + t);
        });
    }

    // The head is a dense filter in registers, whose last variable takes in the sums of the tail.
    // Its final state is left in `state`.
    template <int Head>
    void outputs_with_head(T* y, T* state) const {
        if constexpr (Head > 1) {
            if (c_.head < Head) return outputs_with_head<Head / 2>(y, state);
        }
        for_each_sum(Head, count_,
                     [y]<class Lane>(Lane, T* sum, Index t) { Lane::load(sum).store(y + t); });
        T b[Head + 1], a[Head + 1], z[Head + 1];
        bool feeds_back = false;
        TUSTIN_UNROLL
        for (int k = 0; k <= Head; ++k) {
            b[k] = c_.b[k], a[k] = c_.a[k], z[k] = ring_[slot(k)];
            feeds_back = feeds_back || (k > 0 && a[k] != 0);
        }
        for (Index t = 0; t < count_; ++t) {
            const T x = x_[t], output = b[0] * x + z[0];
            z[Head] = y[t];
            y[t] = output;
            TUSTIN_UNROLL
            for (int k = 1; k <= Head; ++k) z[k - 1] = z[k] + b[k] * x;
            if (!feeds_back) continue;  // and then no sample waits for the one before
            TUSTIN_UNROLL
            for (int k = 1; k <= Head; ++k) z[k - 1] -= a[k] * output;
        }
        TUSTIN_UNROLL
        for (int k = 0; k < Head; ++k) state[k] = z[k];
    }

    // 0 y is 0 for a finite number, and otherwise NaN. This loop waits on its sum and leaves memory
    // idle, so it also prefetches the samples of a later chunk.
    TUSTIN_INLINE bool all_finite(const T* y, const T* out) const {
        using Vector = Simd<T>;
        Vector sum(0);
        Index t = 0;
        for (; t + Vector::width <= count_; t += Vector::width) {
            sum = sum + Vector::load(y + t) * Vector(0);
            prefetch(x_ + t, max_sparse_chunk);
            prefetch(out + t, max_sparse_chunk);
        }
        T last = 0;
        TUSTIN_NO_UNROLL
        for (; t < count_; ++t) last += y[t] * 0;
        return all_of(sum.v == Vector(last).v);
    }

    const SparseCoefficients<T> c_;
    T* const ring_;
    const Index position_;
    const T* const x_;
    const Index count_;
};

template <class T>
bool sparse(const SparseCoefficients<T>& c, T* ring, Index position, const T* x, T* y,
            Index count) {
    return SparseChunk<T>(c, ring, position, x, count).run(y);
}

}  // namespace tustin::TUSTIN_ISA
