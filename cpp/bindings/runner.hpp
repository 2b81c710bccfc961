// The object inside every Filter, VaryingFilter and PidController.
#pragma once

#include <mutex>

#include "bindings/coefficient_function.hpp"
#include "bindings/parameters.hpp"

namespace tustin::bindings {

class Runner {
  public:
    // `systems` has the stages of one system, or with `bank` of each.
    Runner(py::handle systems, bool bank, py::handle nan_policy, py::handle workers);
    // `model` is a Record or an Opaque, and `values` are first values of its parameters.
    Runner(const py::object& model, const py::dict& values, py::handle workers);

    py::object block(py::handle x, py::handle axis, py::handle out, const Keywords& values);
    py::object step(py::handle u, const Keywords& values);

    // The same as `step` from a vectorcall, for Python's numbers on one channel. Otherwise it does
    // nothing and returns false. `first` is as for Parameters::gather_scalars.
    bool quick_step(PyObject* u, PyObject* first, PyObject* const* values, PyObject* names,
                    double& y);

    [[nodiscard]] bool knows(py::handle name) const { return parameters_.find(name.ptr()) >= 0; }

    // Warns, once, if the parameters leave a pole at z = -1. `now` looks at their latest values.
    void heed_alarm(bool now = false);

    void reset(py::handle level);
    void retune(py::handle systems);
    py::array state();
    void set_state(py::handle state);
    py::array sos();
    void set_sos(py::handle sos);
    py::dict parameters(bool waiting);

    // All but the model, as plain data.
    py::dict stored();
    void restore(const py::dict& stored);

    std::optional<CoefficientFunction> function;

  private:
    class LockGuard;

    py::object run(py::handle given, const char* name, py::handle axis, py::handle out,
                   const Keywords& values);
    [[nodiscard]] py::array shared_by_bank(const py::array& x, int& axis) const;
    const double* registers_for(const filters::Shape& channels, Index position);
    filters::State started(const filters::State& state);
    void build();
    void examine_forms();

    filters::Filter filter_;
    Parameters parameters_;
    int workers_;
    bool warned_ = false, examined_ = false;
    std::timed_mutex mutex_;
    unsigned long owner_ = 0;  // the thread whose turn it is. The GIL guards it.
};

// Threads that share a filter take turns. A model or a signal's handler may look at the filter
// during its own thread's turn, but not change it.
class Runner::LockGuard {
  public:
    explicit LockGuard(Runner& runner, bool changes = true) : runner_(runner) {
        const unsigned long thread = PyThread_get_thread_ident();
        nested = runner.owner_ == thread;
        if (nested && changes) fail(PyExc_RuntimeError, "the filter is in the middle of a call");
        for (bool mine = nested || runner.mutex_.try_lock(); !mine;) {
            check_signals();
            without_gil([&] { mine = runner.mutex_.try_lock_for(std::chrono::milliseconds(50)); });
        }
        runner.owner_ = thread;
    }
    LockGuard(const LockGuard&) = delete;
    ~LockGuard() {
        if (nested) return;
        runner_.owner_ = 0;
        runner_.mutex_.unlock();
    }

    bool nested;

  private:
    Runner& runner_;
};

}  // namespace tustin::bindings
