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
    Index size = 0, hidden = 0;  // of the largest, since users see rows of one length
    Index sections = 0;          // if each runs wholly as that many sections
    // The same systems as release 0.2.0 ran them, if that differs. Its states are shorter, which
    // is how they are known when one is assigned.
    std::shared_ptr<Systems> released;

    Systems() = default;
    Systems(std::vector<Cascade<double>> cascades, bool bank);

    void accept_states_of(Systems as_released);

    // A state has `rows` rows, an equal share of them for each cascade, and each row is as wide as
    // its own cascade needs. These are the cascade of one row, and where that row begins.
    Cascade<double>& of(Index row, Index rows) { return cascades[row / share_of(rows)]; }
    [[nodiscard]] Index offset(Index row, Index rows) const;
    [[nodiscard]] Index share_of(Index rows) const { return rows / std::ssize(cascades); }
    [[nodiscard]] Index total_width(Index rows) const { return share_of(rows) * starts_.back(); }

  private:
    std::vector<Index> starts_{0};  // the running sum of the cascades' widths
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
    // The systems that a filter has been retuned from since `given` was set, which belongs to the
    // first. Those retunes are carried out when the channels are known.
    std::vector<std::shared_ptr<Systems>> earlier;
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

    // Makes this a state of `next`. It may take `old` away.
    void retune(Systems& old, Systems& next);

    // This state, running on the block's channels.
    [[nodiscard]] State started(Systems& systems, const Block& block,
                                const Registers& registers) const;

    // The same on the channels that it suggests itself, and at least on `least`.
    [[nodiscard]] State started(Systems& systems, const Registers& registers,
                                const Shape& least = {}) const;

    // Of a running state: the variables in place of time, after the sections if there are any.
    [[nodiscard]] Numbers as_zi(Systems& systems) const;

    // Of a running state, for pickles: the channels, and then a row with every variable. A bank of
    // unlike systems has one entry on its first axis, with the rows of all its systems end to end.
    [[nodiscard]] Numbers whole(Systems& systems) const;

    // The reverse. A row may also hold only the variables that users see, or the hidden ones too.
    void resume(Systems& systems, const Numbers& variables);

  private:
    [[nodiscard]] Index row_count() const { return product(channels) * parts; }
    void allocate(const Systems& systems, Shape shape, int count_of_parts);
    void add_imaginary_parts(Systems& systems);
    [[nodiscard]] Numbers variables(Systems& systems, Index count) const;
    void resume_end_to_end(Systems& systems, const Numbers& variables);
    [[nodiscard]] bool assigned_fits(const Systems& systems, const Block& block) const;
    [[nodiscard]] Numbers assigned_variables(const Systems& systems, const Block& block) const;
};

}  // namespace tustin::filters
