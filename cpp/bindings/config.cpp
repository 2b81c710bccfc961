// What was built and what is in use.
#include "bindings/module.hpp"
#include "bindings/python.hpp"
#include "engine/cpu.hpp"
#include "engine/strategy.hpp"

namespace tustin::bindings {

void register_config(py::module_& module) {
    py::list names;
    for (const Kernels* set : available_kernels()) names.append(set->name);
    module.attr("available_isas") = py::tuple(names);
    module.attr("isa") = kernels().name;
    module.attr("compiler") = TUSTIN_COMPILER;
    module.attr("version") = TUSTIN_VERSION;
    // The default number of threads and its origin. A `root` other than "" replaces "/".
    module.def("thread_limit", [](const std::string& root) {
        const ThreadLimit limit = thread_limit(root.empty() ? own_quota() : cpu_quota(root));
        return py::make_tuple(limit.threads,
                              py::bytes(limit.origin).attr("decode")("utf-8", "replace"));
    });

    py::module_ planner = module.def_submodule("planner");
    const auto names_in = [](unsigned log) {
        py::set used;
        for (unsigned k = 0; k < strategy_names.size(); ++k) {
            if ((log >> k & 1U) != 0) used.add(strategy_names[k]);
        }
        return used;
    };
    planner.attr("strategies") = py::frozenset(names_in(~0U));
    planner.def("take_log", [names_in] { return names_in(take_strategy_log()); });
}

}  // namespace tustin::bindings
