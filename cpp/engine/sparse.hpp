// Combs and echoes: a ratio of long polynomials that costs only what its nonzero coefficients do.
// kernels/sparse.hpp has the method.
#pragma once

#include <optional>
#include <vector>

#include "engine/task.hpp"
#include "engine/threads.hpp"

namespace tustin {

// A channel's state is a ring of `order` sums and then the position p of the first, so that no
// sample and no call has to move them all. SciPy's z[j] is ring[(p + j) % order].
//
// It refers to the coefficients, which must outlive it and stay as they are.
template <class T>
class SparseRatio {
  public:
    // Nothing if the dense kernels are faster. Without `feedback`, a is 1 and then zeros.
    static std::optional<SparseRatio> of(const Coefficients<T>& dense, bool feedback);

    [[nodiscard]] Index width() const { return order_ + 1; }
    void to_ring(const T* z, T* ring) const;
    void from_ring(const T* ring, T* z) const;

    // Filters `count` samples of one channel where they lie.
    void advance(T* ring, T* x, Index count) const;

    // With offsets, the signals' states are SciPy's variables. Without, each is a ring.
    void run(const Signals& signals, Threads& threads) const;

  private:
    // One channel while it is filtered.
    struct Channel {
        T* ring;
        Index position;
        Index known_nans = 0;  // so many from z[0] on are NaN, which no term can change
    };

    SparseRatio(const Coefficients<T>& dense, bool feedback);

    [[nodiscard]] Index position_in(const T* ring) const;
    void run_channels(const Signals& signals, Threads& threads, Index first, Index count) const;
    void filter(Channel& channel, const T* x, T* y, Index count) const;
    T step(Channel& channel, T x) const;

    const T *b_, *a_;
    Index order_;
    bool feedback_;
    Index head_ = 0;           // as in `SparseCoefficients`
    std::vector<Index> tail_;  // the same
    Index chunk_ = 0;          // the most samples that the kernel can take at once
};

}  // namespace tustin
