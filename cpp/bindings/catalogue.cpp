// The catalogue's closed forms, on numbers and on Python objects: symbols or stand-ins.
#include "coefficients/catalogue.hpp"

#include <pybind11/stl.h>

#include "bindings/module.hpp"
#include "bindings/python.hpp"

namespace tustin::bindings {
namespace {

// A Python object with the arithmetic that the catalogue's templates ask for.
struct Symbolic {
    py::object value;

    explicit Symbolic(int number) : value(py::int_(number)) {}
    explicit Symbolic(py::object object) : value(std::move(object)) {}
    Symbolic operator+(const Symbolic& other) const { return Symbolic(value + other.value); }
    Symbolic operator*(const Symbolic& other) const { return Symbolic(value * other.value); }
    Symbolic operator/(const Symbolic& other) const { return Symbolic(value / other.value); }
};

py::object to_python(double x) { return py::float_(x); }
py::object to_python(const Symbolic& x) { return x.value; }

template <class T, class Visit>
void with_section(const std::string& name, const std::vector<T>& parameters, const Visit& visit) {
    const auto on_entry = [&](auto entry, int /*position*/) {
        visit(entry.section(parameters.data()));
    };
    if (!catalogue::with_entry(name, static_cast<int>(parameters.size()), on_entry)) {
        throw py::value_error("unknown entry, or the wrong number of parameters");
    }
}

// (num, den) in descending powers of s.
template <class T>
py::tuple in_powers_of_s(const std::string& name, const std::vector<T>& parameters) {
    py::list num, den;
    with_section(name, parameters, [&](const auto& section) {
        T power(1);
        for (int k = 0; k <= section.order; ++k) {
            num.append(to_python(section.gain * section.num[k] * power));
            den.append(to_python(section.den[k] * power));
            power = power * section.w;
        }
    });
    return py::make_tuple(num, den);
}

// The fields of catalogue::Analog, in a row.
py::list fields(const std::string& name, const std::vector<py::object>& values) {
    py::list row;
    with_section(name, std::vector<Symbolic>(values.begin(), values.end()),
                 [&](const auto& section) {
                     for (const Symbolic& field : {section.w, section.gain})
                         row.append(field.value);
                     for (const Symbolic& c : section.num) row.append(c.value);
                     for (const Symbolic& c : section.den) row.append(c.value);
                 });
    return row;
}

}  // namespace

void register_catalogue(py::module_& module) {
    module.def("numeric_entry", in_powers_of_s<double>);
    module.def("symbolic_entry",
               [](const std::string& name, const std::vector<py::object>& values) {
                   return in_powers_of_s(name, std::vector<Symbolic>(values.begin(), values.end()));
               });
    module.def("fields", fields);
}

}  // namespace tustin::bindings
