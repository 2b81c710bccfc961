"""The six rules of docs/varying.md, for models in many spellings."""

import copy
import math
import operator
import pickle
from functools import reduce

import numpy as np
import pytest
import sympy
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import assert_close
from tustin import VaryingFilter, bandpass2, c2d, delay, hz, lowpass1, notch, s, tf, zpk

DT = 1e-3
NOISE = np.random.default_rng(19).standard_normal(20_000)
SWEEP = hz(60) * 4 ** np.sin(np.arange(len(NOISE)) / 40)


def product(factors):
    return reduce(operator.mul, factors)


def tustin_by_scipy(zeros, poles, gain, x, dt=DT):
    return signal.sosfilt(signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, gain, 1 / dt)), x)


# Rule 1: constant parameters give the output of c2d.


def exact_output(zeros, poles, gain, x):
    """By the FFT of the frequency response, which rounds each root's factor on its own.

    The signals are damped first, so that the end of the impulse response does not wrap round.
    """
    n = 8 * len(x)
    decay = np.exp(-32 / n * np.arange(len(x)))
    point = 2 / DT * np.tanh((32 + 2j * np.pi * np.arange(n // 2 + 1)) / (2 * n))
    response = gain * np.ones_like(point)
    for k, pole in enumerate(poles):
        response *= (point - zeros[k] if k < len(zeros) else 1) / (point - pole)
    return np.fft.irfft(np.fft.rfft(x * decay, n) * response)[: len(x)] / decay


@settings(max_examples=25)
@given(
    st.sampled_from(["butter", "cheby1", "cheby2", "ellip", "bessel"]),
    st.sampled_from(["lowpass", "highpass", "bandpass", "bandstop"]),
    st.integers(1, 12),
    st.floats(-1, 1.5),
    st.floats(0.1, 1),
    st.booleans(),
)
def test_a_classic_design_is_as_accurate_as_c2d(family, band, order, low, width, scaled):
    edges = hz(10**low) * np.array([1, 10 ** (width * (2.4 - low))])
    order, edges = (order, edges) if band.startswith("band") else (2 * order, edges[1])
    design = signal.iirfilter(order, edges, 1, 60, band, True, family, "zpk")
    if scaled:  # traced, with every zero before the first pole

        def model(k):
            zeros, poles = (
                [s**2 - 2 * r.real * k * s + abs(r) ** 2 * k**2 for r in roots if r.imag > 1e-9]
                + [s - r.real * k for r in roots if abs(r.imag) <= 1e-9]
                for roots in design[:2]
            )
            gain = design[2] * k ** (len(design[1]) - len(design[0]))
            return product([gain, *zeros]) / product(poles)
    else:

        def model(k):
            return k * zpk(*design)

    x = NOISE[:4000]
    expected = exact_output(*design, x)
    of_c2d = np.abs(c2d(zpk(*design), DT, "tustin").filter(x) - expected).max()
    error = np.abs(VaryingFilter(model, DT)(x, k=1) - expected).max()
    assert error <= max(3 * of_c2d, 1e-11 * np.abs(expected).max())


def test_a_butterworth_filter_of_order_200_keeps_its_digits():
    poles = signal.buttap(200)[1] * hz(50)
    x = NOISE[:4000]
    n = 8 * len(x)
    point = 2 / DT * np.tanh(1j * np.pi * np.arange(n // 2) / n)
    response = np.prod(-poles[:, None] / (point - poles[:, None]), axis=0)
    expected = np.fft.irfft(np.fft.rfft(x, n) * np.append(response, 0))[: len(x)]
    assert_close(VaryingFilter(tustin.butterworth, DT, order=200)(x, wn=hz(50)), expected, 1e-11)


# Rules 2 and 3: spelling does not matter, and a settled output stays.

SPELLINGS = {
    "monic": lambda p, wn: (
        sum(c * wn**k * s ** (len(p) - 1 - k) for k, c in enumerate(p)) / wn ** (len(p) - 1)
    ),
    "in s / wn": lambda p, wn: sum(c * (s / wn) ** k for k, c in enumerate(p[::-1])),
    "time constant": lambda p, wn: sum(c * (1 / wn) ** k * s**k for k, c in enumerate(p[::-1])),
    "Horner": lambda p, wn: reduce(lambda total, c: total * s / wn + c, p[1:], p[0] * s**0),
    "tf": lambda p, wn: tf([c * wn ** (k + 1 - len(p)) for k, c in enumerate(p)], [1]),
    "root": lambda p, wn: sum(c * (s / np.sqrt(wn**2)) ** k for k, c in enumerate(p[::-1])),
}


@st.composite
def prototypes(draw):
    """The factors of H(q): for each a numerator, a denominator and how to spell both."""
    sections = []
    for _ in range(draw(st.integers(1, 6))):
        w, xi, z = (draw(st.floats(low, high)) for low, high in ((0.5, 2), (0.2, 1.5), (0.3, 3)))
        den = draw(st.sampled_from([[1, w], [1, 2 * xi * w, w * w]]))
        nums = [[1], [1, 0], [1, z]] + [[1, 0, 0], [1, 0, z * z], [1, -z, z]] * (len(den) == 3)
        spellings = st.sampled_from(sorted(SPELLINGS))
        sections.append((draw(st.sampled_from(nums)), den, draw(spellings), draw(spellings)))
    if len(sections) < 6 and draw(st.booleans()):
        sections.append(sections[-1])
    return sections


def spelled(sections, how, shuffle):
    def model(wn):
        nums = [SPELLINGS[spelling](num, wn) for num, _, spelling, _ in sections]
        dens = [SPELLINGS[spelling](den, wn) for _, den, _, spelling in sections]
        if how == "sections":
            return product(map(operator.truediv, nums, dens))
        if how == "repeated division":
            return reduce(operator.truediv, dens, product(nums))
        if how == "reordered":
            factors = nums + [den**-1 for den in dens]
            return product(factors[k] for k in shuffle if k < len(factors))
        if how == "feedback":  # G / (1 + G H) is num / den for these
            loops = [(1 / (den - 0.5)).feedback(0.5) for den in dens]
            return product(loops) * product(nums)
        num, den = (reduce(np.convolve, [part[k] for part in sections]) for k in (0, 1))
        return SPELLINGS[sections[0][2]]([*num], wn) / SPELLINGS[sections[0][3]]([*den], wn)

    return model


@settings(max_examples=60)
@given(
    prototypes(),
    st.sampled_from(["sections", "repeated division", "reordered", "feedback", "expanded"]),
    st.permutations(range(12)),
    st.floats(-2, 3.4),
    st.booleans(),
)
def test_a_prototype_settles_and_moves_alike_in_every_spelling(sections, how, shuffle, jump, warp):
    v = VaryingFilter(spelled(sections, how, shuffle), DT, prewarp=warp, wn=hz(10))
    level = math.prod(num[-1] / den[-1] for num, den, *_ in sections)
    v.reset(1)
    settled = v(np.ones(600), wn=np.repeat([hz(10), 10**jump, hz(100)], 200))
    np.testing.assert_allclose(settled, level, rtol=1e-9, atol=1e-9)

    # Integrators that share one gain commute, so every cascade of them has the same output.
    wn = np.where(NOISE[::-1][:3000] > 0, hz(1), hz(400))
    g = np.tan(wn * DT / 2) if warp else wn * DT / 2
    expected = NOISE[:3000]
    for num, den, *_ in sections:
        expected = by_trapezoid(*signal.tf2ss(num, den), g, expected)
    v.reset()
    assert_close(v(NOISE[:3000], wn=wn), expected, 1e-8)


def by_trapezoid(A, B, C, D, g, x):
    """dv/dt = w (A v + B x), where g is w dt / 2 at each sample."""
    solvers = {step: np.linalg.inv(np.eye(len(A)) - step * A) for step in np.unique(g)}
    ahead, y = np.zeros(len(A)), np.empty(len(x))
    for k, (step, u) in enumerate(zip(g, x, strict=True)):
        v = solvers[step] @ (ahead + step * B[:, 0] * u)
        ahead, y[k] = 2 * v - ahead, C[0] @ v + D[0, 0] * u
    return y


def resonant(wn, xi):
    return s**2 + 2 * xi * wn * s + wn**2


WN, XI = sympy.symbols("wn xi")
BY_HAND = [
    (tustin.lowpass2, lambda wn, xi: 1 / resonant(wn, xi) * wn**2),
    (tustin.lowpass2, lambda wn, xi: (wn**2 / (s * (s + 2 * xi * wn))).feedback()),
    (tustin.lowpass2, lambda wn, xi: (L := wn**2 / s / (s + 2 * xi * wn)) / (1 + L)),
    (tustin.lowpass2, WN**2 / resonant(WN, XI)),
    (tustin.highpass2, lambda wn, xi: (s**2 / wn**2) / (1 + 2 * xi * s / wn + s**2 / wn**2)),
    (tustin.highpass2, lambda wn, xi: 1 / (1 + 2 * xi * wn / s + (wn / s) ** 2)),
    (bandpass2, lambda wn, xi: 2 * xi * wn * s / resonant(wn, xi)),
    (bandpass2, lambda wn, xi: 1 / (1 + (s / wn + wn / s) / (2 * xi))),
    (lambda wn, xi: notch(wn, xi, 0), lambda wn, xi: (s**2 + wn**2) / resonant(wn, xi)),
    (lambda wn, xi: notch(wn, xi, 0), lambda wn, xi: 1 - 2 * xi * wn * s / resonant(wn, xi)),
    (
        lambda wn, xi: tustin.lowpass2(wn, xi) * tustin.highpass2(hz(5) * xi, xi),
        lambda wn, xi: wn**2 / resonant(wn, xi) * s**2 / resonant(hz(5) * xi, xi),
    ),
]


@pytest.mark.parametrize(("entry", "by_hand"), BY_HAND)
def test_a_written_section_equals_the_catalogues_while_it_moves(entry, by_hand):
    moving = {"wn": SWEEP, "xi": 0.5 + 0.3 * np.cos(np.arange(len(NOISE)) / 7)}
    expected = VaryingFilter(entry, DT)(NOISE, **moving)
    v = VaryingFilter(by_hand, DT)
    assert_close(v(NOISE, **moving), expected, 1e-12)
    v.reset()
    steps = [v.step(NOISE[k], wn=SWEEP[k], xi=moving["xi"][k]) for k in range(50)]
    assert_close(np.array(steps), expected[:50], 1e-12)


@pytest.mark.parametrize(
    "model",
    [
        lambda wn: wn**2 / (s + wn) / (s + wn),
        lambda wn: wn**2 * (s + wn) ** -2,
        lambda wn: 1 / (s + wn) * wn,
        lambda wn: wn * delay(0.01) / (s + wn),
        lambda wn: wn**9 / (s + wn) ** 9,
        lambda wn: (1 / (s + wn) + 1 / (s + 2 * wn)) * wn / 1.5,
        lambda wn: hz(wn) * 5 / ((s + hz(wn)) * (s + 5)),
        lambda wn: 3 / wn * 40 * (s + wn / 3) / (s + 40),
        lambda wn: tustin.mass_spring_damper(1, wn, wn**2) * wn**2,
        lambda wn: 1 / (s + wn + wn**2 + 3) * (2 * wn**2 + (6 + 2 * wn)) / 2,
        lambda wn: 1 / (s + ((wn + 2) * (wn + 3) - 6)) * wn * (5 + wn),
        lambda wn: 1 / (s + np.clip(wn, 20, 50) + 1) * (np.clip(wn, 20, 50) + 1),
    ],
)
def test_a_settled_output_stays_when_a_frequency_jumps(model):
    v = VaryingFilter(model, DT, wn=10)
    v.reset(1)
    assert_close(v(np.ones(400), wn=np.repeat([10, 100], 200)), np.ones(400), 1e-12)


@pytest.mark.parametrize(
    ("model", "level"),
    [
        (lambda wn: (s / wn) ** 2 * tustin.lowpass2(wn, 0.4), 0),
        (lambda wn: lowpass1(wn) * s / wn, 0),
        (lambda wn: s / wn * lowpass1(wn) * notch(300, 0.2, 0.1), 0),
        (lambda wn: (1 + s / wn) * tustin.lowpass2(wn, 0.4), 1),
        (lambda wn: (lowpass1(wn) * wn / s).feedback(), 1),
    ],
)
def test_a_settled_output_stays_where_written_factors_join_a_prewarped_entry(model, level):
    v = VaryingFilter(model, DT, prewarp=True, wn=100)
    v.reset(1)
    y = v(np.ones(400), wn=np.repeat([100, 1000], 200))
    np.testing.assert_allclose(y, level, atol=1e-12)


@pytest.mark.parametrize("mass", [0, 0.01])
@pytest.mark.parametrize("stiffness", [0, 1])
def test_a_state_can_be_restored_while_a_coefficient_is_zero(mass, stiffness):
    def spring():
        return VaryingFilter(lambda m, k: 1 / (m * s**2 + 0.01 * s + k), DT, m=mass, k=stiffness)

    first, second = spring(), spring()
    first(NOISE[:500])
    second.state = first.state
    b, a = signal.bilinear([1], np.trim_zeros([mass, 0.01, stiffness], "f"), 1 / DT)
    assert_close(second(NOISE[500:900]), signal.lfilter(b, a, NOISE[:900])[500:], 1e-9)


@pytest.mark.parametrize(
    "model", [lambda wn: (s + wn) / s, lambda wn: 1 / s / (s + wn) * wn**2, lambda wn: 1 + wn / s]
)
def test_an_integral_is_held_when_a_frequency_jumps(model):
    v = VaryingFilter(model, DT, wn=100)
    held = v(np.repeat([1.0, 0], [10, 990]))[-1]
    assert_close(v(np.zeros(50), wn=7), np.full(50, 1.0), 1e-12)
    assert held == pytest.approx(1)


def test_a_gain_that_moves_acts_where_it_was_written():
    k, lag = 1 + NOISE[::-1], lambda x: tustin_by_scipy([], [-30], 30, x)
    assert_close(VaryingFilter(lambda k: k * 30 / (s + 30), DT)(NOISE, k=k), lag(k * NOISE), 1e-12)
    assert_close(VaryingFilter(lambda k: 30 / (s + 30) * k, DT)(NOISE, k=k), k * lag(NOISE), 1e-12)


# Rule 4: a sum gives the sum of its terms' outputs.

TERMS = [
    lambda wn, k: bandpass2(wn, 0.01),
    lambda wn, k: k * lowpass1(2 * wn),
    lambda wn, k: s / (s + wn) * k,
    lambda wn, k: delay(2 / wn, longest=0.05),
    lambda wn, k: delay(0.0045) * notch(wn, 0.3, 0.1),
    lambda wn, k: k / s,
    lambda wn, k: k * s**0,
    lambda wn, k: (1 - delay(0.002)) * lowpass1(wn),
    lambda wn, k: (lowpass1(wn) + k / (s + 3)) * (2 + lowpass1(50)),
]


@settings(max_examples=25)
@given(st.lists(st.sampled_from(TERMS), min_size=2, max_size=5), st.sampled_from([3, 300, 20_000]))
def test_a_sum_is_the_sum_of_its_terms_run_apart(terms, length):
    x = np.array([NOISE, NOISE[::-1]])[:, :length]
    moving = {"wn": SWEEP[:length], "k": np.cos(x)}
    expected = sum(VaryingFilter(term, DT)(x, **moving) for term in terms)
    v = VaryingFilter(lambda wn, k: sum(term(wn, k) for term in terms), DT)
    first = v.step(x[:, 0], wn=SWEEP[0], k=moving["k"][:, 0])
    rest = copy.copy(v)(x[:, 1:], wn=SWEEP[1:length], k=moving["k"][:, 1:])
    assert_close(np.column_stack([first, rest]), expected, 1e-12)


def test_a_sum_of_close_resonators_is_accurate():
    dt, centres = 1 / 48000, hz(1000 + np.arange(8))
    v = VaryingFilter(lambda xi: sum(bandpass2(wn, xi) for wn in centres), dt)
    poles = [np.roots([1, 2e-3 * wn, wn**2]) for wn in centres]
    apart = (
        tustin_by_scipy([0], p, 2e-3 * wn, NOISE, dt) for p, wn in zip(poles, centres, strict=True)
    )
    assert_close(v(NOISE, xi=1e-3), sum(apart), 1e-10)


def test_a_sum_with_a_derivative_takes_the_filter_that_follows_it():
    v = VaryingFilter(lambda kd: (2 + 3 / s + kd * s) / (0.01 * s + 1), DT)
    expected = tustin_by_scipy(np.roots([0.1, 2, 3]), [0, -100], 10, NOISE)
    assert_close(v(NOISE, kd=0.1), expected, 1e-10)


# Rule 5: prewarping.


def measured(v, w, **parameters):
    """The response at w, from the filter's output."""
    tone = np.exp(1j * w * v.dt * np.arange(30_000))
    response = v(tone, **parameters)[-1] / tone[-1]
    assert v.system().freqresp(w) == pytest.approx(response, rel=1e-6)
    return response


def test_a_model_without_a_tuned_entry_is_exact_at_its_parameter_wn():
    v = VaryingFilter(lambda wn: tustin.lead_lag(wn / 3, 3 * wn), DT, prewarp=True)
    assert measured(v, hz(300), wn=hz(300)) == pytest.approx(1.8 + 2.4j)


def test_beside_an_entry_a_written_section_is_exact_at_its_own_frequency():
    def model(wn):
        return 10 * s / (s**2 + 10 * s + wn**2) * lowpass1(hz(4000))

    lag = 1 / (1 + 1j * np.tan(hz(650) * 5e-5) / np.tan(hz(4000) * 5e-5))
    v = VaryingFilter(model, 1e-4, prewarp=True)
    assert measured(v, hz(650), wn=hz(650)) == pytest.approx(lag, rel=1e-6)


@pytest.mark.parametrize("form", ["svf", "df1", "df2t"])
def test_a_section_that_moves_is_exact_at_its_own_frequency(form):
    v = VaryingFilter(lambda tau: 1 / (tau * s + 1), DT, prewarp=True, form=form)
    assert measured(v, 2000, tau=1 / 2000) == pytest.approx(0.5 - 0.5j)


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda G: pickle.loads(pickle.dumps(G))]
)
def test_a_copy_of_a_system_keeps_what_its_factors_are(twin):
    G = twin(notch(hz(200), 0.05, 0.01) * (2 - notch(hz(200), 0.3, 0.5)) / notch(hz(200), 2, 3))
    v = VaryingFilter(lambda wn: G * wn, DT, prewarp=True)
    assert measured(v, hz(200), wn=1) == pytest.approx(0.005)
    assert c2d(G, DT, "tustin", prewarp=True).freqresp(hz(200)) == pytest.approx(0.005)


def test_c2d_prewarps_each_term_and_factor_at_its_own_frequency():
    def exact_at(G, w):
        return c2d(G, DT, "tustin", prewarp=w)

    terms = {w: 20 * s / (s**2 + 3 * s + w**2) for w in hz([50, 250, 350])}
    notches = {w: (s**2 + w**2) / (s**2 + 0.1 * w * s + w**2) for w in hz([400, 100])}
    spring, lag = tustin.mass_spring_damper(2, 30, 2e6), 1 / (s / 900 + 1)
    w = hz(np.linspace(1, 490, 50))
    for G, expected in [
        (2 + sum(terms.values()), 2 + sum(exact_at(G, w) for w, G in terms.items())),
        (
            product(notches.values()) * lag * delay(0.002),
            product(exact_at(G, w) for w, G in notches.items()) * exact_at(lag * delay(0.002), 0),
        ),
        (spring, exact_at(spring, 1000)),
    ]:
        assert_close(c2d(G, DT, "tustin", prewarp=True).freqresp(w), expected.freqresp(w), 1e-10)


# Rule 6: a pole may pass through zero, and a time constant may be zero.


@pytest.mark.parametrize("leaks", [(0, 1e-3), (1e-3, 0), (1e-3, -1e-3), (1e-300, 0)])
@pytest.mark.parametrize(
    "model", [lambda leak: 2 + 1 / (s + leak), lambda leak: (2 * s + 2 * leak + 1) / (s + leak)]
)
def test_a_pole_passes_through_zero_without_a_jump(model, leaks):
    y = VaryingFilter(model, DT)(np.ones(1010), leak=np.repeat(leaks, [1000, 10]))
    assert_close(y, 2 + DT * (np.arange(1010) + 0.5), 2e-4)


def test_a_spring_whose_stiffness_passes_through_zero_keeps_its_velocity():
    k = np.linspace(0.3, -0.3, 2001) + 1e-18
    y = VaryingFilter(lambda k: 1 / (2 * s**2 + s + k), DT)(np.ones(2001), k=k)
    expected = VaryingFilter(lambda k: tf([1], [2, 1, 0]).feedback(k), DT)(np.ones(2001), k=k)
    assert_close(y, expected, 1e-12)
    position, velocity = 0, 0
    for stiffness in np.repeat(k, 20)[10:-10]:  # by Euler's method, in small steps
        velocity += DT / 20 * (1 - velocity - stiffness * position) / 2
        position += DT / 20 * velocity
    assert y[-1] == pytest.approx(position, rel=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        lambda tau: 1 / (tau * s + 1),
        lambda tau: 1 / (tau * s + 1) ** 2,
        lambda tau: 1 / (tau**2 * s**2 + 1.4 * tau * s + 1),
        lambda tau: 1 / (tau * 0.003 * s**2 + (tau + 0.003) * s + 1),
        lambda tau: (tau * s / 2 + 1) / (tau * s + 1),
        lambda tau: ([1], [tau, 1]),
        1 / (sympy.Symbol("tau") * s + 1),
    ],
)
@pytest.mark.parametrize("samples", [100, 101])
def test_a_time_constant_of_zero_leaves_no_hidden_ringing(model, samples):
    v = VaryingFilter(model, DT)
    assert v(np.ones(samples), tau=0)[-1] == pytest.approx(1, abs=1e-12)
    assert_close(v(np.ones(50), tau=np.tile([0.1, 0], 25)), np.ones(50), 1e-12)
    assert v.step(1.0, tau=0.1) == pytest.approx(1)
