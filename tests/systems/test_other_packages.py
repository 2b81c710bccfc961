"""Systems from other packages: state spaces, sections and the tuples of `cont2discrete`."""

import operator
import pickle

import control
import exact
import mpmath
import numpy as np
import pytest
import tustin
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal
from strategies import decades, roots, stable_systems
from support import assert_close
from tustin import c2d, from_sos, hz, tf
from tustin._systems import realisation

MASSES = (
    np.array([[0, 1, 0, 0], [-1e4, -10, 1e4, 10], [0, 0, 0, 1], [5e3, 5, -5e3, -5]]),
    np.array([[0], [1], [0], [0]]),
    np.array([[0, 0, 1, 0]]),
    np.zeros((1, 1)),
)


def in_basis(T, A, B, C, D):
    return T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), D


def resolvent(A, B, C, D, w, dt):
    with mpmath.workdps(120):
        A, B, C = (mpmath.matrix(m.tolist()) for m in (A, B, C))
        points = [mpmath.expj(mpmath.mpf(x) * dt) if dt else mpmath.mpc(0, x) for x in w]
        states = [mpmath.lu_solve(x * mpmath.eye(A.rows) - A, B) for x in points]
        return np.array([complex((C * x)[0] + D.item()) for x in states])


def test_a_sampled_companion_form_settles_as_in_scipy():
    w = hz(10)
    theirs = signal.lti([-w / 2], -w * np.arange(1, 7), w**5).to_ss().to_discrete(1e-3)
    y = tustin.Filter(theirs)(np.ones(1000))
    assert y[-1] == pytest.approx(1 / 1440, rel=1e-9)
    assert_allclose(y, signal.dlsim(theirs, np.ones(1000))[1].ravel(), rtol=0, atol=1e-13)


@pytest.mark.parametrize("dt", [None, 1e-3])
@pytest.mark.parametrize("T", [np.eye(4), linalg.expm(np.arange(16).reshape(4, 4) / 40)])
def test_two_free_masses_have_two_integrators(T, dt):
    matrices = in_basis(T, *MASSES)
    G = tf(signal.cont2discrete(matrices, dt) if dt else matrices)
    assert np.count_nonzero(G.poles == bool(dt)) == 2
    assert np.count_nonzero(abs(G.zeros) < 1e6) == (3 if dt else 1)


@st.composite
def state_spaces(draw):
    order = draw(st.integers(1, 10))
    integrators = draw(st.integers(0, min(order, 2)))
    poles = draw(roots(order - integrators, decades(-1, 3), st.integers(0, 155)))
    zeros = draw(roots(draw(st.integers(0, order)), decades(-1, 3), st.integers(0, 314)))
    A, B, C, D = signal.zpk2ss(zeros, poles + [0] * integrators, 1.0)
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    basis = draw(st.sampled_from(["companion", "balanced", "modal", "rotated", "mixed"]))
    if basis != "companion":
        blocks = [[[p.real, p.imag], [-p.imag, p.real]] for p in poles if p.imag > 0]
        blocks += [[[p.real]] for p in poles if p.imag == 0] + [np.eye(integrators, k=1)]
        if basis == "balanced":
            A, B, C, D = in_basis(
                np.diag(1 / linalg.matrix_balance(A, separate=True)[1][0]), A, B, C, D
            )
        else:
            A, B, C = linalg.block_diag(*blocks), rng.normal(size=B.shape), rng.normal(size=C.shape)
    if basis in ("rotated", "mixed") or draw(st.booleans()):
        T = rng.normal(size=A.shape)
        A, B, C, D = in_basis(T if basis == "mixed" else np.linalg.qr(T)[0], A, B, C, D)
    return A, B, C, D


@settings(max_examples=settings().max_examples // 2)
@given(state_spaces(), st.sampled_from([None, 1e-2, 1e-4]))
def test_a_state_space_in_any_basis_is_reproduced(matrices, dt):
    with np.errstate(all="ignore"):
        system = signal.cont2discrete(matrices, dt) if dt else matrices
    # A basis can be so bad that its rounding has made poles which overflow when sampled.
    assume(np.abs(system[0]).max() < 1e40)
    w = np.geomspace(0.0731, 291, 5)
    assert_allclose(tf(system).freqresp(w), resolvent(*system[:4], w, dt), rtol=1e-7)


def test_a_state_space_keeps_a_slow_pole_a_delay_line_and_no_states():
    assert tf((np.diag([-1e-12, -1]), [1, 1], [1, 1], 0)).dcgain == pytest.approx(1e12 + 1)
    line = tf((np.eye(5, k=-1), np.eye(5)[0], [1, 2, 3, 4, 0], 0, 0.1))
    assert_allclose(line.impulse_response(7), [0, 1, 2, 3, 4, 0, 0], atol=1e-14)
    assert not line.poles.any()
    assert tf(([], [], [], 3)) == tf(3, 1)
    assert tf(([[1]], [0], [1], 0)) == tf(0, 1)


def test_a_large_state_space_is_reproduced_unless_it_is_ill_conditioned():
    rates = np.geomspace(1, 1000, 60)
    G = tf((np.diag(-rates), np.ones(60), rates, 0))
    assert G.freqresp(30) == pytest.approx((rates / (30j + rates)).sum(), rel=1e-9)
    chain = signal.zpk2ss([-0.5], -np.arange(1, 41) / 4, 1)
    with pytest.raises(ValueError, match="order 40 is too ill-conditioned"):
        tf(signal.cont2discrete(chain, 1e-3))


@pytest.mark.parametrize("design", [([1], [1, 1]), ([1, 2], [1, 1]), ([2, 1], [1, 3, 5, 1])])
@pytest.mark.parametrize("form", [lambda *ba: ba, signal.tf2zpk, signal.tf2ss])
@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
def test_what_cont2discrete_returns_is_a_discrete_system(design, form):
    theirs = signal.cont2discrete(form(*design), 0.1)
    want = signal.step(design, T=np.arange(30) * 0.1)[1]
    assert_allclose(tf(theirs).step_response(30), want, atol=1e-11)
    with pytest.raises(ValueError, match=r"discrete already, with dt=0\.1"):
        c2d(theirs, 0.1, "zoh")


def test_tuples_of_other_shapes_stay_continuous():
    assert tf(([-1], [-2, -3], 0.1)) == tustin.zpk([-1], [-2, -3], 0.1)
    assert tf(([-1], [1], 1, 0.5)) == tf(([[-1]], [[1]], [[1]], [[0.5]])) == tf([1, 3], [2, 2])


def test_tf_takes_a_whole_system():
    G = tf([1, 2], [1, 3, 4], 0.1)
    assert tf(G) == tf(control.tf(G.num, G.den, 0.1)) == tf(signal.dlti(G.num, G.den, dt=0.1)) == G


@given(st.integers(1, 9), st.floats(0.01, 0.9), st.sampled_from(["nearest", "keep_odd"]))
def test_from_sos_keeps_its_sections(order, edge, pairing):
    sos = signal.zpk2sos(*signal.ellip(order, 1, 50, edge, output="zpk"), pairing=pairing)
    G = pickle.loads(pickle.dumps(from_sos(sos, 0.5)))
    G.sos[:] = 0
    assert G.sos.tolist() == realisation.kept_sections(G._ratio).tolist() == sos.tolist()
    w, x = np.linspace(0, 6, 20), np.cos(np.arange(200) ** 2)
    assert_allclose(G.freqresp(w), signal.sosfreqz(sos, w * 0.5)[1], atol=1e-9)
    assert_allclose(G.filter(x), signal.sosfilt(sos, x), atol=1e-9)
    for other, factor in (0 - G, -1), (2 * G, 2), (G + G, 2):
        assert realisation.kept_sections(other._ratio) is None
        assert_allclose(signal.sosfilt(other.sos, x), factor * signal.sosfilt(sos, x), atol=1e-8)


def motion_loop():
    """The manual's, closed at 20 kHz."""
    C = 5260 * tustin.pid(1, hz(2)) * tustin.lead_lag(hz(20 / 3), hz(60))
    C *= tustin.lowpass2(hz(200), 0.7) * tustin.notch(hz(300), 0.3, 0.05)
    return (c2d(C, 5e-5, "tustin") * c2d(1 / tustin.s**2, 5e-5, "zoh")).feedback()


def test_a_fast_sampled_loop_settles_in_both_packages_as_a_state_space():
    T, n = motion_loop(), 20_000
    y = signal.dstep(T.to_scipy("ss"), n=n)[1][0].ravel()
    assert y[-1] == pytest.approx(1, abs=1e-6)
    assert_close(y, signal.sosfilt(T.sos, np.ones(n)), 1e-9)
    assert_close(control.step_response(T.to_control("ss"), np.arange(n) * T.dt).outputs, y, 1e-10)
    with pytest.warns(RuntimeWarning, match=r'to_control\("ss"\)'):
        T.to_control()


@settings(max_examples=settings().max_examples // 3)
@given(
    stable_systems(decades(-1, 3), max_order=7),
    st.sampled_from([1, 1 / tustin.s**2, 1 / (tustin.s - 2), tustin.notch(5, 0.1, 0) ** 2]),
    st.sampled_from([None, "tustin", "zoh"]),
)
def test_a_state_space_has_the_response_of_its_system(G, extra, method):
    G = c2d(G * extra * tustin.delay(2e-4), 1e-4, method) if method else G * extra
    theirs, w = G.to_scipy("ss"), np.geomspace(0.0731, 2910, 4)
    x = np.exp(1j * w * G.dt) if method else 1j * w
    want = G.gain * (x[:, None] - G.zeros).prod(1) / (x[:, None] - G.poles).prod(1) / x**G.delay
    assert theirs.dt == G.dt
    assert len(theirs.A) <= len(G.poles) + G.delay
    assert_allclose(
        resolvent(theirs.A, theirs.B, theirs.C, theirs.D, w, G.dt),
        want,
        rtol=1e-7,
        atol=1e-14 * abs(want).max(),
    )


@pytest.mark.parametrize(
    "G",
    [
        tf(3, 1, 1),
        tf(0, 1, 1),
        tustin.moving_average(5, 1),
        tustin.moving_average(50, 1) * tf(1, [1, -0.5], 1, delay=3),
        tf(signal.firwin(101, 0.2), np.eye(101)[0], 1),
        tf(np.eye(61)[0], np.r_[2, np.zeros(59), -1], 1),
        tf(np.ones(40), np.r_[2, np.zeros(59), -1], 1),
    ],
)
def test_taps_combs_and_constants_have_a_state_space(G):
    x = np.cos(np.arange(300) ** 2)
    want = signal.lfilter(G.b, G.a, x)
    assert_close(signal.dlsim(G.to_scipy("ss"), x)[1].ravel(), want)
    assert_close(control.forced_response(G.to_control("ss"), inputs=x).outputs, want)


@pytest.mark.parametrize(
    "design",
    [
        signal.butter(60, hz(50), analog=True, output="zpk"),
        signal.butter(8, hz([0.1, 100]), "bandstop", analog=True, output="zpk"),
    ],
)
def test_a_state_space_of_high_order_simulates_accurately(design):
    G, t = tustin.zpk(*design), np.arange(1000) * 1e-3
    want = exact.step_response(*design, 1e-3, "zoh", range(0, 1000, 50))
    assert_close(signal.step(G.to_scipy("ss"), T=t)[1][::50], want, 1e-9)
    assert_close(
        signal.dstep(c2d(G, 1e-3, "zoh").to_scipy("ss"), n=1000)[1][0][::50, 0], want, 1e-9
    )


@pytest.mark.parametrize(
    "other",
    [
        control.tf(2, 1),
        control.ss([], [], [], 2),
        control.tf(2, [1, 0.3], None),
        control.tf(2, [1, 0.3], True),
        control.ss(-0.3, 1, 2, 0, True),
    ],
)
@pytest.mark.parametrize("operation", [operator.mul, operator.add, operator.sub, operator.truediv])
def test_an_open_timebase_takes_the_others_as_in_python_control(other, operation):
    Gz, theirs, z = tf([1, 2], [1, -0.5], 0.1), control.tf([1, 2], [1, -0.5], 0.1), 0.3 + 1j
    assert (theirs * other).dt == 0.1
    for got, want in [
        (operation(Gz, other), operation(theirs(z), other(z))),
        (other * Gz, other(z) * theirs(z)),
        (Gz.feedback(other), theirs.feedback(other)(z)),
    ]:
        assert (got.dt, got(z)) == (0.1, pytest.approx(want))


def test_scipys_default_sample_time_is_open_too_but_never_continuous():
    Gz = tf(1, [1, -0.5], 0.1)
    assert Gz * signal.dlti(1, [1, 0]) == tf(1, [1, -0.5, 0], 0.1)
    assert (tf(signal.dlti(1, [1, 0])).dt, tf(control.tf(2, 1)).dt) == (1, None)
    assert tustin.s * control.tf(2, 1) == 2 * tustin.s
    for G, other in (tustin.s, control.tf(1, [1, 0], True)), (Gz, control.tf(1, [1, 0])):
        with pytest.raises(ValueError, match="continuous system with a discrete one"):
            G * other


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: tf([1, 2]), TypeError, "needs den"),
        (lambda: tf(tustin.s, dt=0.1), TypeError, "takes no dt"),
        (lambda: tf({}), TypeError, "expected a system"),
        (lambda: tustin.s.to_scipy("ss"), ValueError, "no state space: it is improper"),
        (lambda: tf("z", 1).to_control("ss"), ValueError, "no state space: it is not causal"),
        (lambda: tf(1, 1, 1, delay=1001).to_scipy("ss"), ValueError, "limit of 1,000"),
        (lambda: tustin.delay(1).to_control("ss"), ValueError, "no continuous delay"),
        (lambda: tustin.s.to_scipy("zpk"), ValueError, "form must be 'tf' or 'ss', not 'zpk'"),
        (lambda: tf(([[1]], [1, 2], -1)), ValueError, "dt must be a positive"),
        (lambda: tf((1e200 * np.eye(2), [1, 1], [1, 1], 0)), ValueError, "range of float64"),
        (lambda: from_sos(np.ones((2, 5)), 1), ValueError, r"shape \(sections, 6\)"),
        (lambda: from_sos(np.ones((0, 6)), 1), ValueError, r"shape \(sections, 6\)"),
        (lambda: from_sos([1, 0, 0, 2, 0, 0], 1), ValueError, r"sos\[0, 3\] must be 1"),
        (lambda: from_sos([1, 0, 0, 1, 0, np.nan], 1), ValueError, "sos must be finite"),
        (lambda: from_sos([1, 0, 0, 1, 0, 0], None), TypeError, "dt must be a real number"),
    ],
)
def test_what_is_not_a_system_says_why(call, error, words):
    with pytest.raises(error, match=words):
        call()
