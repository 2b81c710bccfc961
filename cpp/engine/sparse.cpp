#include "engine/sparse.hpp"

#include <bit>
#include <cmath>
#include <limits>

#include "engine/engine.hpp"
#include "engine/lane_batch.hpp"
#include "engine/strategy.hpp"
#include "engine/tuning.hpp"

namespace tustin {

template <class T>
SparseRatio<T>::SparseRatio(const Coefficients<T>& dense, bool feedback)
    : b_(dense.b), a_(dense.a), order_(dense.order), feedback_(feedback) {
    for (Index k = order_; k > 0 && head_ == 0; --k) {
        if (b_[k] == 0 && a_[k] == 0) continue;
        if (k > max_sparse_head) {
            tail_.push_back(k);
        } else {
            head_ = static_cast<Index>(std::bit_ceil(static_cast<std::size_t>(k)));
        }
    }
    chunk_ = std::min((tail_.empty() ? order_ : tail_.back()) - head_, max_sparse_chunk);
}

template <class T>
std::optional<SparseRatio<T>> SparseRatio<T>::of(const Coefficients<T>& dense, bool feedback) {
    // The position in the ring is stored as a T.
    const bool fits = static_cast<T>(dense.order) < 1 / std::numeric_limits<T>::epsilon();
    if (dense.order < tuning::min_sparse_order || !fits) return std::nullopt;
    SparseRatio ratio(dense, feedback);
    const Index cost = tuning::sparse_cost(std::ssize(ratio.tail_), ratio.head_, ratio.chunk_);
    if (cost > tuning::dense_cost(dense.order, feedback)) return std::nullopt;
    return ratio;
}

template <class T>
void SparseRatio<T>::to_ring(const T* z, T* ring) const {
    if (z != ring) std::copy_n(z, order_, ring);
    ring[order_] = 0;
}

template <class T>
void SparseRatio<T>::from_ring(const T* ring, T* z) const {
    std::rotate_copy(ring, ring + position_in(ring), ring + order_, z);
}

// A ring may have come from Python, so its position is not trusted.
template <class T>
Index SparseRatio<T>::position_in(const T* ring) const {
    const T position = ring[order_];
    return position >= 0 && position < static_cast<T>(order_) ? static_cast<Index>(position) : 0;
}

template <class T>
T SparseRatio<T>::step(Channel& channel, T x) const {
    T* const ring = channel.ring;
    const Index now = channel.position;
    const auto sum = [&](Index k) -> T& { return ring[now + k - (now + k < order_ ? 0 : order_)]; };
    const T y = b_[0] * x + std::exchange(sum(0), -T{0});
    const T fed_back = feedback_ ? y : 0;
    const auto add_term = [&](Index k) { sum(k) = sum(k) + b_[k] * x - a_[k] * fed_back; };
    Index& nans = channel.known_nans;
    nans = std::max<Index>(nans - 1, 0);
    if (std::isfinite(x) && std::isfinite(fed_back)) {
        for (const Index k : tail_) add_term(k);
        for (Index k = 1; k <= head_; ++k) add_term(k);
    } else {
        // Zero times NaN or infinity is NaN, so here the zero coefficients count, as in SciPy.
        for (Index k = nans + 1; k <= order_; ++k) add_term(k);
        while (nans < order_ && std::isnan(sum(nans + 1))) ++nans;
    }
    channel.position = now + 1 < order_ ? now + 1 : 0;
    return y;
}

template <class T>
void SparseRatio<T>::filter(Channel& channel, const T* x, T* y, Index count) const {
    for (Index t = 0; t < count; t += chunk_) {
        const Index steps = std::min(chunk_, count - t);
        if constexpr (!std::is_same_v<T, long double>) {
            if (steps >= tuning::min_sparse_chunk && channel.known_nans == 0 &&
                kernels_of<T>().sparse({b_, a_, order_, head_, tail_.data(), std::ssize(tail_)},
                                       channel.ring, channel.position, x + t, y + t, steps)) {
                channel.position += steps - (channel.position + steps < order_ ? 0 : order_);
                continue;
            }
        }
        for (Index k = t; k < t + steps; ++k) y[k] = step(channel, x[k]);
    }
    channel.ring[order_] = static_cast<T>(channel.position);
}

template <class T>
void SparseRatio<T>::advance(T* ring, T* x, Index count) const {
    Channel channel{ring, position_in(ring)};
    filter(channel, x, x, count);
}

// The channels take turns on a block of time, so that interleaved ones share the rows in the cache.
template <class T>
void SparseRatio<T>::run_channels(const Signals& signals, Threads& threads, Index first,
                                  Index count) const {
    const States& states = signals.states;
    const bool has_rings = states.view.data != nullptr && states.offsets.empty();
    std::vector<T> own_rings(has_rings ? 0 : count * width());
    SmallVector<Channel, max_lanes> channels;
    for (Index c = 0; c < count; ++c) {
        T* ring = has_rings ? reinterpret_cast<T*>(states.view.at(first + c, 0))
                            : &own_rings[c * width()];
        if (!has_rings && states.view.data != nullptr) states.get(first + c, ring, order_);
        channels.push_back({ring, position_in(ring)});
    }

    const View &in = signals.inputs[0], &out = signals.outputs[0];
    const auto is_direct = [](const View& v) { return v.holds<T>() && v.stride == sizeof(T); };
    const bool reads_directly = is_direct(in), writes_directly = is_direct(out);
    T buffer[tuning::sparse_block];
    const Index block = tuning::sparse_block / chunk_ * chunk_;
    for (Index t = 0; t < signals.length; t += block) {
        const Index steps = std::min(block, signals.length - t);
        for (Index c = first; c < first + count; ++c) {
            if (!reads_directly) read(in, c, t, steps, buffer);
            const T* x = reads_directly ? reinterpret_cast<const T*>(in.at(c, t)) : buffer;
            T* y = writes_directly ? reinterpret_cast<T*>(out.at(c, t)) : buffer;
            filter(channels[c - first], x, y, steps);
            if (!writes_directly) write(buffer, out, c, t, steps);
        }
        threads.checkpoint(steps * count * (1 + std::ssize(tail_)));
    }

    for (Index c = 0; c < count && !states.offsets.empty(); ++c) {
        T* ring = channels[c].ring;
        std::rotate(ring, ring + channels[c].position, ring + order_);
        states.set(first + c, ring);
    }
}

template <class T>
void SparseRatio<T>::run(const Signals& signals, Threads& threads) const {
    if (signals.samples() == 0) return;
    log_strategy(Strategy::sparse);
    const Index workers = useful_workers(signals.samples(), std::ssize(tail_), threads.workers());
    const Index shares = std::min(workers, signals.channels);
    const Index together = is_interleaved(signals) ? max_lanes : 1;
    threads.for_each(shares, [&](Index share) {
        const Index last = signals.channels * (share + 1) / shares;
        for (Index first = signals.channels * share / shares; first < last; first += together) {
            run_channels(signals, threads, first, std::min(together, last - first));
        }
    });
}

template class SparseRatio<float>;
template class SparseRatio<double>;
template class SparseRatio<long double>;

}  // namespace tustin
