// A signal in pieces, with the state in the caller's hands: for files and for Dask.
//
// A state is a C-contiguous float64 array. Its shape is that of the channels, then 2 for a complex
// signal or else 1, then the width of the stages. The functions advance it where it lies.
#include "bindings/call.hpp"
#include "bindings/module.hpp"
#include "bindings/stages.hpp"
#include "filters/zero_phase.hpp"

namespace tustin::bindings {
namespace {

using namespace filters;

double* numbers_in(py::handle state, Index size) {
    auto array = py::reinterpret_borrow<py::array>(state);
    if (!py::isinstance<py::array>(state) || !as_doubles(array).is(array) || array.size() != size) {
        fail(PyExc_ValueError, "the state does not match the stages and the channels");
    }
    return static_cast<double*>(array.mutable_data());
}

View rows_in(py::handle state, const Block& block, const Cascade<double>& cascade) {
    return block.rows(numbers_in(state, block.channels * cascade.width), cascade.width);
}

Index padlen_of(const Cascade<double>& cascade) { return 3 * (1 + cascade.order()); }

// From zeros if `state` is None. `start` numbers the first sample, for errors.
py::object forwards(py::handle stages, py::handle x_like, py::handle axis, py::handle out,
                    py::handle workers, py::handle state, py::handle nan_policy, Index start) {
    Cascade<double> cascade = to_cascade(stages);
    if (Linear<double>* only = cascade.linear()) only->repeated = false;
    const py::array x = as_numbers("x", x_like);
    const Gaps gaps = as_gaps(nan_policy, false);
    const int most = as_workers(workers);
    Call call(x, as_axis(axis, x.ndim()), out, ResultType::keeping_single(x));
    Block& block = call.block;
    std::vector<double> zeros(state.is_none() ? block.channels * cascade.width + 1 : 0);
    block.states.view =
        state.is_none() ? block.rows(zeros.data(), cascade.width) : rows_in(state, block, cascade);
    call.run(most, cascade.size, [&](Threads& threads) {
        if (gaps == Gaps::raise) refuse_nan(block, start);
        run_forwards(cascade, block, block.parts, gaps, threads);
    });
    return call.result(x_like);
}

// `before` and `after` are like x, with the padlen + 1 samples on either side or as many as there
// are. Without `out` and `backward`, it only advances `forward`. It refuses no NaN.
void both_ways(py::handle stages, const py::array& before, const py::array& x_like,
               const py::array& after, py::handle axis_like, py::handle out, py::handle workers,
               py::handle forward, py::handle backward, py::handle nan_policy) {
    Cascade<double> cascade = to_cascade(stages);
    const py::array x = as_numbers("x", x_like);
    const int axis = as_axis(axis_like, x.ndim());
    const Gaps gaps = as_gaps(nan_policy, false);
    Call call(x, axis, out.is_none() ? py::handle() : out, ResultType::keeping_single(x));
    for (const py::array& margin : {before, after}) {
        Shape shape = shape_of(margin);
        if (margin.ndim() == x.ndim()) shape[axis] = x.shape(axis);
        if (shape != shape_of(x) || (margin.dtype().kind() == 'c') != (x.dtype().kind() == 'c')) {
            fail(PyExc_ValueError, "a margin does not match x");
        }
    }
    const Surroundings around{call.view(before), call.view(after), before.shape(axis),
                              after.shape(axis)};
    call.block.states.view = rows_in(forward, call.block, cascade);
    const View returning = out.is_none() ? View{} : rows_in(backward, call.block, cascade);
    call.run(as_workers(workers), cascade.size, [&](Threads& threads) {
        ZeroPhase<double>(cascade, PadType::odd, padlen_of(cascade), threads)
            .run(call.block, returning, gaps, around);
    });
}

// Advances `states` over `steps` samples whose input took zeros to `reached`, by a matrix. Returns
// false, with nothing changed, unless that is as accurate as filtering on to `horizon` samples.
bool carry(py::handle stages, Index steps, Index horizon, const py::array& reached_like,
           py::handle states_like) {
    const Cascade<double> cascade = to_cascade(stages);
    const Linear<double>* linear = cascade.linear();
    if (linear == nullptr || linear->structure == Structure::taps) return false;
    if (steps < 0 || steps > horizon || horizon >= Index{1} << 60) {
        fail(PyExc_ValueError, "steps is out of range");
    }
    const Index size = cascade.size, width = cascade.width, rows = reached_like.size() / width;
    const double* reached = numbers_in(reached_like, rows * width);
    double* states = numbers_in(states_like, rows * width);
    std::vector<double> from(rows * size), to(rows * size);
    for (Index k = 0; k < rows; ++k) {
        std::copy_n(reached + k * width, size, &from[k * size]);
        std::copy_n(states + k * width, size, &to[k * size]);
    }
    if (!carry_states(linear->coefficients(), steps, horizon, rows, from.data(), to.data())) {
        return false;
    }
    for (Index k = 0; k < rows; ++k) {
        *std::copy_n(&to[k * size], size, states + k * width) = reached[k * width + size];
    }
    return true;
}

}  // namespace

void register_pieces(py::module_& module) {
    module.def("state_width", [](py::handle stages) { return to_cascade(stages).width; });
    // Raises unless a signal of that name and length can be filtered both ways.
    module.def("padlen", [](py::handle stages, const char* name, Index length, py::handle policy) {
        Cascade<double> cascade = to_cascade(stages);
        if (as_gaps(policy, false) != Gaps::split) check_length(name, length, padlen_of(cascade));
        if (!cascade.has_steady_state()) refuse_integrator();
        return padlen_of(cascade);
    });
    module.def("forwards", forwards);
    module.def("both_ways", both_ways);
    module.def("carry", carry);
}

}  // namespace tustin::bindings
