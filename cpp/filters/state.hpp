// The state of a running filter, the channels that it belongs to, and how users see it.
#pragma once

#include <functional>
#include <span>

#include "filters/cascade.hpp"

namespace tustin::filters {

// One cascade for all channels, or a bank with one for each entry of the first channel axis.
struct Systems {
    std::vector<Cascade<double>> cascades;
    bool bank = false;
    // Of the largest. All channels get as much room.
    Index size = 0, hidden = 0, width = 0;
    Index sections = 0;  // if each runs wholly as that many sections

    Systems() = default;
    Systems(std::vector<Cascade<double>> cascades, bool bank);

    // For the channel at that position in C order.
    Cascade<double>& of(Index position, Index channels) {
        return cascades[bank ? position / (channels / std::ssize(cascades)) : 0];
    }
};

// After a call a state is running: it belongs to that call's channels. After a reset it is a level,
// and after an assignment an array. Only the next call shows how those spread over channels.
class State {
  public:
    enum class Kind { zeros, level, assigned, running };
    // The registers of the model for one of a block's channels, at its first sample.
    using Registers = std::function<const double*(Index channel)>;

    Kind kind = Kind::zeros;
    Numbers given;        // the level, or what was assigned
    Index axis = -1;      // where time was, counted from the end
    bool uneven = false;  // users see the hidden variables too
    // While running: a row for each part of each channel.
    Shape channels;
    int parts = 1;
    std::vector<double> rows;

    [[nodiscard]] bool is_complex() const {
        return (kind == Kind::running ? parts : given.parts) == 2;
    }
    [[nodiscard]] bool fits(const Block& block) const {
        return kind == Kind::running && parts == block.parts && channels == block.shape;
    }

    void check_channels(const Block& block) const;

    void reset(Numbers level);
    void assign(const Systems& systems, Numbers state);

    // This state, running on the block's channels.
    [[nodiscard]] State started(Systems& systems, const Block& block,
                                const Registers& registers) const;

    // The same on the channels that it suggests itself, and at least on `least`.
    [[nodiscard]] State started(Systems& systems, const Registers& registers,
                                const Shape& least = {}) const;

    // Of a running state: the channels, and then a row with the first `count` variables.
    [[nodiscard]] Numbers variables(Systems& systems, Index count) const;

    // The reverse. A row holds the variables that users see, the hidden ones too, or all.
    void resume(Systems& systems, const Numbers& variables);

    // Of a running state: the variables in place of time, after the sections if there are any.
    [[nodiscard]] Numbers as_zi(Systems& systems) const;

  private:
    [[nodiscard]] Numbers assigned_variables(const Systems& systems, const Block& block) const;
};

}  // namespace tustin::filters
