// lfilter_varying and sosfilt_varying. They compute in float64.
#include "bindings/call.hpp"
#include "bindings/module.hpp"
#include "filters/coefficient_table.hpp"

namespace tustin::bindings {
namespace {

using namespace filters;

// Without `a`, `b` is a table of sections.
py::object run_table(py::handle b_like, py::handle a_like, py::handle x_like, py::handle axis_like,
                     py::handle zi_like, py::handle form_like, py::handle hold_like,
                     py::handle out) {
    const bool is_sos = !a_like;
    const char *b_name = is_sos ? "sos" : "b", *a_name = is_sos ? "sos" : "a";
    py::array b = as_reals(b_name, b_like), a = is_sos ? b : as_reals("a", a_like);
    py::array x = as_numbers("x", x_like);
    const int axis = as_axis(axis_like, x.ndim());
    const py::object zi = zi_like.is_none() ? py::object(py::none()) : as_numbers("zi", zi_like);
    const auto form = Form(as_choice("form", form_like, {"df2t", "df1"}));
    const Index hold = as_integer("hold", hold_like), length = x.shape(axis);
    if (hold < 1) fail(PyExc_ValueError, "hold={} is not a positive number of samples", hold_like);
    const ResultType type = ResultType::of({{"x", x}, {"zi", zi}, {b_name, b}, {a_name, a}}, true);
    if (type.complex && x.dtype().kind() != 'c') x = invoke(x.attr("astype"), type.dtype());
    Call call(x, axis, out, type);

    const auto rows_of = [&](const char* name, py::array& table) -> TableRows {
        const Index ndim = table.ndim(), taps = ndim == 0 ? 1 : table.shape(ndim - 1);
        if (is_sos ? ndim != 3 || taps != 6 || table.shape(1) == 0 : ndim > 2 || taps == 0) {
            fail(PyExc_ValueError, "{} has shape {}, but must be {}", name, table.attr("shape"),
                 is_sos ? "(rows, sections, 6)" : "(rows, taps) or (taps,)");
        }
        const Index needed = length == 0 ? 0 : (length - 1) / hold + 1;
        if (ndim > 1 && table.shape(0) != needed) {
            fail(PyExc_ValueError, "{} has {} rows, but {} samples with hold={} need {}", name,
                 table.shape(0), length, hold_like, needed);
        }
        table = call.apart(as_doubles(table));
        return {static_cast<const double*>(table.data()), ndim > 1 ? needed : 1, is_sos ? 3 : taps,
                is_sos ? 6 * table.shape(1) : taps};
    };
    const TableRows num = rows_of(b_name, b);
    const TableRows den =
        is_sos ? TableRows{num.data + 3, num.rows, 3, num.pitch} : rows_of(a_name, a);
    const Index sections = is_sos ? b.shape(1) : 0,
                size = CoefficientTable::size(num.taps, den.taps, form);
    if (!zi.is_none()) call.start_from(zi, sections, size, {sizeof(double), type.complex});
    call.run(0, std::max<Index>(sections, 1) * size, [&](Threads& threads) {
        if (length == 0) return;
        CoefficientTable(num, den, std::max<Index>(sections, 1), form, std::min(hold, length),
                         a_name)
            .run(call.block, threads);
    });
    if (zi.is_none()) return call.result(x_like);
    return py::make_tuple(call.result(x_like), invoke(call.zf.attr("astype"), type.dtype()));
}

}  // namespace

void register_tables(py::module_& module) {
    using Object = py::handle;
    module.def("lfilter_varying", run_table);
    module.def("sosfilt_varying",
               [](Object sos, Object x, Object axis, Object zi, Object form, Object hold,
                  Object out) { return run_table(sos, {}, x, axis, zi, form, hold, out); });
}

}  // namespace tustin::bindings
