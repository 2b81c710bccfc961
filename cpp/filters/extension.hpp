// What a signal is taken to be before its first sample and after its last.
#pragma once

#include "filters/block.hpp"

namespace tustin::filters {

// SciPy's modes, in the order of `Mode` in _signal/resampling.py. For the signal 1 2 4:
enum class Extension {
    constant,       //  c    c   | 1 2 4 |  c    c
    wrap,           //  2    4   | 1 2 4 |  1    2
    edge,           //  1    1   | 1 2 4 |  4    4
    smooth,         // -1    0   | 1 2 4 |  6    8     with the slope at each end
    symmetric,      //  2    1   | 1 2 4 |  4    2
    reflect,        //  4    2   | 1 2 4 |  2    1
    antisymmetric,  // -2   -1   | 1 2 4 | -4   -2
    antireflect,    // -2    0   | 1 2 4 |  6    7     turned about each end
    line,           // -2   -0.5 | 1 2 4 |  5.5  7     along the line through both ends
    background,     // `constant`, but c is subtracted before the filter and added after it
};

// One channel, at any time. It needs a sample unless the extension is constant.
template <class T>
struct ExtendedSignal {
    const View& view;
    Index channel, length;
    Extension extension;
    T level;  // c

    // For t < 0 or t >= length.
    [[nodiscard]] T outside(Index t) const {
        using enum Extension;
        const Index last = length - 1, end = t < 0 ? 0 : last;
        const auto distance = static_cast<T>(t - end);
        switch (extension) {
            case wrap:
                return x(modulo(t, length));
            case edge:
                return x(end);
            case symmetric:
            case antisymmetric: {
                const Index k = modulo(t, 2 * length);
                if (k < length) return x(k);
                return extension == symmetric ? x(2 * length - 1 - k) : -x(2 * length - 1 - k);
            }
            // A single sample has neither a slope nor a reflection, and is repeated.
            case reflect:
                return last == 0 ? x(0) : x(last - std::abs(modulo(t, 2 * last) - last));
            case antireflect:
                if (last == 0) return x(0);
                return t < 0 ? x(0) - (turned(-t) - x(0)) : turned(t);
            case smooth:
                if (last == 0) return x(0);
                return x(end) + distance * (t < 0 ? x(1) - x(0) : x(last) - x(last - 1));
            case line:
                if (last == 0) return x(0);
                return x(end) + distance * ((x(last) - x(0)) / static_cast<T>(last));
            default:
                return level;
        }
    }

  private:
    [[nodiscard]] T x(Index t) const { return sample_of<T>(view, channel, t); }

    static Index modulo(Index t, Index period) { return (t % period + period) % period; }

    // For t >= 0. Turning about both ends in turn repeats the signal with a period of 2 last, and
    // lifts it by 2 (x[last] - x[0]) each time.
    [[nodiscard]] T turned(Index t) const {
        const Index last = length - 1, periods = t / (2 * last), k = t % (2 * last);
        const T value = k <= last ? x(k) : x(last) - (x(2 * last - k) - x(last));
        return periods == 0 ? value : value + static_cast<T>(2 * periods) * (x(last) - x(0));
    }
};

}  // namespace tustin::filters
