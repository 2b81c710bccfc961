// A model's parameters: their ranges, and the values that they hold from one call to the next.
#pragma once

#include <cmath>

#include "filters/array.hpp"
#include "filters/ranges.hpp"

namespace tustin::filters {

// The parameters over one block.
struct ParameterValues {
    SmallVector<View, 8> views;  // without data where none has been given
    SmallVector<double, 8> scalars;

    explicit ParameterValues(std::size_t count) : views(count), scalars(count) {}
    ParameterValues(const ParameterValues&) = delete;

    void set_scalar(Index k, double value) { views[k] = constant(scalars[k] = value); }
    [[nodiscard]] bool is_scalar(Index k) const {
        return views[k].data == reinterpret_cast<const char*>(&scalars[k]);
    }
};

// The last parameter is `dt`, the time since the sample before. It serves one call only.
class Parameters {
  public:
    enum class Kind {
        missing,     // it has had no value yet
        scalar,      // one value for all channels
        by_channel,  // the last value of each channel, with time as a last axis of length 1
        waiting,     // an array from the constructor, which serves the first block
    };
    struct Held {
        Kind kind = Kind::missing;
        double scalar = 0;
        Numbers array;
        Shape strides;  // of a waiting array, in bytes
    };

    Parameters() = default;
    // One range for each, which also names it. `dt` is the filter's own sample time.
    Parameters(std::vector<Check> ranges, double dt);

    [[nodiscard]] std::size_t size() const { return held_.size(); }
    [[nodiscard]] const std::string& name(Index k) const { return ranges_[k].name; }
    [[nodiscard]] const Held& held(Index k) const { return held_[k]; }

    // A first value, or one from a pickle. An array is of the given kind. Throws if out of range.
    void set(Index k, Numbers array, Kind kind);

    // A call on a block goes through these in turn. `give` throws if the shape does not fit,
    // `complete` adds the held values of the rest, `check` returns their extremes, and `hold` keeps
    // those of the last sample.
    void give(Index k, const Array& array, const Layout& layout, ParameterValues& values) const;
    void complete(const Layout& layout, const Block& block, ParameterValues& values) const;
    [[nodiscard]] Extremes check(const ParameterValues& values, const Block& block) const;
    void hold(const ParameterValues& values, const Block& block);

    // The same for one sample of one channel. NaN marks a value that is not held as a scalar.
    void held_scalars(double* all) const {
        for (const Held& held : held_) *all++ = held.kind == Kind::scalar ? held.scalar : NAN;
    }
    [[nodiscard]] bool admits(const double* all) const {
        return std::ranges::all_of(ranges_, [&](const Check& c) { return c.admits(all[c.index]); });
    }
    void hold_scalars(const double* all) {
        for (Index k = 0; k + 1 < std::ssize(held_); ++k) {
            held_[k].kind = Kind::scalar;
            held_[k].scalar = all[k];
        }
    }

    // For the channel at `position` among `channels`, with 1 for those that have no value yet.
    [[nodiscard]] std::vector<double> latest(const Shape& channels, Index position) const;
    // The channels for which some parameter is held, if any is.
    [[nodiscard]] Shape channels() const;

  private:
    std::vector<Held> held_;
    std::vector<Check> ranges_;
};

}  // namespace tustin::filters
