#include "filters/state.hpp"

#include "filters/retune.hpp"

namespace tustin::filters {
namespace {

std::string describe(const Shape& channels) {
    return channels.empty() ? "a single channel" : "channels of shape " + to_text(channels);
}

// The shape of one channel's state.
Shape layout_of(const Systems& systems) {
    return systems.sections > 0 ? Shape{systems.sections, 2} : Shape{systems.size};
}

// How many axes of a state come before those of the signal.
Index leading_axes(const Systems& systems) { return systems.sections > 0 ? 1 : 0; }

// Whether an array of this shape is a state, with the variables on that axis of the signal.
bool has_variables_on(const Systems& systems, const Shape& shape, Index axis) {
    const Index lead = leading_axes(systems);
    if (lead + axis >= std::ssize(shape) || (lead > 0 && shape[0] != systems.sections))
        return false;
    const Index count = shape[lead + axis];
    return count == layout_of(systems).back() ||
           (systems.hidden > 0 && count == systems.size + systems.hidden);
}

// An axis of the signal on which an array of this shape has variables, `preferred` if it can be,
// which counts from the end. It is -1 if there is none.
Index axis_of_variables(const Systems& systems, const Shape& shape, Index preferred) {
    const Index axes = std::ssize(shape) - leading_axes(systems);
    const auto fits = [&](Index axis) {
        return has_variables_on(systems, shape, axis) ||
               (systems.released && has_variables_on(*systems.released, shape, axis));
    };
    if (fits(std::max<Index>(0, preferred + axes))) return std::max<Index>(0, preferred + axes);
    Index axis = axes - 1;
    while (axis >= 0 && !fits(axis)) --axis;
    return std::max<Index>(axis, -1);
}

// With the hidden ones and the last input.
Index all_variables(const Cascade<double>& cascade) { return cascade.size + cascade.hidden + 1; }

Index all_variables_end_to_end(const Systems& systems) {
    Index count = 0;
    for (const Cascade<double>& cascade : systems.cascades) count += all_variables(cascade);
    return count;
}

bool is_stored_end_to_end(const Systems& systems) {
    return systems.cascades.size() > 1 && systems.sections == 0;
}

// Calls visit(cascade, where its row begins, where its first variable lies end to end) for each
// row.
template <class Visit>
void for_each_row_end_to_end(Systems& systems, Index rows, int parts, const Visit& visit) {
    const Index share = systems.share_of(rows), length = all_variables_end_to_end(systems);
    Index row = 0, first = 0;
    for (const Cascade<double>& cascade : systems.cascades) {
        for (Index k = 0; k < share; ++k) {
            visit(cascade, systems.offset(row++, rows),
                  (k / parts * length + first) * parts + k % parts);
        }
        first += all_variables(cascade);
    }
}

}  // namespace

Systems::Systems(std::vector<Cascade<double>> given, bool bank)
    : cascades(std::move(given)), bank(bank) {
    bool alike = true;
    for (const Cascade<double>& cascade : cascades) {
        size = std::max(size, cascade.size);
        hidden = std::max(hidden, cascade.hidden);
        starts_.push_back(starts_.back() + cascade.width);
        alike = alike && cascade.sections() != nullptr && cascade.size == cascades[0].size;
    }
    sections = alike ? size / 2 : 0;
}

void Systems::accept_states_of(Systems as_released) {
    if (as_released.cascades.size() != cascades.size() ||
        leading_axes(as_released) != leading_axes(*this)) {
        throw std::invalid_argument("the systems of release 0.2.0 do not match");
    }
    // In a bank, the longest row may belong to a system that has not changed.
    if (sections == 0 && size == as_released.size) ++size;
    released = std::make_shared<Systems>(std::move(as_released));
}

Index Systems::offset(Index row, Index rows) const {
    const Index share = share_of(rows), system = row / share;
    return share * starts_[system] + row % share * cascades[system].width;
}

void State::reset(Numbers level) {
    kind = Kind::level;
    given = std::move(level);
    uneven = false;
    earlier.clear();
    rows = {};
}

void State::assign(const Systems& systems, Numbers state) {
    if (axis_of_variables(systems, state.shape, -1) < 0) {
        throw std::invalid_argument(
            "state has shape " + to_text(state.shape) + ", but one channel needs " +
            to_text(layout_of(systems)) + ", and more need the shape of x with " +
            std::to_string(layout_of(systems).back()) + " in place of time" +
            (systems.sections > 0 ? " for each section" : ""));
    }
    reset(std::move(state));
    kind = Kind::assigned;
}

void State::retune(Systems& old, Systems& next) {
    if (kind != Kind::running) {
        if (kind == Kind::assigned || given.any()) {
            earlier.push_back(std::make_shared<Systems>(std::move(old)));
        }
        return;
    }
    const Index count = row_count(), share = old.share_of(count);
    std::vector<double> carried(next.total_width(count));
    for (Index row = 0; row < count; row += share) {
        carry_over(old.of(row, count), &rows[old.offset(row, count)], next.of(row, count),
                   &carried[next.offset(row, count)], share, old.bank);
    }
    rows = std::move(carried);
}

// An array may have the block's channels, or none.
bool State::assigned_fits(const Systems& systems, const Block& block) const {
    const Index channel_axes = given.ndim() - leading_axes(systems) - 1;
    return channel_axes == std::ssize(block.shape)
               ? has_variables_on(systems, given.shape, block.axis)
               : channel_axes == 0 && has_variables_on(systems, given.shape, 0);
}

Numbers State::assigned_variables(const Systems& systems, const Block& block) const {
    if (!assigned_fits(systems, block)) {
        throw std::invalid_argument("the assigned state has shape " + to_text(given.shape) +
                                    ", which does not fit channels of shape " +
                                    to_text(block.shape) + " with time on axis " +
                                    std::to_string(block.axis));
    }
    const Index lead = leading_axes(systems), last = given.ndim() - 1;
    Numbers state = given.moved(std::min(block.axis + lead, last), last);
    if (lead > 0) {
        state = state.moved(0, last - 1);
        state.shape.pop_back();
        state.shape.back() *= 2;
    }
    Shape wanted = block.shape;
    wanted.push_back(state.shape.back());
    return state.spread(wanted, "the assigned state");
}

void State::check_channels(const Block& block) const {
    if (kind != Kind::running || channels == block.shape) return;
    throw std::invalid_argument("the input has " + describe(block.shape) +
                                ", but the filter is running on " + describe(channels) +
                                "; call reset() to start on other channels");
}

void State::allocate(const Systems& systems, Shape shape, int count_of_parts) {
    kind = Kind::running;
    channels = std::move(shape);
    parts = count_of_parts;
    rows.assign(systems.total_width(row_count()), 0);
}

// They start from zeros.
void State::add_imaginary_parts(Systems& systems) {
    const std::vector<double> real = std::move(rows);
    const Index count = row_count();
    allocate(systems, channels, 2);
    for (Index k = 0; k < count; ++k) {
        std::copy_n(&real[systems.offset(k, count)], systems.of(k, count).width,
                    &rows[systems.offset(2 * k, 2 * count)]);
    }
}

State State::started(Systems& systems, const Block& block, const Registers& registers) const {
    Systems& first = earlier.empty() ? systems : *earlier[0];
    const bool is_released = kind == Kind::assigned && first.released &&
                             !assigned_fits(first, block) && assigned_fits(*first.released, block);
    Systems* owner = is_released ? first.released.get() : &first;

    State next;
    next.axis = axis;
    next.uneven = uneven;
    if (kind == Kind::running) {
        check_channels(block);
        next = *this;
    } else if (kind == Kind::assigned) {
        const Numbers variables = assigned_variables(*owner, block);
        next.resume(*owner, variables);
        next.uneven = variables.shape.back() > owner->size;
    } else {
        const Numbers levels = given.spread(block.shape, "level");
        next.allocate(first, block.shape, block.parts);
        for (Index c = 0; c < block.channels && kind == Kind::level; ++c) {
            const Index position = block.position(c), part = c % block.parts;
            if (part >= levels.parts) continue;
            const Index row = position * block.parts + part;
            double level = levels.values[position * levels.parts + part];
            Cascade<double>& cascade = first.of(row, block.channels);
            if (level == 0 && !cascade.has_steady_state()) continue;
            cascade.steady_state(&level, &next.rows[first.offset(row, block.channels)],
                                 registers ? registers(c) : nullptr);
        }
    }

    const auto carry_to = [&](Systems& later) {
        if (owner != &later) next.retune(*owner, later);
        owner = &later;
    };
    for (const auto& later : earlier) carry_to(*later);
    carry_to(systems);
    if (next.parts < block.parts) next.add_imaginary_parts(systems);
    return next;
}

State State::started(Systems& systems, const Registers& registers, const Shape& least) const {
    if (kind == Kind::running) return *this;
    Shape shape = given.shape;
    Index time = 0;
    Index shown_axis = axis;
    if (kind == Kind::assigned) {
        const Systems& first = earlier.empty() ? systems : *earlier[0];
        time = std::max<Index>(axis_of_variables(first, shape, axis), 0);
        shape.erase(shape.begin(), shape.begin() + leading_axes(first));
        if (shape.size() > 1) shown_axis = time - std::ssize(shape);
        shape.erase(shape.begin() + time);
    }
    if (shape.empty()) shape = least;
    if (systems.bank) {
        if (shape.empty()) shape.push_back(1);
        shape[0] = std::ssize(systems.cascades);
    }
    Block block = Block::of(shape, given.parts);
    block.axis = time;
    State next = started(systems, block, registers);
    next.axis = shown_axis;
    return next;
}

// The channels, and then a row with the first `count` variables. The last of all is the last input.
Numbers State::variables(Systems& systems, Index count) const {
    const Index total = row_count(), all = systems.size + systems.hidden + 1;
    Numbers result{channels, parts, std::vector<double>(total * count)};
    result.shape.push_back(count);
    std::vector<double> own;
    for (Index k = 0; k < total; ++k) {
        const Cascade<double>& cascade = systems.of(k, total);
        own.resize(all_variables(cascade));
        cascade.to_variables(&rows[systems.offset(k, total)], own.data());
        const auto at = [&](Index j) -> double& {
            return result.values[(k / parts * count + j) * parts + k % parts];
        };
        for (Index j = 0; j < std::min(count, std::ssize(own) - 1); ++j) at(j) = own[j];
        if (count == all) at(all - 1) = own.back();
    }
    return result;
}

Numbers State::whole(Systems& systems) const {
    if (!is_stored_end_to_end(systems))
        return variables(systems, systems.size + systems.hidden + 1);
    Numbers result{channels, parts, {}};
    result.shape[0] = 1;
    result.shape.push_back(all_variables_end_to_end(systems));
    result.values.resize(product(result.shape) * parts);
    std::vector<double> own;
    const auto store = [&](const Cascade<double>& cascade, Index offset, Index first) {
        own.resize(all_variables(cascade));
        cascade.to_variables(&rows[offset], own.data());
        for (Index j = 0; j < std::ssize(own); ++j) result.values[first + j * parts] = own[j];
    };
    for_each_row_end_to_end(systems, row_count(), parts, store);
    return result;
}

void State::resume_end_to_end(Systems& systems, const Numbers& variables) {
    Shape shape(variables.shape.begin(), variables.shape.end() - 1);
    shape[0] = std::ssize(systems.cascades);
    allocate(systems, shape, variables.parts);
    std::vector<double> own;
    const auto load = [&](const Cascade<double>& cascade, Index offset, Index first) {
        own.resize(all_variables(cascade));
        for (Index j = 0; j < std::ssize(own); ++j) own[j] = variables.values[first + j * parts];
        cascade.to_state(own.data(), &rows[offset]);
    };
    for_each_row_end_to_end(systems, row_count(), parts, load);
}

void State::resume(Systems& systems, const Numbers& variables) {
    const Index all = systems.size + systems.hidden + 1;
    const Index count = variables.shape.empty() ? -1 : variables.shape.back();
    const Index entries = variables.ndim() < 2 ? 0 : variables.shape[0];
    if (is_stored_end_to_end(systems) && entries == 1 &&
        count == all_variables_end_to_end(systems)) {
        return resume_end_to_end(systems, variables);
    }
    if ((count != systems.size && count != all - 1 && count != all) ||
        (systems.bank && entries != std::ssize(systems.cascades))) {
        throw std::invalid_argument("a state of shape " + to_text(variables.shape));
    }
    allocate(systems, {variables.shape.begin(), variables.shape.end() - 1}, variables.parts);
    const Index total = row_count();
    std::vector<double> own;
    for (Index k = 0; k < total; ++k) {
        const Cascade<double>& cascade = systems.of(k, total);
        const auto at = [&](Index j) {
            return variables.values[(k / parts * count + j) * parts + k % parts];
        };
        own.assign(all_variables(cascade), 0);
        for (Index j = 0; j < std::min(count, std::ssize(own) - 1); ++j) own[j] = at(j);
        if (count == all) {
            own.back() = at(all - 1);
        } else if (count > 0 && std::isnan(at(0))) {  // it was saved within a gap
            own.back() = NAN;
        }
        cascade.to_state(own.data(), &rows[systems.offset(k, total)]);
    }
}

Numbers State::as_zi(Systems& systems) const {
    Numbers state = variables(systems, systems.size + (uneven ? systems.hidden : 0));
    if (systems.sections > 0) {
        state.shape.back() = systems.sections;
        state.shape.push_back(2);
        state = state.moved(state.ndim() - 2, 0);
    }
    return state.moved(state.ndim() - 1, state.ndim() + std::max(axis, -1 - std::ssize(channels)));
}

}  // namespace tustin::filters
