// The samples of one call, and ways to cut them up without moving them.
#pragma once

#include <cstdlib>
#include <memory>

#include "engine/task.hpp"
#include "filters/numbers.hpp"

namespace tustin::filters {

// The engine numbers channels in the order in which they lie in memory, and takes the parts of a
// complex signal for two neighbouring channels. A block also knows them as the user does.
struct Block : Signals {
    Shape shape;                     // of the channels
    Index axis = 0;                  // where time goes among them
    int parts = 1;                   // channels that make one of the user's
    decltype(View::axes) numbering;  // the engine's axes, with strides in the user's C order

    // Channels in C order, and no samples.
    static Block of(const Shape& shape, int parts) {
        Block block;
        block.shape = shape;
        block.parts = parts;
        block.numbering.push_back({product(shape), 1});
        block.channels = product(shape) * parts;
        return block;
    }

    // The position of one of the engine's channels in C order.
    [[nodiscard]] Index position(Index channel) const {
        Index position = 0;
        channel /= parts;
        for (auto d = numbering.size(); d-- > 0; channel /= numbering[d].extent) {
            position += channel % numbering[d].extent * numbering[d].stride;
        }
        return position;
    }

    [[nodiscard]] Shape index(Index channel) const {
        Shape index(shape.size());
        for (Index d = std::ssize(shape), left = position(channel); d-- > 0; left /= shape[d]) {
            index[d] = left % shape[d];
        }
        return index;
    }

    // A table with a row for each channel in C order. The three steps count entries.
    template <class T>
    [[nodiscard]] View table(const T* data, Index channel_step, Index part_step,
                             Index time_step) const {
        constexpr Index size = sizeof(T);
        View view = constant(*data);
        view.stride = time_step * size;
        for (const auto& [extent, step] : numbering) {
            view.axes.push_back({extent, step * channel_step * size});
        }
        if (parts == 2) view.axes.push_back({2, part_step * size});
        return view;
    }

    // A state of `width` numbers for each part of each channel.
    template <class T>
    [[nodiscard]] View rows(T* data, Index width) const {
        return table(data, parts * width, width, 1);
    }
};

template <class T>
T* row_of(const View& rows, Index channel) {
    return reinterpret_cast<T*>(rows.at(channel, 0));
}

inline bool is_constant(const View& view) { return view.stride == 0 && view.axes.empty(); }

template <class T = double>
T sample_of(const View& view, Index channel, Index t) {
    if (view.dtype == dtype_of<T>) {
        T value;
        std::memcpy(&value, view.at(channel, t), sizeof value);
        return value;
    }
    T value;
    read(view, channel, t, 1, &value);
    return value;
}

template <class Change>
Signals with_views(Signals signals, const Change& change) {
    for (View& view : signals.inputs) change(view);
    for (View& view : signals.outputs) change(view);
    return signals;
}

// The `count` samples from `start`.
inline Signals during(const Signals& signals, Index start, Index count) {
    Signals part = with_views(signals, [&](View& view) { view.data += start * view.stride; });
    part.length = count;
    return part;
}

// The outputs as inputs too, to be filtered again in place.
inline Signals again(Signals signals) {
    signals.inputs.clear();
    for (const View& y : signals.outputs) signals.inputs.push_back(y);
    signals.in_place = true;
    return signals;
}

// The same samples, last first.
inline Signals backwards(const Signals& signals) {
    return with_views(signals, [&](View& view) {
        view.data += std::max<Index>(signals.length - 1, 0) * view.stride;
        view.stride = -view.stride;
    });
}

// The `parts` channels from `first` on, which lie along the last axis.
inline void narrow(View& view, Index first, int parts) {
    if (view.axes.empty()) return;
    view.data = view.at(first, 0);
    view.axes[0] = {parts, view.axes.back().stride};
    while (std::ssize(view.axes) >= parts) view.axes.pop_back();
}

// Only the `parts` channels from `first` on.
inline Signals only(const Signals& signals, Index first, int parts) {
    Signals part = with_views(signals, [&](View& view) { narrow(view, first, parts); });
    narrow(part.states.view, first, parts);
    part.channels = parts;
    return part;
}

// How many steps of time make a block of about that many samples.
inline Index steps_in_cache(Index channels, Index samples) {
    return std::max<Index>(samples / std::max<Index>(channels, 1), 64);
}

// Storage for the signals between two stages or passes. It only grows.
template <class T>
class Buffer {
  public:
    // A view for each of the signals' inputs, with `length` samples, laid out as those are.
    decltype(Signals::outputs) like(const Signals& signals, Index length) {
        const View& x = signals.inputs[0];
        const bool time_first =
            !x.axes.empty() && std::abs(x.axes.back().stride) < std::abs(x.stride);
        const Index size = signals.channels * length, streams = std::ssize(signals.inputs);
        T* data = reserve(streams * size);
        decltype(Signals::outputs) views;
        for (Index stream = 0; stream < streams; ++stream) {
            View view = constant(data[stream * size]);
            view.stride = (time_first ? signals.channels : 1) * Index{sizeof(T)};
            view.axes.push_back({signals.channels, (time_first ? 1 : length) * Index{sizeof(T)}});
            views.push_back(view);
        }
        return views;
    }

    T* reserve(Index size) {
        if (size >= capacity_) {
            memory_.reset(new T[size + 1]);
            capacity_ = size + 1;
        }
        return memory_.get();
    }

  private:
    std::unique_ptr<T[]> memory_;
    Index capacity_ = 0;
};

}  // namespace tustin::filters
