#include "bindings/runner.hpp"

#include <pybind11/stl.h>

#include "bindings/module.hpp"
#include "bindings/stages.hpp"
#include "filters/pieces.hpp"

namespace tustin::bindings {

using filters::Layout;
using Kind = filters::Parameters::Kind;

Runner::Runner(py::object systems, bool bank, py::handle nan_policy, py::handle workers)
    : systems_(std::move(systems)), workers_(as_workers(workers)) {
    filter_.gaps = as_gaps(nan_policy, true);
    filter_.systems = to_systems(systems_, bank);
}

Runner::Runner(const py::object& model, const py::dict& values, py::handle workers)
    : no_dt_(model.attr("no_dt").cast<std::string>()), workers_(as_workers(workers)) {
    filter_.model.parameters = {to_checks(model.attr("ranges")), model.attr("dt").cast<double>()};
    const py::object intern = py::module_::import("sys").attr("intern");
    for (const py::handle range : model.attr("ranges"))
        names_.push_back(intern(range.attr("name")));
    if (py::hasattr(model, "call")) {
        filter_.model.source = &function.emplace(model, filter_);
    } else {
        rebuild(filter_, model, 0);
    }
    set_parameters(values, Kind::waiting);
}

Index Runner::find(py::handle name) const {
    for (Index k = 0; k < std::ssize(names_) - (no_dt_.empty() ? 0 : 1); ++k) {
        if (names_[k].is(name)) return k;
    }
    return -1;
}

Keywords Runner::keywords(const py::dict& values) const {
    Keywords keywords;
    for (const auto& item : values) {
        const py::handle name = item.first;
        const auto at = std::ranges::find_if(names_, [&](auto& own) { return own.equal(name); });
        if (at == names_.end()) {
            const py::list own =
                py::cast(std::vector(names_.begin(), at - (names_.empty() ? 0 : 1)));
            fail(PyExc_TypeError, "{} is not a parameter that can vary; the model has {}", name,
                 own.empty() ? py::object(py::str("none")) : py::str(", ").attr("join")(own));
        }
        if (find(*at) < 0) fail(PyExc_ValueError, "{}", no_dt_);
        keywords.emplace_back(at - names_.begin(), py::reinterpret_borrow<py::object>(item.second));
    }
    return keywords;
}

void Runner::set_parameters(const py::dict& values, Kind kind) {
    filters::Parameters& parameters = filter_.model.parameters;
    for (const auto& [k, value] : keywords(values)) {
        parameters.set(k, to_numbers(as_quantities(parameters.name(k).c_str(), value)), kind);
    }
}

// Those that wait for the first block, or the others.
py::dict Runner::parameters(bool waiting) const {
    py::dict values;
    for (Index k = 0; k + 1 < std::ssize(names_); ++k) {
        const auto& held = filter_.model.parameters.held(k);
        if (held.kind == Kind::missing || (held.kind == Kind::waiting) != waiting) continue;
        values[names_[k]] = to_array(
            held.kind == Kind::scalar ? filters::Numbers{{}, 1, {held.scalar}} : held.array);
    }
    return values;
}

// Without `axis`, one sample of each channel.
py::object Runner::run(py::handle x_like, const char* name, py::handle axis_like, py::handle out,
                       Keywords& values) {
    const py::array given = with_mask(name, x_like);
    py::array x = as_numbers(name, given);
    int axis = axis_like ? as_axis(axis_like, x.ndim()) : Layout::no_time;
    const LockGuard lock(*this);
    const filters::Parameters& parameters = filter_.model.parameters;
    filters::ParameterValues all(parameters.size());
    SmallVector<std::span<const Index>, 8> shapes(parameters.size());
    for (auto& [k, value] : values) {
        if (as_scalar(value.ptr(), all.scalars[k])) {
            all.set_scalar(k, all.scalars[k]);
        } else {
            value = as_quantities(parameters.name(k).c_str(), value);
            shapes[k] = described(py::array(value)).shape;
        }
    }
    for (Index k = 0; k < std::ssize(names_); ++k) {
        const auto& held = parameters.held(k);
        if (held.kind < Kind::waiting && held.kind != Kind::missing) continue;
        if (std::ranges::count(values, k, &Keywords::value_type::first) > 0) continue;
        if (held.kind == Kind::waiting)
            shapes[k] = held.array.shape;
        else
            fail(PyExc_TypeError, "{} is missing: give it here or to the constructor", names_[k]);
    }
    ResultType type = ResultType::keeping_single(x);
    if (filter_.state.is_complex() && !type.complex) {
        type.complex = true;
        x = invoke(x.attr("astype"), type.dtype());
    }
    const bool time_first = filter_.systems.bank && axis_like && as_integer("axis", axis_like) >= 0;
    if (const auto repeated = filter_.repeats(described(x), axis, time_first, shapes)) {
        x = py::array(x.dtype(), repeated->shape, repeated->strides, x.data(), x);
        axis = repeated->axis;
    }
    if (x.ndim() == 0) type.size = sizeof(double);
    Call call(x, axis, out, type);
    for (auto& [k, value] : values) {
        if (all.is_scalar(k)) continue;
        value = call.apart(py::array(value));
        parameters.give(k, described(py::array(value)), call.layout, all);
    }
    parameters.complete(call.layout, call.block, all);

    const Index samples = call.block.samples();
    const auto work = [&](Threads& threads) {
        filter_.run(call.block, all, !out.is_none(), threads);
    };
    call.run(workers_, filter_.weight(), work, filter_.is_long(samples));
    if (function) function->release();
    filter_.model.parameters.hold(all, call.block);
    warn_if_due(samples > 0);
    return call.result(given);
}

py::object Runner::block(py::handle x, py::handle axis, py::handle out, Keywords& values) {
    return run(x, "x", axis, out, values);
}

py::object Runner::step(py::handle u, Keywords& values) {
    py::object y = run(u, "u", {}, py::none(), values);
    if (py::array(y).ndim() > 0) return y;
    return is_masked(y) ? y[py::tuple()] : y.attr("item")();
}

bool Runner::quick_step(PyObject* u, PyObject* first, PyObject* const* values, PyObject* names,
                        double& y) {
    constexpr std::size_t most = 64;
    double x = 0, all[most];
    if (owner_ != 0 || !as_scalar(u, x) || names_.size() > most) return false;
    // A GIL makes the step indivisible at no cost, unless the step calls Python.
    std::optional<LockGuard> lock;
    if (free_threaded || function) lock.emplace(*this);
    if (!filter_.can_step(x)) return false;
    filter_.model.parameters.held_scalars(all);
    if (first != nullptr && !as_scalar(first, all[0])) return false;
    for (Index n = 0; names != nullptr && n < PyTuple_GET_SIZE(names); ++n) {
        const Index k = find(PyTuple_GET_ITEM(names, n));
        if (k < (first != nullptr ? 1 : 0) || !as_scalar(values[n], all[k])) return false;
    }
    if (!filter_.model.parameters.admits(all)) return false;
    y = filter_.step(x, all);
    if (filter_.model.may_warn()) warn_if_due(true);
    return true;
}

void Runner::warn_if_due(bool has_run, bool latest) {
    if (const char* message = filter_.model.take_ringing_warning(latest)) warn(message);
    if (!has_run) return;
    if (const char* message = filter_.model.take_conditioning_warning(filter_.systems))
        warn(message);
}

// `before` and `after` are the margins of x. Without `backward`, there is no output.
void Runner::both_ways(Runner* backward, const py::array& before, const py::array& x,
                       const py::array& after, py::handle axis_like, py::handle out) {
    const int axis = as_axis(axis_like, x.ndim());
    Call call(as_numbers("x", x), axis, backward != nullptr ? out : py::handle(),
              ResultType::keeping_single(x));
    const auto around =
        filters::surroundings(call.layout, described(x), described(before), described(after));
    const LockGuard lock(*this);
    std::optional<LockGuard> other;
    if (backward != nullptr) other.emplace(*backward);
    call.run(workers_, filter_.weight(), [&](Threads& threads) {
        run_both_ways(filter_, other ? &backward->filter_ : nullptr, call.block, around, threads);
    });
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

// The fields of `Snapshot` in _streaming/stateful.py, all from one moment.
py::tuple Runner::snapshot() {
    const LockGuard lock(*this, false);
    if (!lock.nested) filter_.adopt_live_sections();
    const filters::State& state = filter_.state;
    return py::make_tuple(static_cast<int>(state.kind), to_array(filter_.whole_state()), state.axis,
                          state.uneven, parameters(false), parameters(true), systems_,
                          filter_.has_live_sections() ? sos().attr("copy")() : py::none(),
                          workers_);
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
    using Object = py::handle;
    using Lock = Runner::LockGuard;
    const auto state = [](Runner& self) {
        const Lock lock(self, false);
        if (self.filter_.showing_state_runs_model()) lock.refuse_if_nested();
        if (!lock.nested) self.filter_.adopt_live_sections();
        return to_array(self.filter_.shown_state());
    };
    const auto assign = [](Runner& self, Object given) {
        filters::Numbers numbers = to_numbers(as_numbers("state", given));
        const Lock lock(self);
        self.filter_.assign(std::move(numbers));
    };
    // TransferFunction.filter: a filter that runs one block, and so caches no plans.
    module.def("filter_once",
               [](py::object systems, Object x_like, Object axis, Object out, Object workers) {
                   Runner runner(std::move(systems), false, py::str("propagate"), workers);
                   if (auto* only = fixed_cascade(runner.filter_).linear()) only->repeated = false;
                   const py::array x = with_mask("x", x_like);
                   warn_if_across_channels("x", shape_of(x), axis);
                   Keywords none;
                   return runner.block(x, axis, out, none);
               });
    if (const py::module_ os = py::module_::import("os"); py::hasattr(os, "register_at_fork")) {
        const py::cpp_function count([] { ++Runner::forks; });
        os.attr("register_at_fork")(py::arg("after_in_child") = count);
    }
    py::class_<Runner>(module, "Runner", collectable)
        .def(py::init<py::object, bool, Object, Object>())
        .def(py::init<py::object, py::dict, Object>())
        .def("block",
             [](Runner& self, Object x, Object axis, Object out, const py::dict& values) {
                 Keywords keywords = self.keywords(values);
                 return self.block(x, axis, out, keywords);
             })
        .def("step",
             [](Runner& self, Object u, const py::dict& values) {
                 Keywords keywords = self.keywords(values);
                 return self.step(u, keywords);
             })
        .def("both_ways", &Runner::both_ways)
        // Raises unless a signal of that name and length can be filtered both ways.
        .def("padlen",
             [](Runner& self, const char* name, Index length) {
                 const Lock lock(self);
                 auto& cascade = fixed_cascade(self.filter_);
                 const Index padlen = filters::default_padlen(cascade.order());
                 if (self.filter_.gaps != filters::Gaps::split) check_length(name, length, padlen);
                 if (!cascade.has_steady_state()) refuse_integrator();
                 return padlen;
             })
        .def("carry",
             [](Runner& self, Runner& reached, Index steps, Index horizon) {
                 const Lock lock(self), other(reached);
                 return carry(self.filter_, reached.filter_, steps, horizon);
             })
        .def("warn_if_ringing",
             [](Runner& self) {
                 const Lock lock(self, false);
                 self.warn_if_due(false, true);
             })
        .def("reset",
             [](Runner& self, Object level) {
                 const Lock lock(self);
                 self.filter_.reset(to_numbers(as_numbers("level", level)));
             })
        .def("retune",
             [](Runner& self, const py::object& systems) {
                 const Lock lock(self);
                 self.filter_.retune(to_systems(systems, self.filter_.systems.bank));
                 self.systems_ = systems;
             })
        .def_property("state", state, assign)
        .def_property_readonly("sos", &Runner::sos)
        .def("parameters",
             [](Runner& self, bool waiting) {
                 const Lock lock(self, false);
                 return self.parameters(waiting);
             })
        .def("registers", [](Runner& self) { return self.filter_.model.registers(); })
        .def("snapshot", &Runner::snapshot)
        .def("restore", [](Runner& self, int kind, Object array, Index axis, bool uneven,
                           const py::dict& last, const py::dict& waiting) {
            self.set_parameters(last, Kind::by_channel);
            self.set_parameters(waiting, Kind::waiting);
            self.filter_.restore(filters::State::Kind(kind), to_numbers(as_numbers("state", array)),
                                 axis, uneven);
        });
}

}  // namespace tustin::bindings
