#include "filters/state.hpp"

namespace tustin::filters {
namespace {

std::string describe(const Shape& channels) {
    return channels.empty() ? "a single channel" : "channels of shape " + to_text(channels);
}

// The shape of one channel's state.
Shape layout_of(const Systems& systems) {
    return systems.sections > 0 ? Shape{systems.sections, 2} : Shape{systems.size};
}

bool is_row(const Systems& systems, Index count) {
    return count == layout_of(systems).back() ||
           (systems.hidden > 0 && count == systems.size + systems.hidden);
}

}  // namespace

Systems::Systems(std::vector<Cascade<double>> given, bool bank)
    : cascades(std::move(given)), bank(bank) {
    bool alike = true;
    for (const Cascade<double>& cascade : cascades) {
        size = std::max(size, cascade.size);
        hidden = std::max(hidden, cascade.hidden);
        width = std::max(width, cascade.width);
        alike = alike && cascade.sections() != nullptr && cascade.size == cascades[0].size;
    }
    sections = alike ? size / 2 : 0;
}

void State::reset(Numbers level) {
    kind = Kind::level;
    given = std::move(level);
    uneven = false;
    rows = {};
}

void State::assign(const Systems& systems, Numbers state) {
    const Index lead = systems.sections > 0 ? 1 : 0;
    const auto fits = [&](Index count) { return is_row(systems, count); };
    if (state.ndim() <= lead || (lead > 0 && state.shape[0] != systems.sections) ||
        std::none_of(state.shape.begin() + lead, state.shape.end(), fits)) {
        throw std::invalid_argument("state has shape " + to_text(state.shape) +
                                    ", but one channel needs " + to_text(layout_of(systems)) +
                                    ", and more need the shape of x with " +
                                    std::to_string(layout_of(systems).back()) +
                                    " in place of time" + (lead > 0 ? " for each section" : ""));
    }
    reset(std::move(state));
    kind = Kind::assigned;
}

Numbers State::assigned_variables(const Systems& systems, const Block& block) const {
    const Index lead = systems.sections > 0 ? 1 : 0;
    const bool has_channels = given.ndim() == std::ssize(block.shape) + 1 + lead;
    Numbers state = has_channels ? given.moved(block.axis + lead, given.ndim() - 1) : given;
    if ((!has_channels && given.ndim() != 1 + lead) || !is_row(systems, state.shape.back())) {
        throw std::invalid_argument("the assigned state has shape " + to_text(given.shape) +
                                    ", which does not fit channels of shape " +
                                    to_text(block.shape) + " with time on axis " +
                                    std::to_string(block.axis));
    }
    if (lead > 0) {
        state = state.moved(0, state.ndim() - 2);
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

State State::started(Systems& systems, const Block& block, const Registers& registers) const {
    State next;
    next.kind = Kind::running;
    next.axis = axis;
    next.uneven = uneven;
    next.channels = block.shape;
    next.parts = block.parts;
    const Index count = product(block.shape), width = systems.width;
    if (kind == Kind::running || kind == Kind::assigned) {
        check_channels(block);
        if (kind == Kind::running) {
            next.rows = rows;
            next.parts = parts;
        } else {
            const Numbers variables = assigned_variables(systems, block);
            next.resume(systems, variables);
            next.uneven = variables.shape.back() > systems.size;
        }
        if (next.parts < block.parts) {  // the imaginary parts start from zeros
            std::vector<double> both(2 * count * width);
            for (Index k = 0; k < count; ++k) {
                std::copy_n(&next.rows[k * width], width, &both[2 * k * width]);
            }
            next.rows = std::move(both);
            next.parts = 2;
        }
        return next;
    }
    const Numbers levels = given.spread(block.shape, "level");
    next.rows.resize(block.channels * width);
    for (Index c = 0; c < block.channels && kind == Kind::level; ++c) {
        const Index position = block.position(c), part = c % block.parts;
        if (part >= levels.parts) continue;
        double level = levels.values[position * levels.parts + part];
        Cascade<double>& cascade = systems.of(position, count);
        if (level == 0 && !cascade.has_steady_state()) continue;
        cascade.steady_state(&level, &next.rows[(position * block.parts + part) * width],
                             registers ? registers(c) : nullptr);
    }
    return next;
}

State State::started(Systems& systems, const Registers& registers, const Shape& least) const {
    if (kind == Kind::running) return *this;
    Shape shape = given.shape;
    Index time = 0;
    if (kind == Kind::assigned) {
        if (systems.sections > 0) shape.erase(shape.begin());
        time = std::max<Index>(0, axis + std::ssize(shape));
        shape.erase(shape.begin() + time);
    }
    if (shape.empty()) shape = least;
    if (systems.bank) {
        if (shape.empty()) shape.push_back(1);
        shape[0] = std::ssize(systems.cascades);
    }
    Block block = Block::of(shape, given.parts);
    block.axis = time;
    return started(systems, block, registers);
}

Numbers State::variables(Systems& systems, Index count) const {
    const Index total = product(channels);
    Numbers result{channels, parts, std::vector<double>(total * count * parts)};
    result.shape.push_back(count);
    std::vector<double> row(systems.size + systems.hidden + 1);
    for (Index k = 0; k < total * parts; ++k) {
        const Cascade<double>& cascade = systems.of(k / parts, total);
        std::ranges::fill(row, 0.0);
        cascade.to_variables(&rows[k * systems.width], row.data());
        std::swap(row[cascade.size + cascade.hidden], row.back());
        for (Index j = 0; j < count; ++j) {
            result.values[(k / parts * count + j) * parts + k % parts] = row[j];
        }
    }
    return result;
}

void State::resume(Systems& systems, const Numbers& variables) {
    const Index all = systems.size + systems.hidden + 1;
    const Index count = variables.shape.empty() ? -1 : variables.shape.back();
    if ((count != systems.size && count != all - 1 && count != all) ||
        (systems.bank &&
         (variables.ndim() < 2 || variables.shape[0] != std::ssize(systems.cascades)))) {
        throw std::invalid_argument("a state of shape " + to_text(variables.shape));
    }
    kind = Kind::running;
    channels.assign(variables.shape.begin(), variables.shape.end() - 1);
    parts = variables.parts;
    const Index total = product(channels);
    rows.assign(total * parts * systems.width, 0);
    std::vector<double> row(all);
    for (Index k = 0; k < total * parts; ++k) {
        const Cascade<double>& cascade = systems.of(k / parts, total);
        std::ranges::fill(row, 0.0);
        for (Index j = 0; j < count; ++j) {
            row[j] = variables.values[(k / parts * count + j) * parts + k % parts];
        }
        if (count < all && std::isnan(row[0])) row.back() = NAN;  // it was saved within a gap
        row[cascade.size + cascade.hidden] = row.back();
        cascade.to_state(row.data(), &rows[k * systems.width]);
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
