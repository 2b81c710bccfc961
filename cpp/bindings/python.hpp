// Calling Python, raising its errors, and letting go of its lock.
#pragma once

#include <pybind11/numpy.h>

#include <utility>

namespace tustin::bindings {

namespace py = pybind11;

#ifdef Py_GIL_DISABLED
constexpr bool free_threaded = true;
#else
constexpr bool free_threaded = false;
#endif

// An interpreter that is shutting down ends a daemon thread at the moment when that asks for the
// GIL, by unwinding its stack. Our destructors would then run without the GIL, or abort. So
// whatever may ask for it goes through these three, which put the thread to sleep instead.
void take_gil(PyThreadState* thread);
py::object call_python(py::handle function, PyObject* const* arguments, std::size_t positional,
                       py::handle keywords = {});
py::object call_operator(binaryfunc operation, py::handle left, py::handle right);

template <class... Arguments>
py::object invoke(py::handle function, const Arguments&... arguments) {
    const py::tuple all = py::make_tuple(arguments...);
    return call_python(function, PySequence_Fast_ITEMS(all.ptr()), all.size());
}

// from module import name
py::object imported(const char* module, const char* name);

// Both are set once, while the module is imported, and are never let go.
inline py::handle numpy_module, ndarray_type;

// A function or type of NumPy's.
inline py::object numpy(const char* name) { return numpy_module.attr(name); }

// The thread's state while it runs without the GIL.
inline thread_local PyThreadState* released = nullptr;

// Calls work() and then after(), also if the first throws.
template <class Work, class After>
void and_then(const Work& work, const After& after) {
    std::exception_ptr failure;
    try {
        work();
    } catch (const std::exception&) {
        failure = std::current_exception();
    }
    after();
    if (failure) std::rethrow_exception(failure);
}

template <class Work>
void without_gil(const Work& work) {
    released = PyEval_SaveThread();
    and_then(work, [] { take_gil(std::exchange(released, nullptr)); });
}

// For work within `without_gil`, or outside it.
template <class Work>
void with_gil(const Work& work) {
    if (released == nullptr) return work();
    take_gil(std::exchange(released, nullptr));
    and_then(work, [] { released = PyEval_SaveThread(); });
}

// Throws if a signal's handler raises, as after Ctrl-C.
void check_signals();

[[noreturn]] void fail_with(py::handle type, const char* format, const py::tuple& arguments);

// Raises `type`, with a message as from str.format.
template <class... Arguments>
[[noreturn]] void fail(py::handle type, const char* format, const Arguments&... arguments) {
    fail_with(type, format, py::make_tuple(arguments...));
}

// A RuntimeWarning that points at the first caller outside the package.
void warn(const std::string& message);

inline py::object type_name(py::handle value) {
    return py::type::handle_of(value).attr("__name__");
}

}  // namespace tustin::bindings
