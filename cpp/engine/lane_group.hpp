// The pieces of signal that one call of the task's kernel advances together: as many as a vector
// has lanes, or several whole vectors as in `KernelCall::vectors`.
#pragma once

#include <algorithm>
#include <span>

#include "engine/lane_buffer.hpp"
#include "engine/task.hpp"
#include "engine/threads.hpp"

namespace tustin {

// The first address from `memory` that starts a cache line.
template <class T>
T* aligned_to_line(T* memory) {
    const auto gap = -reinterpret_cast<std::uintptr_t>(memory) % cache_line;
    return reinterpret_cast<T*>(reinterpret_cast<char*>(memory) + gap);
}

template <class T>
class LaneGroup {
  public:
    // Lanes without a piece repeat the last one, so they store the same values to the same place.
    // The state is not set.
    LaneGroup(const Task<T>& task, Threads& threads, std::span<const Piece> pieces)
        : task_(task),
          threads_(threads),
          coefficients_(task.coefficients),
          size_(task.state_size()) {
        const Index count = std::ssize(pieces);
        lanes_.width = count == 1 ? 1 : task.kernel.lanes;
        lanes_.used = static_cast<int>(std::min<Index>(count, lanes_.width));
        lanes_.vectors = count <= lanes_.width ? 1 : count / lanes_.width;
        for (int lane = 0; lane < lanes_.width; ++lane) {
            const Piece& piece = pieces[std::min(lane, lanes_.used - 1)];
            lanes_.channels[lane] = piece.channel;
            lanes_.starts[lane] = piece.start;
        }
        Index buffers = 0;
        const auto add_lane_buffer = [&](const View& view, bool writes) {
            lane_buffers_.emplace_back(view, lanes_, writes, task.kernel);
            buffers += lane_buffers_.back().is_direct() ? 0 : 1;
        };
        for (const View& view : task.inputs) add_lane_buffer(view, false);
        for (const View& view : task.outputs) add_lane_buffer(view, true);
        if (lanes_.vectors > 1) {
            const auto apart = [&](const View& view) -> Index {
                if (!view.holds<T>()) return lanes_.width;  // in its buffer
                return bytes_between(view, pieces[0], pieces[lanes_.width]) / Index{sizeof(T)};
            };
            in_apart_ = apart(task.inputs[0]);
            out_apart_ = task.outputs.empty() ? 0 : apart(task.outputs[0]);
        }
        streams_.resize_for_overwrite(lane_buffers_.size());
        block_ = block_length(buffers > 0);
        lay_out(buffers);
    }
    LaneGroup(const LaneGroup&) = delete;
    LaneGroup& operator=(const LaneGroup&) = delete;

    void set_state(Index piece, const T* state) { set_rows(piece, 0, size_, state); }
    void get_state(Index piece, T* state) const { get_rows(piece, 0, size_, state); }
    void set_scratch(Index piece, const T* scratch, Index rows) {
        set_rows(piece, size_, rows, scratch);
    }
    void get_scratch(Index piece, T* scratch, Index rows) const {
        get_rows(piece, size_, rows, scratch);
    }

    // Filter the next `count` samples of each piece.
    void filter(Index count) { advance(count, true); }

    // The same for the state alone.
    void skip(Index count) { advance(count, false); }

  private:
    static constexpr Index line = cache_line / sizeof(T);
    static Index in_lines(Index count) { return (count + line - 1) / line * line; }

    [[nodiscard]] Index block_length(bool converts) const {
        if (task_.kernel.block > 0) return std::min(task_.kernel.block, task_.length);
        // Converted blocks stay in the first-level cache.
        const Index rows = lanes_.vectors == 1 ? 256 : std::max<Index>(1, 64 / lanes_.vectors) * 4;
        if (converts) return std::min(rows, task_.length);
        // A few milliseconds of work, so that an interrupt is seen in time.
        constexpr Index work = Index{1} << 22;
        const Index step = (size_ + 16) * lanes_.vectors;
        return task_.length <= 1024 && step <= 4096 ? task_.length : in_lines(work / step + 1);
    }

    // The state and scratch rows of each vector, then a bank's coefficients, then the buffers.
    void lay_out(Index buffers) {
        const Index width = lanes_.width, rows = size_ + task_.kernel.scratch;
        // An odd number of lines, so that lanes do not share the sets of the cache.
        const Index buffer = width * lanes_.vectors * (in_lines(block_) / line | 1) * line;
        const Index states = in_lines(rows * width * lanes_.vectors);
        const Index own = task_.bank == nullptr ? 0 : in_lines(6 * coefficients_.stages * width);
        memory_.resize_for_overwrite(states + own + buffers * buffer + line + 1);
        state_ = aligned_to_line(memory_.data());
        pitch_ = rows * width;
        for (Index v = 0; v < lanes_.vectors; ++v) {
            std::fill_n(state_ + v * pitch_ + size_ * width, task_.kernel.scratch * width, T{0});
        }
        if (own > 0) spread_bank(state_ + states);
        T* next = state_ + states + own;
        for (LaneBuffer<T>& lane_buffer : lane_buffers_) {
            if (!lane_buffer.is_direct())
                lane_buffer.use_buffer(std::exchange(next, next + buffer), buffer);
        }
    }

    void spread_bank(T* to) {
        for (Index lane = 0, width = lanes_.width; lane < width; ++lane) {
            const char* sos = task_.bank->at(lanes_.channels[lane], 0);
            for (Index k = 0; k < 6 * coefficients_.stages; ++k) {
                std::memcpy(to + k * width + lane, sos + k * sizeof(T), sizeof(T));
            }
        }
        coefficients_.b = to;
        coefficients_.a = to + 3 * lanes_.width;
        coefficients_.per_lane = true;
    }

    [[nodiscard]] T* column(Index piece, Index row) const {
        const Index width = lanes_.width;
        if (piece < width) return state_ + row * width + piece;
        return state_ + piece / width * pitch_ + row * width + piece % width;
    }

    void set_rows(Index piece, Index first, Index rows, const T* values) {
        const Index width = lanes_.width;
        const Index copies = piece == lanes_.used - 1 ? width - piece : 1;
        for (T *to = column(piece, first), *end = to + copies; to < end; ++to) {
            for (Index k = 0; k < rows; ++k) to[k * width] = values[k];
        }
    }

    void get_rows(Index piece, Index first, Index rows, T* values) const {
        const T* from = column(piece, first);
        for (Index k = 0; k < rows; ++k) values[k] = from[k * lanes_.width];
    }

    void advance(Index count, bool keep_output) {
        const auto kernel = lanes_.width == 1 ? task_.kernel.single : task_.kernel.wide;
        const std::size_t inputs = task_.inputs.size(),
                          used = keep_output ? lane_buffers_.size() : inputs;
        for (const Index end = done_ + count; done_ < end;) {
            const Index steps = std::min(block_, end - done_);
            for (std::size_t k = 0; k < used; ++k) lane_buffers_[k].open(done_, steps, streams_[k]);
            kernel({.coefficients = &coefficients_,
                    .in = streams_.data(),
                    .out = keep_output ? streams_.data() + inputs : nullptr,
                    .state = state_,
                    .count = steps,
                    .done = done_,
                    .starts = lanes_.starts,
                    .scratch = state_ + size_ * lanes_.width,
                    .vectors = lanes_.vectors,
                    .pitch = pitch_,
                    .in_apart = in_apart_,
                    .out_apart = out_apart_});
            for (std::size_t k = inputs; k < used; ++k) lane_buffers_[k].close(done_, steps);
            done_ += steps;
            threads_.checkpoint(steps * (size_ + 16) * lanes_.vectors);
        }
    }

    const Task<T>& task_;
    Threads& threads_;
    Coefficients<T> coefficients_;
    Placement lanes_;
    SmallVector<LaneBuffer<T>, 8> lane_buffers_;  // inputs, then outputs
    SmallVector<LanePointers<T>, 8> streams_;
    SmallVector<T, 2048 / sizeof(T)> memory_;
    Index size_, done_ = 0, block_ = 0, pitch_ = 0, in_apart_ = 0, out_apart_ = 0;
    T* state_ = nullptr;
};

}  // namespace tustin
