// tustin._core: one `register_*` for each area.
#include "bindings/module.hpp"

#include "bindings/python.hpp"

PYBIND11_MODULE(_core, module, pybind11::mod_gil_not_used()) {
    using namespace tustin::bindings;
    module.doc() = "The compiled core of tustin. Private: use the package's own names.";
    numpy_module = py::module_::import("numpy").release();
    ndarray_type = numpy("ndarray").release();
    register_config(module);
    register_arguments(module);
    register_drop_ins(module);
    register_objects(module);
    register_tables(module);
    register_stages(module);
    register_runner(module);
    register_shortcut(module);
    auto multirate = module.def_submodule("multirate");
    register_multirate(multirate);
    auto coefficients = module.def_submodule("coefficients");
    register_coefficients(coefficients);
}
