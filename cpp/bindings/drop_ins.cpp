// lfilter, sosfilt, filtfilt and sosfiltfilt.
#include <pybind11/complex.h>

#include "bindings/call.hpp"
#include "bindings/module.hpp"
#include "bindings/stages.hpp"
#include "filters/pieces.hpp"

namespace tustin::bindings {
namespace {

using namespace filters;

// Calls run(T{}) with the real type of the result.
template <class Run>
py::object in_precision(ResultType type, const Run& run) {
    if (type.size == 4) return run(0.0F);
    return type.size == 8 ? run(0.0) : run(0.0L);
}

// SciPy filters what lies under a mask, and so do we.
py::array unmasked(const py::array& x) {
    if (is_masked(x) && invoke(numpy("ma").attr("is_masked"), x).cast<bool>()) {
        warn(
            "x has masked samples, and their hidden values are filtered with the rest, as in "
            "SciPy. Filter takes them for NaN, and so does nan_policy='split'");
    }
    return as_array("x", x);
}

// Returns y, or (y, zf) if zi is given. For objects it only checks the arguments, and returns None.
py::object causal(const FilterArrays& given, py::handle x_like, py::handle axis_like,
                  py::handle zi_like, py::handle out, py::handle workers_like, bool exact) {
    const py::array x = unmasked(with_mask("x", x_like));
    const int axis = as_axis(axis_like, x.ndim());
    const py::object zi = zi_like.is_none() ? py::object(py::none()) : as_array("zi", zi_like);
    const ResultType type = ResultType::of(
        {{given.is_sections() ? "sos" : "b", given.b}, {"a", given.a}, {"x", x}, {"zi", zi}});
    const int workers = as_workers(workers_like);
    if (type.objects) {
        check_out(out, x, type);
        if (!zi.is_none())
            state_shape(shape_of(zi), shape_of(x), axis, given.sections(), given.degree());
        return py::none();
    }
    return in_precision(type, [&]<class T>(T) {
        const auto stage = given.stage<T>(type.complex && x.dtype().kind() != 'c');
        stage->exact = exact;
        stage->repeated = false;
        Call call(x, axis, out, type, stage->parts == 2 ? Parts::as_streams : Parts::as_channels);
        if (!zi.is_none()) call.start_from(zi, given.sections(), given.degree(), type);
        call.run(workers, stage->size, [&](Threads& threads) { stage->run(call.block, threads); });
        return zi.is_none() ? call.result() : py::make_tuple(call.result(), call.zf);
    });
}

struct BothWays {
    FilterArrays given;
    Gaps gaps;
    py::object given_x;  // with its mask, or null if masks are ignored
    py::array x;
    ResultType own, type;  // of the coefficients, and of the result
    int axis, workers;

    BothWays(FilterArrays coefficients, py::handle x_like, py::handle axis_like,
             py::handle workers_like, py::handle nan_policy)
        : given(std::move(coefficients)),
          gaps(as_gaps(nan_policy, false)),
          given_x(with_mask("x", x_like)),
          x(gaps != Gaps::propagate && is_masked(given_x) ? as_numbers("x", given_x)
                                                          : unmasked(given_x)),
          own(ResultType::of({{given.is_sections() ? "sos" : "b", given.b}, {"a", given.a}}, true)),
          // The steady state takes part, and is float64 for integer coefficients.
          type(ResultType::of({{"zi", py::array(own.dtype(), Shape{0})}, {"x", x}}, true)),
          axis(as_axis(axis_like, x.ndim())),
          workers(as_workers(workers_like)) {
        if (type.objects) {
            fail(PyExc_NotImplementedError,
                 "zero-phase filtering needs floats, but an argument holds objects");
        }
        if (gaps == Gaps::propagate) given_x = py::object();
        if (gaps == Gaps::split) warn_if_across_channels("x", shape_of(x), axis_like);
    }

    // For SciPy's rounding, solve(b, a, dtype) gives the steady state. Otherwise it is None.
    [[nodiscard]] py::object padded(py::handle padtype, py::handle padlen_like, py::handle out,
                                    py::handle solve) const {
        const bool exact = !solve.is_none();
        const int kind = as_choice("padtype", padtype, {"odd", "even", "constant", nullptr});
        return in_precision(type, [&]<class T>(T) {
            auto stage = given.stage<T>(type.complex && x.dtype().kind() != 'c');
            stage->exact = exact;
            stage->as_scipy = true;
            Index padlen = padtype.is_none() ? 0 : default_padlen(stage->order());
            if (!padtype.is_none() && !padlen_like.is_none()) {
                padlen = std::max<Index>(0, as_integer("padlen", padlen_like));
            }
            if (gaps != Gaps::split) check_length("x", x.shape(axis), padlen);
            Call call(x, axis, out, type,
                      stage->parts == 2 ? Parts::as_streams : Parts::as_channels);
            if (!stage->has_steady_state()) refuse_integrator();
            if (exact && own.size <= 8 && stage->structure != Structure::taps) {
                const py::array_t<std::complex<T>> unit =
                    invoke(solve, given.b, given.a, own.dtype());
                stage->set_unit_steady_state({unit.data(), unit.data() + unit.size()});
            }
            given.warn_if_ill_conditioned();
            Cascade<T> cascade;
            cascade.add(std::move(stage));
            call.run(workers, cascade.size, [&](Threads& threads) {
                ZeroPhase<T>(cascade, PadType(kind % 3), padlen, threads).run(call.block, gaps);
            });
            return call.result(given_x);
        });
    }

    // Calls solve(b, a, x, y, axis), which is to fill y.
    [[nodiscard]] py::object unpadded(py::handle irlen, py::handle out, py::handle solve) const {
        if (!irlen.is_none() && as_integer("irlen", irlen) < 1) {
            fail(PyExc_ValueError, "irlen={} is not a positive number of samples", irlen);
        }
        if (gaps == Gaps::split) fail(PyExc_ValueError, "nan_policy='split' needs method='pad'");
        const Call call(x, axis, out, type, Parts::as_streams);
        if (gaps == Gaps::raise) refuse_nan(call.block);
        given.warn_if_ill_conditioned();
        const auto cast = [&](py::handle p) { return invoke(p.attr("astype"), type.dtype()); };
        invoke(solve, cast(given.b), cast(given.a), x, as_array("out", call.result()), axis);
        return call.result(given_x);
    }
};

FilterArrays polynomials(py::handle b, py::handle a) {
    auto [num, den] = as_polynomials(b, a);
    return {std::move(num), std::move(den)};
}

}  // namespace

void register_drop_ins(py::module_& module) {
    using Object = py::handle;
    module.def("lfilter", [](Object b, Object a, Object x, Object axis, Object zi, Object out,
                             Object workers, bool exact) {
        return causal(polynomials(b, a), x, axis, zi, out, workers, exact);
    });
    module.def("sosfilt", [](Object sos, Object x, Object axis, Object zi, Object out,
                             Object workers, bool exact) {
        return causal({as_sections(sos)}, x, axis, zi, out, workers, exact);
    });
    module.def("filtfilt", [](Object b, Object a, Object x, Object axis, Object padtype,
                              Object padlen, Object method, Object irlen, Object out,
                              Object workers, Object solve, Object nan_policy, Object gustafsson) {
        const BothWays both(polynomials(b, a), x, axis, workers, nan_policy);
        return as_choice("method", method, {"pad", "gust"}) == 0
                   ? both.padded(padtype, padlen, out, solve)
                   : both.unpadded(irlen, out, gustafsson);
    });
    module.def("sosfiltfilt", [](Object sos, Object x, Object axis, Object padtype, Object padlen,
                                 Object out, Object workers, Object solve, Object nan_policy) {
        return BothWays({as_sections(sos)}, x, axis, workers, nan_policy)
            .padded(padtype, padlen, out, solve);
    });
}

}  // namespace tustin::bindings
