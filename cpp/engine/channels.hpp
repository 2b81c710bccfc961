// Running whole channels side by side.
#pragma once

#include "engine/lane_batch.hpp"
#include "engine/tuning.hpp"

namespace tustin {

// How many channels to take on at once. Interleaved ones share their rows of memory.
template <class T>
Index channels_at_once(const Task<T>& task) {
    const Kernel<T>& kernel = task.kernel;
    if (task.channels <= kernel.lanes) return kernel.lanes;
    if (!is_interleaved(task))
        return task.length < tuning::min_paired_length ? kernel.lanes : task.full_lanes();
    if (kernel.block > 0) return kernel.block > (1 << 16) ? 1 : 8;  // each has large buffers
    return kernel.takes_bands ? 4 * max_band_bytes / Index{sizeof(T)} : 256;
}

// Channels `first` to `last`.
template <class T>
void run_channels(const Task<T>& task, Threads& threads, Index first, Index last) {
    const Index size = task.state_size(), most = channels_at_once(task);
    SmallVector<T, 64> state;
    SmallVector<Piece, max_lanes> pieces;
    state.resize_for_overwrite(size);
    const auto run = [&](auto&& lanes) {
        for (Index p = 0; p < std::ssize(pieces); ++p) {
            task.states.get(pieces[p].channel, state.data(), size);
            lanes.set_state(p, state.data());
        }
        lanes.filter(task.length);
        for (Index p = 0; p < std::ssize(pieces) && task.states.view.data != nullptr; ++p) {
            lanes.get_state(p, state.data());
            task.states.set(pieces[p].channel, state.data());
        }
    };
    for (; first < last; first += most) {
        pieces.resize_for_overwrite(std::min(most, last - first));
        for (Index p = 0; p < std::ssize(pieces); ++p) pieces[p] = {first + p, 0};
        if (most == task.kernel.lanes) {
            run(LaneGroup<T>(task, threads, pieces));
        } else {
            run(LaneBatch<T>(task, threads, pieces));
        }
    }
}

// Every channel, with an equal share of vectors for each thread.
template <class T>
void run_channels(const Task<T>& task, Threads& threads) {
    if (threads.workers() == 1) return run_channels(task, threads, 0, task.channels);
    const Index lanes = task.kernel.lanes, vectors = (task.channels - 1) / lanes + 1;
    const Index shares = std::min<Index>(threads.workers(), vectors);
    threads.for_each(shares, [&](Index share) {
        const Index last = std::min(vectors * (share + 1) / shares * lanes, task.channels);
        run_channels(task, threads, vectors * share / shares * lanes, last);
    });
}

}  // namespace tustin
