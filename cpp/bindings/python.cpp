#include "bindings/python.hpp"

#include <chrono>
#include <thread>

#include "simd/hints.hpp"

namespace tustin::bindings {
namespace {

// It is destroyed while still armed only if the interpreter is ending this thread.
struct Sleeper {
    bool armed = true;

    ~Sleeper() {
        while (armed) std::this_thread::sleep_for(std::chrono::hours(1));  // NOLINT: for ever
    }
};

// Calls a function of Python's C API that may run Python code, and returns a new reference.
template <class Function, class... Arguments>
TUSTIN_NOINLINE py::object guarded(Function function, Arguments... arguments) {
    Sleeper sleeper;
    PyObject* result = function(arguments...);
    sleeper.armed = false;
    if (result == nullptr) throw py::error_already_set();
    return py::reinterpret_steal<py::object>(result);
}

}  // namespace

TUSTIN_NOINLINE void take_gil(PyThreadState* thread) {
    Sleeper sleeper;
    PyEval_RestoreThread(thread);
    sleeper.armed = false;
}

py::object call_python(py::handle function, PyObject* const* arguments, std::size_t positional,
                       py::handle keywords) {
    return guarded(PyObject_Vectorcall, function.ptr(), arguments, positional, keywords.ptr());
}

py::object call_operator(binaryfunc operation, py::handle left, py::handle right) {
    return guarded(operation, left.ptr(), right.ptr());
}

py::object imported(const char* module, const char* name) {
    return guarded(PyImport_ImportModule, module).attr(name);
}

void check_signals() {
    with_gil([] {
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
}

void fail_with(py::handle type, const char* format, const py::tuple& arguments) {
    const py::object message = call_python(
        py::str(format).attr("format"), PySequence_Fast_ITEMS(arguments.ptr()), arguments.size());
    PyErr_SetObject(type.ptr(), message.ptr());
    throw py::error_already_set();
}

void warn(const std::string& message) {
    int level = 1;
    auto frame = py::reinterpret_borrow<py::object>(reinterpret_cast<PyObject*>(PyEval_GetFrame()));
    for (; frame && !frame.is_none(); frame = frame.attr("f_back"), ++level) {
        const py::str module(frame.attr("f_globals").attr("get")("__name__"));
        if (!std::string(module).starts_with("tustin.")) break;
    }
    invoke(imported("warnings", "warn"), message, py::handle(PyExc_RuntimeWarning), level);
}

}  // namespace tustin::bindings
