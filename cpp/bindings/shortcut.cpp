// `shortcut`, a decorator for `step` and `__call__`. The usual call goes straight to the core, with
// no frame, tuple or dict on the way. Any other is left to the method itself, which does the same.
#include "bindings/module.hpp"
#include "bindings/runner.hpp"

namespace tustin::bindings {
namespace {

struct Shortcut {
    PyObject base;
    vectorcallfunc call;
    PyObject* method;
    PyObject* weak_references;
    Index positional;  // self and the signal, with a controller's setpoint between them
    bool is_step;
};

PyTypeObject shortcut_type;
py::handle core_name, axis_name, out_name, last_axis, runner_type;

// Null if the keywords are not plainly ours or the model's.
py::object run_arrays(Runner& runner, bool is_step, PyObject* x, PyObject* const* values,
                      PyObject* names) {
    py::handle axis = last_axis, out = Py_None;
    Keywords parameters;
    for (Index k = 0; names != nullptr && k < PyTuple_GET_SIZE(names); ++k) {
        const py::handle name = PyTuple_GET_ITEM(names, k);
        if (!is_step && (name.is(axis_name) || name.is(out_name))) {
            (name.is(axis_name) ? axis : out) = values[k];
        } else if (const Index position = runner.find(name); position >= 0) {
            parameters.emplace_back(position, py::reinterpret_borrow<py::object>(values[k]));
        } else {
            return {};
        }
    }
    return is_step ? runner.step(x, parameters) : runner.block(x, axis, out, parameters);
}

PyObject* take_shortcut(PyObject* self, PyObject* const* arguments, std::size_t count,
                        PyObject* names) {
    const auto& shortcut = *reinterpret_cast<Shortcut*>(self);
    const Index n = shortcut.positional;
    if (PyVectorcall_NARGS(count) != n)
        return PyObject_Vectorcall(shortcut.method, arguments, count, names);
    auto core = py::reinterpret_steal<py::object>(PyObject_GetAttr(arguments[0], core_name.ptr()));
    if (!core) return nullptr;
    if (py::type::handle_of(core).is(runner_type)) {
        // A cast would look the type up again, which takes a quarter of a step.
        auto* instance = reinterpret_cast<py::detail::instance*>(core.ptr());
        Runner& runner = *instance->get_value_and_holder().value_ptr<Runner>();
        try {
            double y = 0;
            PyObject* setpoint = n > 2 ? arguments[1] : nullptr;
            if (shortcut.is_step &&
                runner.quick_step(arguments[n - 1], setpoint, arguments + n, names, y)) {
                return PyFloat_FromDouble(y);
            }
            if (setpoint == nullptr) {
                py::object result =
                    run_arrays(runner, shortcut.is_step, arguments[1], arguments + 2, names);
                if (result) return result.release().ptr();
            }
        } catch (const std::exception&) {
            py::detail::try_translate_exceptions();
            return nullptr;
        }
    }
    core = py::object();
    return PyObject_Vectorcall(shortcut.method, arguments, count, names);
}

// It shows the method's name, signature and docstring, and is pickled by that name.
PyObject* attribute_of(PyObject* self, PyObject* name) {
    PyObject* method = reinterpret_cast<Shortcut*>(self)->method;
    if (PyUnicode_CompareWithASCIIString(name, "__wrapped__") == 0) return Py_NewRef(method);
    const bool own = PyUnicode_CompareWithASCIIString(name, "__get__") == 0 ||
                     PyUnicode_CompareWithASCIIString(name, "__reduce_ex__") == 0;
    return own ? PyObject_GenericGetAttr(self, name) : PyObject_GetAttr(method, name);
}

PyObject* reduce(PyObject* self, PyObject* /*protocol*/) {
    return PyObject_GetAttrString(self, "__qualname__");
}

PyMethodDef shortcut_methods[] = {{"__reduce_ex__", reduce, METH_O, nullptr}, {}};

}  // namespace

void register_shortcut(py::module_& module) {
    PyTypeObject& type = shortcut_type;
    Py_SET_REFCNT(&type, 1);
    type.tp_name = "tustin._core.Shortcut";
    type.tp_basicsize = sizeof(Shortcut);
    type.tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR;
    type.tp_vectorcall_offset = offsetof(Shortcut, call);
    type.tp_weaklistoffset = offsetof(Shortcut, weak_references);
    type.tp_methods = shortcut_methods;
    type.tp_call = PyVectorcall_Call;
    type.tp_getattro = attribute_of;
    type.tp_descr_get = [](PyObject* self, PyObject* instance, PyObject* /*type*/) {
        return instance == nullptr ? Py_NewRef(self) : PyMethod_New(self, instance);
    };
    if (PyType_Ready(&type) != 0) throw py::error_already_set();
    const py::object intern = py::module_::import("sys").attr("intern");
    core_name = intern("_core").release();
    axis_name = intern("axis").release();
    out_name = intern("out").release();
    last_axis = py::int_(-1).release();
    runner_type = py::type::of<Runner>().release();

    // The methods belong to classes that last as long as the module, and are never let go. Nor
    // are the shortcuts, so weak references to them need no clearing.
    module.def("shortcut", [](py::object method) {
        const auto positional = method.attr("__code__").attr("co_argcount").cast<Index>();
        const bool is_step = method.attr("__name__").cast<std::string>() == "step";
        if (positional != 3 && !(is_step && positional == 2))
            fail(PyExc_TypeError, "no shortcut there");
        auto* shortcut = PyObject_New(Shortcut, &shortcut_type);
        if (shortcut == nullptr) throw py::error_already_set();
        shortcut->call = take_shortcut;
        shortcut->weak_references = nullptr;
        shortcut->method = method.release().ptr();
        shortcut->positional = is_step ? positional : 2;
        shortcut->is_step = is_step;
        return py::reinterpret_borrow<py::object>(&shortcut->base);
    });
}

}  // namespace tustin::bindings
