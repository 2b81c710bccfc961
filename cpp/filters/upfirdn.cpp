#include "filters/upfirdn.hpp"

#include <optional>

namespace tustin::filters {
namespace {

// A tile is a range of outputs in a group of channels. Its inputs and outputs take about this many
// bytes, so that they are still in the second-level cache when they are next needed.
constexpr Index tile_bytes = Index{192} << 10;
// A long period or a long filter needs a larger tile. It gets fewer channels beyond the first of
// these sizes, and gives up the kernel's full speed beyond the second.
constexpr Index large_tile_bytes = Index{2} << 20, max_tile_bytes = Index{6} << 20;
// The tiles of all threads together.
constexpr Index max_buffer_bytes = Index{24} << 20;
// Multiply-adds in a tile, some milliseconds' worth: a call can be interrupted between tiles.
constexpr Index max_tile_work = Index{1} << 26;
// Channels that are neighbours in memory share cache lines, so they are copied in groups, and
// only so many samples of each at a time that the lines are still there for the next.
constexpr Index max_group = 16, samples_per_copy = 256;
// Threads take runs of tiles, several each, in case one is slower than another.
constexpr Index runs_per_thread = 4;

bool is_interleaved(const View& view) {
    return !view.axes.empty() && std::abs(view.axes.back().stride) < std::abs(view.stride);
}

// A range of samples in a group of channels.
struct Tile {
    Index channel, channels;
    Index first, count;
};

enum class Direction { from_array, to_array };

// Copies between a tile of an array and a buffer with a row for each channel. Channels that are
// neighbours in memory are transposed by a SIMD kernel, if there is one for their dtype.
template <class T>
void copy_rows(const View& array, const Tile& tile, T* rows, Index pitch, Direction direction) {
    if (tile.count == 0) return;
    const bool writes = direction == Direction::to_array;
    const auto [kind, size, swapped] = array.dtype;
    const Axis inner = array.axes.empty() ? Axis{1, 0} : array.axes.back();
    const bool has_frames =
        inner.stride == size && tile.channel % inner.extent + tile.channels <= inner.extent;
    if (has_frames && !swapped && array.is_aligned()) {
        if (const auto copy = polyphase_kernels<T>().interleaver(kind, size, writes)) {
            return copy({array.at(tile.channel, tile.first), array.stride, rows, pitch,
                         tile.channels, tile.count});
        }
    }
    const Index step = is_interleaved(array) ? samples_per_copy : tile.count;
    for (Index t = 0; t < tile.count; t += step) {
        const Index count = std::min(step, tile.count - t);
        for (Index c = 0; c < tile.channels; ++c) {
            if (writes) write(rows + c * pitch + t, array, tile.channel + c, tile.first + t, count);
            if (!writes) read(array, tile.channel + c, tile.first + t, count, rows + c * pitch + t);
        }
    }
}

template <class T>
class TiledUpfirdn {
  public:
    explicit TiledUpfirdn(const Upfirdn& call)
        : call_(call), real_(call.taps[0], call.tap_count, call.rate, outputs()) {
        if (call.taps.size() == 2)
            imaginary_.emplace(call.taps[1], call.tap_count, call.rate, outputs());
        const bool interleaved = is_interleaved(call.x[0]) || is_interleaved(call.y[0]);
        group_ = interleaved ? max_group : tile_bytes / bytes_for(call.output_length);
        group_ = std::clamp<Index>(group_, 1, std::min(max_group, call.channels));
        while (group_ > 1 && group_ * bytes_for(tile_length()) > large_tile_bytes) group_ /= 2;
        length_ = tile_length();
        x_pitch_ = pitch_for(real_.inputs_read(length_));
        y_pitch_ = pitch_for(length_);
    }

    void run(Threads& threads) const {
        const Index groups = divide_up(call_.channels, group_);
        const Index steps = divide_up(call_.output_length, length_), tiles = groups * steps;
        const Index affordable =
            std::max<Index>(1, max_buffer_bytes / (group_ * bytes_for(length_)));
        Index runs = threads.workers() == 1 ? 1 : runs_per_thread * threads.workers();
        runs = std::min(affordable < threads.workers() ? affordable : runs, tiles);
        const Index run_length = divide_up(tiles, runs);
        // Tiles follow each other as the samples do in memory.
        const bool time_first = is_interleaved(call_.x[0]);
        threads.for_each(runs, [&](Index run) {
            Buffer<T> inputs, outputs;
            for (Index k = run * run_length; k < std::min(tiles, (run + 1) * run_length); ++k) {
                const Index channel = (time_first ? k % groups : k / steps) * group_;
                const Index first = (time_first ? k / groups : k % steps) * length_;
                filter({channel, std::min(group_, call_.channels - channel), first,
                        std::min(length_, call_.output_length - first)},
                       inputs, outputs);
                threads.checkpoint(group_ * length_ * real_.phase_length());
            }
        });
    }

  private:
    [[nodiscard]] Index outputs() const { return call_.channels * call_.output_length; }

    // Of the buffers of one channel, for so many outputs.
    [[nodiscard]] Index bytes_for(Index outputs) const {
        return (real_.inputs_read(outputs) + outputs * std::ssize(call_.taps)) *
               std::ssize(call_.x) * Index{sizeof(T)};
    }

    // The reverse, but for the inputs that neighbouring tiles share.
    [[nodiscard]] Index outputs_in(Index bytes) const {
        const auto [up, down, first] = call_.rate;
        return bytes / (std::ssize(call_.x) * Index{sizeof(T)}) * up /
               (down + up * std::ssize(call_.taps));
    }

    [[nodiscard]] Index tile_length() const {
        const Index batch = real_.full_batch(group_ * std::ssize(call_.x));
        const Index wanted = round_up(std::max<Index>(1, outputs_in(tile_bytes / group_)), batch);
        const Index interruptible =
            std::max(batch, max_tile_work / (group_ * real_.phase_length()));
        const Index most = std::max<Index>(1, outputs_in(max_tile_bytes));
        return round_up(std::min({wanted, interruptible, most, call_.output_length}),
                        real_.granule());
    }

    // An odd number of cache lines, so that the rows of a buffer fall into different cache sets.
    static Index pitch_for(Index samples) {
        constexpr Index line = cache_line / sizeof(T);
        return (divide_up(samples, line) | 1) * line;
    }

    // The buffers have a row for each part of each channel, the real parts first. The kernel works
    // on the arrays themselves instead where a tile is one contiguous row of them.
    void filter(const Tile& tile, Buffer<T>& inputs, Buffer<T>& outputs) const {
        const Index count = round_up(tile.count, real_.granule());
        const Index rows = tile.channels * std::ssize(call_.x);
        const Index start = real_.oldest_input(tile.first);
        const auto is_usable = [&](const ComplexParts& array) {
            return tile.channels == 1 && array.size() == 1 && array[0].stride == sizeof(T) &&
                   array[0].holds<T>() && call_.extension != Extension::background;
        };

        SignalRows<T> signals{nullptr, x_pitch_, nullptr, y_pitch_, rows};
        if (is_usable(call_.x) && start >= 0 &&
            start + real_.inputs_read(count) <= call_.input_length) {
            signals.x = reinterpret_cast<const T*>(call_.x[0].at(tile.channel, start));
        } else {
            T* x = inputs.reserve(rows * x_pitch_);
            for (Index part = 0; part < std::ssize(call_.x); ++part) {
                gather(tile, part, x + part * tile.channels * x_pitch_);
            }
            signals.x = x;
        }
        if (is_usable(call_.y) && count == tile.count) {
            signals.y = reinterpret_cast<T*>(call_.y[0].at(tile.channel, tile.first));
            return real_.apply(tile.first, count, signals);
        }
        T* y = signals.y = outputs.reserve(std::ssize(call_.taps) * rows * y_pitch_);
        real_.apply(tile.first, count, signals);
        if (imaginary_) add_imaginary_taps(*imaginary_, tile, count, signals);
        for (Index part = 0; part < std::ssize(call_.y); ++part) {
            scatter(tile, part, y + part * tile.channels * y_pitch_);
        }
    }

    // (h + i g)(u + i v) = (h u - g v) + i (h v + g u). The rows of g u and g v follow those of
    // h u and h v, so without v they are the imaginary part as they stand.
    void add_imaginary_taps(const PolyphaseFilter<T>& g, const Tile& tile, Index count,
                            SignalRows<T> signals) const {
        T* y = signals.y;
        signals.y += signals.count * y_pitch_;
        g.apply(tile.first, count, signals);
        const Index part = tile.channels * y_pitch_;
        for (Index row = 0; row < part && call_.x.size() == 2; row += y_pitch_) {
            for (Index k = row; k < row + tile.count; ++k) {
                y[k] -= y[3 * part + k];
                y[part + k] += y[2 * part + k];
            }
        }
    }

    [[nodiscard]] T level(Index part, Index channel) const {
        return part < std::ssize(call_.x) ? sample_of<T>(call_.levels[part], channel, 0) : T{0};
    }

    // One part of the tile's inputs, extended beyond the ends of the signal.
    void gather(const Tile& tile, Index part, T* rows) const {
        const View& x = call_.x[part];
        const Index start = real_.oldest_input(tile.first);
        const Index end = real_.newest_input(tile.first + tile.count - 1) + 1;
        const Index first = std::clamp<Index>(0, start, end);
        const Index last = std::clamp(call_.input_length, first, end);
        copy_rows(x, {tile.channel, tile.channels, first, last - first}, rows + (first - start),
                  x_pitch_, Direction::from_array);
        const Index size = real_.inputs_read(round_up(tile.count, real_.granule()));
        for (Index c = 0; c < tile.channels; ++c) {
            T* row = rows + c * x_pitch_;
            const ExtendedSignal<T> signal{x, tile.channel + c, call_.input_length, call_.extension,
                                           level(part, tile.channel + c)};
            for (Index t = start; t < first; ++t) row[t - start] = signal.outside(t);
            for (Index t = last; t < end; ++t) row[t - start] = signal.outside(t);
            std::fill(row + (end - start), row + size, T{0});
            if (call_.extension == Extension::background) add(-signal.level, row, end - start);
        }
    }

    // One part of the tile's outputs.
    void scatter(const Tile& tile, Index part, T* rows) const {
        const View& y = call_.y[part];
        for (Index c = 0; c < tile.channels && call_.extension == Extension::background; ++c) {
            add(level(part, tile.channel + c), rows + c * y_pitch_, tile.count);
        }
        copy_rows(y, tile, rows, y_pitch_, Direction::to_array);
    }

    static void add(T level, T* samples, Index count) {
        for (Index t = 0; t < count; ++t) samples[t] += level;
    }

    const Upfirdn& call_;
    PolyphaseFilter<T> real_;  // the parts of the taps
    std::optional<PolyphaseFilter<T>> imaginary_;
    Index group_ = 1, length_ = 1;  // channels and outputs in a whole tile
    Index x_pitch_ = 0, y_pitch_ = 0;
};

}  // namespace

template <class T>
void upfirdn(const Upfirdn& call, Threads& threads) {
    if (call.channels > 0 && call.output_length > 0) TiledUpfirdn<T>(call).run(threads);
}

template void upfirdn<float>(const Upfirdn&, Threads&);
template void upfirdn<double>(const Upfirdn&, Threads&);
template void upfirdn<long double>(const Upfirdn&, Threads&);

}  // namespace tustin::filters
