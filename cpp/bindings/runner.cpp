#include "bindings/runner.hpp"

#include <pybind11/stl.h>

#include "bindings/module.hpp"
#include "bindings/stages.hpp"

namespace tustin::bindings {
namespace {

filters::Systems to_systems(py::handle listing, bool bank) {
    std::vector<filters::Cascade<double>> cascades;
    for (const py::handle stages : listing) cascades.push_back(to_cascade(stages));
    if (cascades.empty() || (!bank && cascades.size() > 1)) fail(PyExc_ValueError, "no systems");
    return {std::move(cascades), bank};
}

Keywords keywords_of(const py::dict& values) {
    Keywords keywords;
    for (const auto item : values) keywords.push_back(item);
    return keywords;
}

}  // namespace

using filters::Numbers;
using filters::State;

Runner::Runner(py::handle systems, bool bank, py::handle nan_policy, py::handle workers)
    : workers_(as_workers(workers)) {
    filter_.gaps = as_gaps(nan_policy, true);
    filter_.systems = to_systems(systems, bank);
}

Runner::Runner(const py::object& model, const py::dict& values, py::handle workers)
    : parameters_(model.attr("names"), to_checks(model.attr("ranges")),
                  model.attr("dt").cast<double>(), model.attr("no_dt").cast<std::string>()),
      workers_(as_workers(workers)) {
    if (py::hasattr(model, "call")) {
        function.emplace(model);
    } else {
        auto [cascade, program] = to_model(model);
        filter_.rebuild(std::move(cascade), std::move(program), 0);
    }
    parameters_.set(values, false);
}

// With one entry of the first channel axis for each system.
py::array Runner::shared_by_bank(const py::array& x, int& axis) const {
    const Index count = std::ssize(filter_.systems.cascades);
    filters::Shape shape = shape_of(x), strides(x.strides(), x.strides() + x.ndim());
    int place = axis == 0 ? 1 : 0;
    if (x.ndim() == (axis == Call::no_time ? 0 : 1)) {
        if (axis < Call::no_time) place = 0;
        shape.insert(shape.begin() + place, 1);
        strides.insert(strides.begin() + place, 0);
        if (axis < Call::no_time) axis = 1;
    }
    if (shape[place] == count && std::ssize(shape) == x.ndim()) return x;
    if (shape[place] != 1) {
        fail(
            PyExc_ValueError,
            "the input has {} entries on axis {}, but a bank of {} systems needs {}, or 1 to share",
            shape[place], place, count, count);
    }
    shape[place] = count;
    strides[place] = 0;
    return {x.dtype(), shape, strides, x.data(), x};
}

// Without `axis`, one sample of each channel.
py::object Runner::run(py::handle given, const char* name, py::handle axis_like, py::handle out,
                       const Keywords& values) {
    py::array x = as_numbers(name, given);
    int axis = axis_like ? as_axis(axis_like, x.ndim()) : Call::no_time;
    const LockGuard lock(*this);
    if (filter_.systems.bank) {
        // One signal becomes a row for each system or, with axis=0, a column.
        if (axis_like && x.ndim() == 1 && as_integer("axis", axis_like) < 0) axis = -2;
        x = shared_by_bank(x, axis);
    }
    if (filter_.state.is_complex() && x.dtype().kind() != 'c') {
        x = invoke(x.attr("astype"), invoke(numpy("result_type"), x.dtype(), "F"));
    }
    ResultType type = ResultType::keeping_single(x);
    if (x.ndim() == 0) type.size = sizeof(double);
    Call call(x, axis, out, type);
    filters::Block& block = call.block;
    if (!axis_like) block.axis = std::max<Index>(0, filter_.state.axis + x.ndim() + 1);
    Parameters::Given parameters;
    parameters_.gather(values, call, parameters);

    filters::Filter::Source source;
    if (function) {
        source = [&](std::span<const View> views, const filters::Block& piece, Index start) {
            with_gil([&] { views = function->over(views, piece, start, filter_); });
            return views;
        };
    }
    const auto work = [&](Threads& threads) {
        parameters_.check(parameters, block);
        filter_.run(block, parameters.views, source, !out.is_none(), threads);
    };
    const Index weight = filter_.systems.size * (parameters_.size() > 0 ? 4 : 1);
    call.run(workers_, weight, work, filter_.is_long(block.samples()));
    if (function) function->release();
    parameters_.keep(parameters, block);
    heed_alarm();
    if (!examined_ && block.samples() > 0) examine_forms();
    return call.result(given);
}

py::object Runner::block(py::handle x, py::handle axis, py::handle out, const Keywords& values) {
    return run(x, "x", axis, out, values);
}

py::object Runner::step(py::handle u, const Keywords& values) {
    py::object y = run(u, "u", {}, py::none(), values);
    if (py::array(y).ndim() > 0) return y;
    return is_masked(y) ? y[py::tuple()] : y.attr("item")();
}

bool Runner::quick_step(PyObject* u, PyObject* first, PyObject* const* values, PyObject* names,
                        double& y) {
    constexpr std::size_t most = 64;
    double x = 0, all[most];
    if (owner_ != 0 || !as_scalar(u, x) || !filter_.can_step(x) || parameters_.size() > most ||
        !parameters_.gather_scalars(first, values, names, all)) {
        return false;
    }
    // Unless Python is called, holding the GIL makes the step indivisible.
    std::optional<LockGuard> lock;
    if (function && !lock.emplace(*this).nested && !filter_.can_step(x)) return false;
    y = filter_.step(x, function ? function->at({all, parameters_.size()}, filter_) : all);
    parameters_.keep_scalars(all);
    heed_alarm();
    if (!examined_) examine_forms();
    return true;
}

void Runner::heed_alarm(bool now) {
    if (!filter_.program || warned_) return;
    if (now && !function) filter_.program->listen(registers_for({}, 0));
    if (!filter_.program->alarmed) return;
    warned_ = true;
    warn(
        "the model has a derivative with no filter, so Tustin's method gives it a pole at z = -1, "
        "which rings at the Nyquist frequency for ever; filter the derivative, as with tf above 0");
}

// Once, after the first samples. A user's function is not called for it.
void Runner::examine_forms() {
    examined_ = true;
    if (!filter_.program || function) return;
    const double* registers = registers_for({}, 0);
    const auto is_ill_conditioned = [&](const auto& stage) {
        return stage->is_ill_conditioned({registers, stage->arguments.data()});
    };
    if (std::ranges::none_of(filter_.systems.cascades[0].stages, is_ill_conditioned)) return;
    warn(
        "rounding ruins a section of this model in a direct form, so the result may be far off; "
        "use form='svf', or write the model as factors of order 1 and 2");
}

// For the latest values of the parameters.
const double* Runner::registers_for(const filters::Shape& channels, Index position) {
    const std::vector<double> values = parameters_.latest(channels, position);
    const double* inputs = function ? function->at(values, filter_) : values.data();
    return filter_.program->evaluate(inputs);
}

// Only a call shows what stages a function needs.
void Runner::build() {
    if (function && !filter_.program) registers_for({}, 0);
}

State Runner::started(const State& state) {
    build();
    if (!filter_.program || state.kind != State::Kind::level)
        return state.started(filter_.systems, {});
    const bool spreads = state.given.any() && state.given.shape.empty();
    const filters::Shape channels = spreads ? parameters_.channels() : state.given.shape;
    // All are worked out first, since a function may rebuild the stages.
    std::vector<std::vector<double>> registers;
    const bool differ = channels == parameters_.channels();
    for (Index k = 0; k < (differ ? filters::product(channels) : 1); ++k) {
        const double* values = registers_for(channels, k);
        registers.emplace_back(values, values + filter_.program->registers());
    }
    const auto at = [&](Index c) { return registers[differ ? c / state.given.parts : 0].data(); };
    return state.started(filter_.systems, at, channels);
}

void Runner::reset(py::handle level) {
    const LockGuard lock(*this);
    State state;
    state.axis = filter_.state.axis;
    state.reset(as_level(level));
    filter_.adopt_live_sections();
    if (state.given.any()) started(state);  // which throws if there is no such rest
    filter_.state = std::move(state);
}

void Runner::retune(py::handle systems) {
    filters::Systems next = to_systems(systems, filter_.systems.bank);
    const LockGuard lock(*this);
    if (filter_.program || function || next.cascades.size() != filter_.systems.cascades.size()) {
        fail(PyExc_ValueError, "a bank of {} systems must be retuned to as many, not to {}",
             filter_.systems.cascades.size(), next.cascades.size());
    }
    filter_.retune(std::move(next));
}

py::array Runner::state() {
    const State& state = filter_.state;
    const bool evaluates = state.kind == State::Kind::level || (function && !filter_.program);
    const LockGuard lock(*this, evaluates && parameters_.size() > 0);
    if (state.kind == State::Kind::assigned) return to_array(state.given);
    if (state.kind == State::Kind::running) return to_array(state.as_zi(filter_.systems));
    if (!lock.nested) filter_.adopt_live_sections();
    return to_array(started(state).as_zi(filter_.systems));
}

void Runner::set_state(py::handle state) {
    Numbers numbers = to_numbers(as_numbers("state", state));
    const LockGuard lock(*this);
    build();
    filter_.state.assign(filter_.systems, std::move(numbers));
}

py::array Runner::sos() {
    using Live = std::shared_ptr<std::vector<double>>;
    const LockGuard lock(*this, false);
    const Live live = filter_.live_sections();
    const py::capsule owner(new Live(live), [](void* held) { delete static_cast<Live*>(held); });
    filters::Shape shape{filter_.systems.sections, 6};
    if (filter_.systems.bank) shape.insert(shape.begin(), std::ssize(filter_.systems.cascades));
    return py::array_t<double>(shape, live->data(), owner);
}

void Runner::set_sos(py::handle value) {
    py::array live = sos(), rows = as_numbers("sos", value);
    if (rows.ndim() == 3 && shape_of(rows) == shape_of(live)) rows = rows.reshape({-1, 6});
    py::list stage;
    stage.append(py::make_tuple("sections", rows));
    const filters::Cascade<double> checked = to_cascade(stage);
    const std::vector<double>& values = checked.sections()->values();
    if (std::ssize(values) != live.size()) {
        fail(PyExc_ValueError, "sos must keep its shape, {}; or use retune()", live.attr("shape"));
    }
    const LockGuard lock(*this, false);
    std::ranges::copy(values, static_cast<double*>(live.mutable_data()));
}

py::dict Runner::parameters(bool waiting) {
    const LockGuard lock(*this, false);
    return parameters_.get(waiting);
}

void register_runner(py::module_& module) {
    // A user's function may refer to its own filter, so the garbage collector must see it.
    const py::custom_type_setup collectable([](PyHeapTypeObject* heap_type) {
        PyTypeObject& type = heap_type->ht_type;
        type.tp_flags |= Py_TPFLAGS_HAVE_GC;
        type.tp_traverse = [](PyObject* self, visitproc visit, void* arg) {
            Py_VISIT(Py_TYPE(self));
            if (!py::detail::is_holder_constructed(self)) return 0;
            if (const auto& function = py::handle(self).cast<Runner&>().function) {
                Py_VISIT(function->model.ptr());
                Py_VISIT(function->callable.ptr());
            }
            return 0;
        };
    });
    py::class_<Runner>(module, "Runner", collectable)
        .def(py::init<py::handle, bool, py::handle, py::handle>())
        .def(py::init<py::object, py::dict, py::handle>())
        .def("block",
             [](Runner& runner, py::handle x, py::handle axis, py::handle out,
                const py::dict& values) { return runner.block(x, axis, out, keywords_of(values)); })
        .def("step", [](Runner& runner, py::handle u,
                        const py::dict& values) { return runner.step(u, keywords_of(values)); })
        .def("heed_alarm", &Runner::heed_alarm)
        .def("reset", &Runner::reset)
        .def("retune", &Runner::retune)
        .def_property("state", &Runner::state, &Runner::set_state)
        .def_property("sos", &Runner::sos, &Runner::set_sos)
        .def("parameters", &Runner::parameters)
        .def("stored", &Runner::stored)
        .def("restore", &Runner::restore);
}

}  // namespace tustin::bindings
