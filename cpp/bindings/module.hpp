// The areas of tustin._core. Each is a file of its own.
#pragma once

#include <pybind11/pybind11.h>

namespace tustin::bindings {

void register_config(pybind11::module_& module);
void register_arguments(pybind11::module_& module);
void register_drop_ins(pybind11::module_& module);
void register_objects(pybind11::module_& module);
void register_tables(pybind11::module_& module);
void register_stages(pybind11::module_& module);
void register_runner(pybind11::module_& module);
void register_shortcut(pybind11::module_& module);
void register_multirate(pybind11::module_& module);
void register_coefficients(pybind11::module_& module);

}  // namespace tustin::bindings
