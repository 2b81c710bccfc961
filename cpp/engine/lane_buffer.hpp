// How the samples of one array reach the lanes of a kernel, or leave them: as they lie, or through
// a buffer that converts their type.
#pragma once

#include <algorithm>
#include <cstdlib>

#include "engine/cpu.hpp"
#include "engine/view.hpp"

namespace tustin {

template <class T>
const KernelsOf<T>& kernels_of() {
    if constexpr (std::is_same_v<T, float>) {
        return kernels().floats;
    } else {
        return kernels().doubles;
    }
}

// What converts vectors between this array and T, or null.
template <class T>
Converter converter_for(const View& view, [[maybe_unused]] bool writes) {
    if constexpr (!std::is_same_v<T, long double>) {
        if (!view.dtype.swapped && view.is_aligned()) {
            return kernels_of<T>().converter(view.dtype.kind, view.dtype.size, writes);
        }
    }
    return nullptr;
}

// A stretch of one channel, which is the work of one lane.
struct Piece {
    Index channel;
    Index start;
};

inline Index bytes_between(const View& view, Piece first, Piece second) {
    return view.at(second.channel, second.start) - view.at(first.channel, first.start);
}

// Where the lanes of the first vector start.
struct Placement {
    int width, used;  // lanes from `used` on repeat the one before
    Index vectors;
    Index channels[max_lanes], starts[max_lanes];
};

template <class T>
class LaneBuffer {
  public:
    LaneBuffer(const View& view, const Placement& lanes, bool writes, const Kernel<T>& kernel)
        : view_(&view), lanes_(&lanes), writes_(writes) {
        if (view.holds<T>() && (!kernel.needs_contiguous || view.stride == sizeof(T))) return;
        const bool is_narrow = view.dtype == dtype_of<float> || view.dtype == Dtype{'i', 2};
        if (kernel.takes_narrow && lanes.width > 1 && lanes.vectors == 1 && is_narrow &&
            view.is_aligned()) {
            narrow_ = view.dtype.size;
            return;
        }
        converter_ = converter_for<T>(view, writes);
        const bool along_time = view.stride == view.dtype.size ||
                                (view.stride == -view.dtype.size && !kernel.needs_contiguous);
        route_ = along_time ? Route::by_lanes : Route::by_rows;
        if (converter_ == nullptr || (!along_time && lanes.width == 1)) route_ = Route::by_samples;
    }

    [[nodiscard]] bool is_direct() const { return route_ == Route::direct; }

    void use_buffer(T* buffer, Index size) {
        buffer_ = buffer;
        pitch_ = size / lanes_->width;
    }

    // Points the stream at `count` samples from `done`, and fetches them if they are inputs.
    void open(Index done, Index count, LanePointers<T>& stream) const {
        const int width = lanes_->width;
        const bool backwards = route_ == Route::by_lanes && view_->stride < 0;
        stream.stride = backwards ? -1 : 1;
        if (route_ == Route::direct)
            stream.stride =
                narrow_ != 0 ? view_->stride / narrow_ : view_->stride / Index{sizeof(T)};
        if (route_ == Route::by_rows) stream.stride = width * lanes_->vectors;
        stream.narrow = narrow_;
        stream.run = narrow_ != 0 ? 1 : width;
        for (int lane = 0; lane < width; ++lane) {
            if (route_ == Route::direct) {
                stream.lane[lane] = reinterpret_cast<T*>(at(lane, done));
            } else if (route_ == Route::by_rows) {
                stream.lane[lane] = buffer_ + lane;
            } else {
                const Index own = std::min(lane, lanes_->used - 1) * pitch_;
                stream.lane[lane] = buffer_ + own + (backwards ? count - 1 : 0);
            }
            // Runs are powers of two, and a break before this lane must fall between two.
            if (lane > 0 && stream.lane[lane] != stream.lane[lane - 1] + 1) {
                stream.run = std::min(stream.run, lane & -lane);
            }
        }
        if (route_ != Route::direct && !writes_) move(done, count);
    }

    // Delivers those samples, which are outputs.
    void close(Index done, Index count) const {
        if (route_ != Route::direct) move(done, count);
    }

  private:
    enum class Route {
        direct,
        by_lanes,    // each lane is contiguous in the array, and so in the buffer
        by_rows,     // the buffer has a row for each step
        by_samples,  // any type and layout, into contiguous lanes
    };

    [[nodiscard]] char* at(int lane, Index t) const {
        return view_->at(lanes_->channels[lane], lanes_->starts[lane] + t);
    }

    void move(Index done, Index count) const {
        if (route_ == Route::by_rows) {
            char* lanes[max_lanes];
            bool neighbours = true;
            for (int lane = 0; lane < lanes_->width; ++lane) {
                lanes[lane] = at(lane, done);
                neighbours = neighbours && lanes[lane] - lanes[0] == lane * view_->dtype.size;
            }
            const Index columns = neighbours ? lanes_->width * lanes_->vectors : 0;
            return converter_({lanes, view_->stride, count, columns, buffer_});
        }
        for (int lane = 0; lane < lanes_->used; ++lane) {
            T* block = buffer_ + lane * pitch_;
            const Index channel = lanes_->channels[lane], start = lanes_->starts[lane] + done;
            if (route_ == Route::by_lanes) {
                char* lowest = at(lane, view_->stride < 0 ? done + count - 1 : done);
                converter_({&lowest, count * view_->stride, 1, count, block});
            } else if (writes_) {
                write(block, *view_, channel, start, count);
            } else {
                read(*view_, channel, start, count, block);
            }
        }
    }

    const View* view_;
    const Placement* lanes_;
    bool writes_;
    Route route_ = Route::direct;
    int narrow_ = 0;  // as in `LanePointers`
    Converter converter_ = nullptr;
    T* buffer_ = nullptr;
    Index pitch_ = 0;  // from one lane to the next in the buffer
};

}  // namespace tustin
