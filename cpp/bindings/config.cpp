// What was built and what is in use.
#include "bindings/module.hpp"
#include "bindings/python.hpp"
#include "engine/cpu.hpp"

namespace tustin::bindings {

void register_config(py::module_& module) {
    py::list names;
    for (const Kernels* set : available_kernels()) names.append(set->name);
    module.attr("available_isas") = py::tuple(names);
    module.attr("isa") = kernels().name;
    module.attr("compiler") = TUSTIN_COMPILER;
    module.attr("version") = TUSTIN_VERSION;
    module.def("default_workers", default_workers);
}

}  // namespace tustin::bindings
