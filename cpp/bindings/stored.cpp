// A running filter as the plain data of its pickle.
#include "bindings/runner.hpp"
#include "bindings/stages.hpp"

namespace tustin::bindings {
namespace {

// NumPy's own pickles do not all open under older releases of NumPy.
py::object flattened(const py::array& array) {
    return py::make_tuple(array.attr("shape"), array.attr("ravel")().attr("tolist")());
}

py::array unflattened(py::handle stored) {
    const py::tuple pair(py::reinterpret_borrow<py::object>(stored));
    return as_numbers("an array", pair[1]).attr("reshape")(pair[0]);
}

}  // namespace

using filters::State;

py::dict Runner::stored() {
    const LockGuard lock(*this, false);
    if (!lock.nested) filter_.adopt_live_sections();
    const State& state = filter_.state;
    filters::Systems& systems = filter_.systems;
    py::dict stored;
    stored["workers"] = workers_ == 0 ? py::object(py::none()) : py::int_(workers_);
    stored["axis"] = state.axis;
    stored["uneven"] = state.uneven;
    for (const char* kind : {"level", "assigned", "running"}) stored[kind] = py::none();
    if (state.kind == State::Kind::running) {
        const Index all = systems.size + systems.hidden + 1;
        stored["running"] = flattened(to_array(state.variables(systems, all)));
    } else if (state.kind != State::Kind::zeros) {
        stored[state.kind == State::Kind::level ? "level" : "assigned"] =
            flattened(to_array(state.given));
    }
    if (parameters_.size() == 0) {
        py::list all;
        for (const auto& cascade : systems.cascades) all.append(to_plain(cascade));
        stored[systems.bank ? "bank" : "stages"] = systems.bank ? py::object(all) : all[0];
        return stored;
    }
    for (const bool waiting : {false, true}) {
        py::dict values;
        for (const auto [name, value] : parameters_.get(waiting)) {
            values[name] = flattened(py::reinterpret_borrow<py::array>(value));
        }
        stored[waiting ? "waiting" : "last"] = values;
    }
    return stored;
}

void Runner::restore(const py::dict& stored) {
    for (const bool waiting : {false, true}) {
        if (parameters_.size() == 0) break;
        const py::dict values = stored[waiting ? "waiting" : "last"].attr("copy")();
        for (const auto [name, value] : values) values[name] = unflattened(value);
        parameters_.set(values, !waiting);
    }
    State& state = filter_.state;
    state.axis = as_integer("axis", stored["axis"]);
    if (state.axis >= 0 || state.axis < -64) fail(PyExc_ValueError, "axis={}", stored["axis"]);
    if (!stored["assigned"].is_none()) {
        set_state(unflattened(stored["assigned"]));
    } else if (!stored["running"].is_none()) {
        build();
        state.resume(filter_.systems, to_numbers(unflattened(stored["running"])));
        state.uneven = stored.contains("uneven") && stored["uneven"].ptr() == Py_True;
    } else if (!stored["level"].is_none()) {
        state.reset(as_level(unflattened(stored["level"])));
    }
}

}  // namespace tustin::bindings
