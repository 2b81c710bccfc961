// tustin._core.multirate. Its callers in _signal/multirate.py have made `y` or checked its shape.
#include "bindings/call.hpp"
#include "bindings/module.hpp"
#include "bindings/stages.hpp"
#include "filters/averages.hpp"
#include "filters/decimate.hpp"

namespace tustin::bindings {
namespace {

filters::ComplexParts parts_of(const py::array& array, View view) {
    filters::ComplexParts parts{view};
    view.data += view.dtype.size;
    if (array.dtype().kind() == 'c') parts.push_back(view);
    return parts;
}

void bind_upfirdn(const py::array& h, const py::array& x, const py::array& levels,
                  const py::array& y, int axis, Index up, Index down, Index first, int extension,
                  py::handle workers) {
    const ResultType type = ResultType::of({{"h", h}});
    Call call(x, axis, {}, {type.size, levels.dtype().kind() == 'c'}, Parts::as_streams);
    filters::Upfirdn task{parts_of(h, row_of(h, 0)),
                          h.size(),
                          {up, down, first},
                          filters::Extension(extension),
                          {},
                          parts_of(levels, call.view(levels)),
                          parts_of(y, call.view(y)),
                          call.block.channels,
                          x.shape(axis),
                          y.shape(axis)};
    for (const View& part : call.block.inputs) task.x.push_back(part);
    const auto run =
        type.size == 4
            ? filters::upfirdn<float>
            : (type.size == 8 ? filters::upfirdn<double> : filters::upfirdn<long double>);
    call.block.length = std::max(x.shape(axis), y.shape(axis));  // for the number of threads
    call.run(as_workers(workers), h.size() / std::max(up, down) / 2,
             [&](Threads& threads) { run(task, threads); });
}

void bind_average(bool median, const py::array& x, const py::array& levels, int axis,
                  py::handle workers) {
    const Call call(x, axis, {}, {}, Parts::as_streams);
    const auto write = median ? filters::write_medians : filters::write_means;
    const auto from = parts_of(x, call.view(x)), to = parts_of(levels, call.view(levels));
    call.run(as_workers(workers), 0, [&](Threads& threads) {
        write(from, call.block.channels, call.block.length, to, threads);
    });
}

template <class T>
void bind_decimate(const py::array& b, const py::object& a, const py::array& x, const py::array& y,
                   int axis, Index factor, bool zero_phase, py::handle workers) {
    const FilterArrays given{b, a};
    const bool complex = y.dtype().kind() == 'c';
    auto stage = given.stage<T>(complex && x.dtype().kind() != 'c');
    stage->as_scipy = true;
    const Index padlen = 3 * (1 + stage->order());
    if (zero_phase) check_length("x", x.shape(axis), padlen);
    if (zero_phase && !stage->has_steady_state()) refuse_integrator();
    given.warn_if_ill_conditioned();
    const bool paired = stage->parts == 2;
    Call call(x, axis, {}, {sizeof(T), complex}, paired ? Parts::as_streams : Parts::as_channels);
    call.block.outputs = paired ? parts_of(y, call.view(y)) : filters::ComplexParts{call.view(y)};
    filters::Cascade<T> cascade;
    cascade.add(std::move(stage));
    call.run(as_workers(workers), cascade.size, [&](Threads& threads) {
        filters::decimate(cascade, call.block, factor, zero_phase, padlen, threads);
    });
}

}  // namespace

void register_multirate(py::module_& module) {
    module.def("upfirdn", bind_upfirdn);
    module.def("average", bind_average);
    module.def("decimate", bind_decimate<double>);
    module.def("decimate_extended", bind_decimate<long double>);
    module.def("check_out", [](const py::array& out, const py::array& like) {
        check_out(out, out, ResultType::of({{"result", like}}));
    });
    module.def("as_integer", as_integer);
    module.def("as_workers", as_workers);
}

}  // namespace tustin::bindings
