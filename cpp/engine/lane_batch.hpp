// Any number of pieces of signal, divided among `LaneGroup`s to suit their layout in memory. A
// piece gets the same bits in any group, so the division may depend on strides.
#pragma once

#include <cstdlib>
#include <forward_list>
#include <optional>

#include "engine/lane_group.hpp"

namespace tustin {

// Whether channels lie closer in memory than samples do.
inline bool is_interleaved(const Signals& signals) {
    const auto interleaved = [](const View& view) {
        if (view.axes.empty() || view.axes.back().stride == 0) return false;
        return std::abs(view.axes.back().stride) < std::abs(view.stride);
    };
    return interleaved(signals.inputs[0]) || std::ranges::any_of(signals.outputs, interleaved);
}

template <class T>
class LaneBatch {
  public:
    LaneBatch(const Task<T>& task, Threads& threads, std::span<const Piece> pieces)
        : task_(task), threads_(threads), slots_(pieces.size()) {
        const Index lanes = task.kernel.lanes, count = std::ssize(pieces);
        const bool interleaved = count > lanes && is_interleaved(task);
        const Index widest = takes_bands() ? max_band_bytes / Index{sizeof(T)} : lanes;
        Piece scattered[max_lanes];
        Index scattered_at[max_lanes], used = 0;
        for (Index p = 0; p < count;) {
            const auto candidates = pieces.subspan(p, std::min(widest, count - p));
            Index whole = interleaved ? neighbours(candidates) / lanes * lanes : 0;
            if (!interleaved && used == 0 && starts_with_pair(pieces.subspan(p))) whole = 2 * lanes;
            if (whole > 0) {
                LaneGroup<T>& group = add(pieces.subspan(p, whole));
                for (Index k = 0; k < whole; ++k) slots_[p++] = {&group, k};
            } else {
                scattered[used] = pieces[p];
                scattered_at[used++] = p++;
            }
            if (used == lanes || (used > 0 && p == count)) {
                LaneGroup<T>& group = add({scattered, scattered + used});
                for (; used > 0; --used) slots_[scattered_at[used - 1]] = {&group, used - 1};
            }
        }
        others_.reverse();
        // One group would use a sliver of each row and leave the rest to be fetched again. So
        // they take turns on as many rows as stay in the second-level cache.
        if (interleaved && !others_.empty()) {
            turn_ =
                task.kernel.block > 0 ? task.kernel.block : std::max<Index>(1, 256 / count) * 64;
        }
    }

    // As in `LaneGroup`.
    void set_state(Index p, const T* state) { slots_[p].group->set_state(slots_[p].piece, state); }
    void get_state(Index p, T* state) const { slots_[p].group->get_state(slots_[p].piece, state); }
    void set_scratch(Index p, const T* scratch, Index rows) {
        slots_[p].group->set_scratch(slots_[p].piece, scratch, rows);
    }
    void get_scratch(Index p, T* scratch, Index rows) const {
        slots_[p].group->get_scratch(slots_[p].piece, scratch, rows);
    }
    void filter(Index count) { in_turns(count, &LaneGroup<T>::filter); }
    void skip(Index count) { in_turns(count, &LaneGroup<T>::skip); }

  private:
    struct Slot {
        LaneGroup<T>* group;
        Index piece;
    };

    [[nodiscard]] bool takes_bands() const {
        const auto moves = [](const View& view, bool writes) {
            if (view.holds<T>()) return true;
            return std::abs(view.stride) != view.dtype.size &&
                   converter_for<T>(view, writes) != nullptr;
        };
        return task_.kernel.takes_bands && task_.kernel.lanes > 1 &&
               moves(task_.inputs[0], false) && moves(task_.outputs[0], true);
    }

    // How many of the pieces, from the first, are neighbours in the signal's input and output.
    [[nodiscard]] Index neighbours(std::span<const Piece> pieces) const {
        const auto follows = [&](const View& view, Index k) {
            return bytes_between(view, pieces[0], pieces[k]) == k * view.dtype.size;
        };
        Index k = 1;
        while (k < std::ssize(pieces) && follows(task_.inputs[0], k) &&
               follows(task_.outputs[0], k))
            ++k;
        return k;
    }

    // Whether the first two vectors of pieces can run as a pair; see `KernelCall::vectors`.
    [[nodiscard]] bool starts_with_pair(std::span<const Piece> pieces) const {
        const Index lanes = task_.kernel.lanes;
        if (!task_.kernel.takes_pairs || std::ssize(pieces) < 2 * lanes) return false;
        const auto suits = [&](const View& view) {
            if (!view.holds<T>() || std::abs(view.stride) != sizeof(T)) return false;
            // So many lanes must not share a few sets of the cache.
            if (bytes_between(view, pieces[0], pieces[1]) % 2048 == 0) return false;
            const Index apart = bytes_between(view, pieces[0], pieces[lanes]);
            Index k = 1;
            while (k < lanes && bytes_between(view, pieces[k], pieces[lanes + k]) == apart) ++k;
            return k == lanes;
        };
        const View &in = task_.inputs[0], &out = task_.outputs[0];
        return in.stride == out.stride && suits(in) && suits(out);
    }

    LaneGroup<T>& add(std::span<const Piece> pieces) {
        if (first_) return others_.emplace_front(task_, threads_, pieces);
        return first_.emplace(task_, threads_, pieces);
    }

    void in_turns(Index count, void (LaneGroup<T>::*advance)(Index)) {
        for (Index t = 0, turn = turn_ > 0 ? turn_ : count; t < count; t += turn) {
            if (first_) ((*first_).*advance)(std::min(turn, count - t));
            for (LaneGroup<T>& group : others_) (group.*advance)(std::min(turn, count - t));
        }
    }

    const Task<T>& task_;
    Threads& threads_;
    SmallVector<Slot, max_lanes> slots_;  // one for each piece
    std::optional<LaneGroup<T>> first_;   // apart, so that one group needs no allocation
    std::forward_list<LaneGroup<T>> others_;
    Index turn_ = 0;  // samples, or 0 for all at once
};

}  // namespace tustin
