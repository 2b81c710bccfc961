// The object inside every Filter, VaryingFilter and PidController: a filters::Filter, the names of
// its parameters, and a lock.
#pragma once

#include <atomic>
#include <mutex>

#include "bindings/coefficient_function.hpp"

namespace tustin::bindings {

// Parameters by their position in the model, with the values that a call gives them.
using Keywords = SmallVector<std::pair<Index, py::object>, 8>;

class Runner {
  public:
    // `systems` has the stages of one system, or with `bank` of each.
    Runner(py::object systems, bool bank, py::handle nan_policy, py::handle workers);
    // `model` is a Program or an Opaque, and `values` are first values of its parameters.
    Runner(const py::object& model, const py::dict& values, py::handle workers);

    // A parameter's position, by the identity of an interned name. Otherwise -1.
    [[nodiscard]] Index find(py::handle name) const;
    [[nodiscard]] Keywords keywords(const py::dict& values) const;

    py::object block(py::handle x, py::handle axis, py::handle out, Keywords& values);
    py::object step(py::handle u, Keywords& values);

    // The same as `step` from a vectorcall, for Python's numbers on one channel. Otherwise it does
    // nothing and returns false. A `first` that is not null is the value of the first parameter.
    bool quick_step(PyObject* u, PyObject* first, PyObject* const* values, PyObject* names,
                    double& y);

    std::optional<CoefficientFunction> function;

  private:
    class LockGuard;
    friend void register_runner(py::module_& module);

    py::object run(py::handle given, const char* name, py::handle axis, py::handle out,
                   Keywords& values);
    void set_parameters(const py::dict& values, filters::Parameters::Kind kind);
    [[nodiscard]] py::dict parameters(bool waiting) const;
    void warn_if_due(bool has_run, bool latest = false);
    void both_ways(Runner* backward, const py::array& before, const py::array& x,
                   const py::array& after, py::handle axis, py::handle out);
    py::array sos();
    py::tuple snapshot();

    filters::Filter filter_;
    py::object systems_ = py::none();  // as they were given
    std::vector<py::object> names_;
    std::string no_dt_;  // why `dt` cannot be given, if it cannot
    int workers_;
    std::timed_mutex mutex_;
    std::atomic<unsigned long> owner_ = 0;  // the thread that holds the lock
    // How many forks lie between the first process and this one, or the last to take the lock.
    static inline Index forks = 0;
    std::atomic<Index> forks_at_lock_ = forks;
};

// Threads that share a filter run one at a time. A model or a signal's handler may look at the
// filter while its own thread holds the lock, but not change it.
class Runner::LockGuard {
  public:
    explicit LockGuard(Runner& runner, bool changes = true) : runner_(runner) {
        const unsigned long thread = PyThread_get_thread_ident();
        nested = runner.owner_ == thread;
        if (changes) refuse_if_nested();
        for (bool mine = nested || runner.mutex_.try_lock(); !mine;) {
            check_signals();
            without_gil([&] { mine = runner.mutex_.try_lock_for(std::chrono::milliseconds(50)); });
            if (!mine && runner.forks_at_lock_ != forks) {  // its holder is not in this process
                fail(PyExc_RuntimeError,
                     "this process was forked while another thread was using the filter, so its "
                     "state is lost here; make a new filter, or fork between calls");
            }
        }
        runner.owner_.store(thread, std::memory_order_relaxed);
        runner.forks_at_lock_.store(forks, std::memory_order_relaxed);
    }
    LockGuard(const LockGuard&) = delete;
    ~LockGuard() {
        if (nested) return;
        runner_.owner_.store(0, std::memory_order_relaxed);
        runner_.mutex_.unlock();
    }
    void refuse_if_nested() const {
        if (nested) fail(PyExc_RuntimeError, "the filter is in the middle of a call");
    }

    bool nested;

  private:
    Runner& runner_;
};

}  // namespace tustin::bindings
