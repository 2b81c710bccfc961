"""A retune makes no jump beyond what the new gains ask for."""

import copy
import itertools
import pickle

import numpy as np
import pytest
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import assert_close, assert_same_bits, noise
from tustin import Filter, c2d, hz, lowpass1, lowpass2, moving_average, notch, pid, s, tf

DT = 1e-3


def test_doubling_ki_doubles_the_slope_and_nothing_else():
    f = Filter(c2d(pid(2, 10, 0.05, 1e-3), 1e-4, "tustin"))
    f(np.ones(20_000))
    f.retune(c2d(pid(2, 20, 0.05, 1e-3), 1e-4, "tustin"))
    np.testing.assert_allclose(f(np.ones(200)), 22.001 + 0.002 * np.arange(200), atol=6e-4)


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@st.composite
def controllers(draw):
    """A controller, and its integral gain."""
    ki, kd = draw(decades(0, 2)), draw(st.just(0) | decades(-3, -1))
    extras = [1, lowpass2(hz(100), 0.7), notch(hz(60), 0.3, 0.1) * tustin.lead_lag(90, 400)]
    return pid(draw(decades(-1, 1)), ki, kd, draw(decades(-3, -2))) * draw(
        st.sampled_from(extras)
    ), ki


@given(
    controllers(),
    controllers(),
    st.sampled_from([1e-3, 1e-4]),
    st.sampled_from(["tustin", "zoh", "backward_diff"]),
    st.sampled_from([0, 0, 40]),
    st.floats(-3, 3),
)
def test_a_controller_on_a_steady_error_only_changes_its_slope(old, new, dt, method, late, error):
    before, after = (c2d(C * tustin.delay(late * dt), dt, method) for C, _ in (old, new))
    f = Filter(before)
    f(np.ones(100))
    last = f(np.full(round(1 / dt), error))[-1]
    f = pickle.loads(pickle.dumps(f))
    f.retune(after)
    expected = last + error * dt * (old[1] + new[1] * np.arange(3000))
    np.testing.assert_allclose(f(np.full(3000, error)), expected, rtol=1e-6, atol=1e-6)


@given(controllers(), st.booleans())
def test_in_mid_transient_a_slight_retune_changes_little(controller, expanded):
    x = np.cumsum(noise(2000)) / 10
    old, new = (c2d(controller[0] + k / s, 1e-3, "tustin") for k in (0, 1e-3))
    f = Filter((old.b, old.a) if expanded else old)
    f(x[:1000])
    f.retune(new)
    added = 1e-6 * np.cumsum(x[1000:])
    assert_close(f(x[1000:]), signal.sosfilt(old.sos, x)[1000:] + added, 1e-5)


def test_a_double_integrator_keeps_its_value_and_its_slope():
    f = Filter(c2d(pid(1, 4) / s, 0.01, "zoh"))
    f(np.ones(100))
    f.retune(c2d(pid(1, 10) / s, 0.01, "zoh"))
    t = 0.01 * np.arange(100)
    np.testing.assert_allclose(f(np.ones(100)), 3 + 5 * t + 5 * t**2, rtol=0.01)


@pytest.mark.parametrize("old", [([1], [1]), c2d(lowpass2(90, 0.7), 1e-3, "tustin")])
def test_a_settled_filter_or_a_pure_gain_hands_over_its_level(old):
    for new, slope in ((lowpass2(hz(5), 0.7), 0), (pid(5, 2, 0.1, 0.01), 2e-3)):
        f = Filter(old)
        f(np.full(3000, 7.0))
        f.retune(c2d(new, 1e-3, "tustin"))
        assert_close(f(np.full(500, 7.0)), 7 + 7 * slope * np.arange(500), 1e-9)


@pytest.mark.parametrize("C", [pid(2, 3, 0.1, 0.02), pid(1, 5) * lowpass2(90, 0.7), 1 / s**2])
def test_an_integrator_has_no_steady_state_however_it_is_written(C):
    G = c2d(C, 1e-3, "tustin")
    for system in (G, G.sos, (G.b, G.a), (3 * G.b, 3 * G.a)):
        with pytest.raises(ValueError, match="integrator"):
            Filter(system).reset(1)


@given(st.integers(3, 8), st.floats(0.04, 0.6), st.sampled_from(["low", "high"]), decades(-7, -3))
def test_a_slight_retune_of_a_long_polynomial_changes_little(order, cutoff, kind, change):
    x = np.sin(cutoff * np.pi * np.arange(2000)) + 1
    f = Filter(signal.butter(order, cutoff, kind))
    f(x[:1000])
    f.retune(signal.butter(order, cutoff * (1 + change), kind))
    expected = signal.sosfilt(signal.butter(order, cutoff, kind, output="sos"), x)[1000:]
    assert_close(f(x[1000:]), expected, 1e-5 + 30 * change)


@given(st.integers(3, 8), st.floats(0.04, 0.4), st.floats(0.7, 1.3))
def test_a_long_polynomial_inherits_no_transient_that_would_ring(order, cutoff, factor):
    x = np.sin(0.1 * np.arange(2000))
    f = Filter(signal.butter(order, cutoff))
    f(x[:1000])
    f.retune(signal.butter(order, cutoff * factor))
    assert np.abs(f(x[1000:])).max() < 2


def test_without_an_integral_a_controller_goes_straight_to_its_gain():
    f = Filter(c2d(pid(1, 2), 1e-3, "tustin"))
    f(np.ones(1000))
    f.retune(c2d(pid(5), 1e-3, "tustin"))
    assert_close(f(np.ones(3)), [5.0, 5, 5], 1e-12)


def biquad(G):
    """By the bilinear transform, s = k (z - 1) / (z + 1)."""
    k, num, den = 2 / DT, G.num, G.den
    first = [[k, -k, 0], [1, 1, 0]]
    second = [[k * k, -2 * k * k, k * k], [k, 0, -k], [1, 2, 1]]
    powers = np.array(first if len(den) == 2 else second)
    b, a = num @ powers[-len(num) :], den @ powers
    return np.concatenate([b, a]) / a[0]


def rewritten(sos, rng, pairs_afresh=False):
    """The same system, with its sections shuffled and its gain shared out otherwise."""
    order = rng.permutation(len(sos))
    result = sos[order]
    if pairs_afresh:
        result[:, :3] = rng.permutation(result[:, :3])
    gains = rng.choice([-1, 1], len(sos)) * 10 ** rng.uniform(-3, 3, len(sos))
    gains[0] /= gains.prod()
    result[:, :3] *= gains[:, None]
    return result


SHAPES = [
    lowpass1,
    tustin.highpass1,
    lambda wn: lowpass2(wn, 0.7),
    lambda wn: lowpass2(wn, 2),
    lambda wn: tustin.highpass2(wn, 0.3),
    lambda wn: notch(wn, 0.1, 0),
    lambda wn: notch(wn, 0.3, 0.2),
    lambda wn: tustin.lead_lag(wn / 2, wn),
]
INTEGRATING = [lambda wn: 1 + wn / s, lambda wn: 1 + wn * s / (s**2 + wn**2)]
seeds = st.integers(0, 2**32).map(np.random.default_rng)


def cascades(shapes, most):
    frequencies = st.sampled_from([20, 50]) | decades(1, 2.2)
    sections = st.builds(
        lambda shape, f: biquad(shape(hz(f))), st.sampled_from(shapes), frequencies
    )
    return st.lists(sections, min_size=1, max_size=most).map(np.array)


@given(cascades(SHAPES + INTEGRATING, 6), seeds, st.booleans(), st.integers(0, 2))
def test_the_same_system_in_any_order_pairing_or_scaling_changes_no_output(sos, rng, pairs, idle):
    x, f = 1 + noise((2, 900)), Filter(sos)
    f(x[:, :400])
    f.retune(rewritten(np.vstack([sos, *[[1.0, 0, 0, 1, 0, 0]] * idle]), rng, pairs))
    assert_close(f(x[:, 400:]), signal.sosfilt(sos, x)[:, 400:], 1e-9)


@pytest.mark.parametrize(
    "sos",
    [
        signal.butter(24, 0.05, output="sos"),
        signal.ellip(8, 1, 60, [0.1, 0.11], "bandpass", output="sos"),
        signal.cheby2(10, 60, 0.9, "high", output="sos"),
        signal.butter(4, 2e-4, output="sos"),
        np.array([biquad(lowpass1(90))] * 9),
        c2d(tustin.butterworth(100, hz(100)), DT, "tustin").sos,
    ],
)
def test_a_long_or_slow_design_goes_on_with_its_sections_reversed(sos):
    x, f = noise(30_000), Filter(sos)
    f(x[:15_000])
    f.retune(sos[::-1])
    assert_close(f(x[15_000:]), signal.sosfilt(sos, x)[15_000:], 1e-9)


def test_real_poles_may_share_their_sections_otherwise():
    a, b, c, d = (lowpass1(wn) for wn in (20, 70, 300, 900))
    x, forms = noise(800), [[a * b, c * d], [a * c, d * b], [a, b, c * d], [d * a, c * b]]
    systems = [np.array([biquad(G) for G in form]) for form in forms]
    f, y = Filter(systems[0]), []
    for sos, block in zip(systems, np.split(x, 4), strict=True):
        f.retune(sos)
        y.append(f(block))
    assert_close(np.concatenate(y), signal.sosfilt(systems[0], x))


def swept(systems, x):
    f, y = Filter(systems[0]), []
    f(x[:3000])
    for system, block in zip(systems, np.split(x[3000:], len(systems)), strict=True):
        f.retune(system)
        y.append(f(block))
    return np.concatenate(y)


TONES = np.sin(np.outer(hz([3, 27, 50]), DT * np.arange(4200))).sum(axis=0)


def test_sections_that_change_places_make_no_spike():
    hum = c2d(notch(hz(50), 0.1, 0), DT, "tustin", prewarp=hz(50))
    old, new = (c2d(lowpass2(hz(f), 0.7), DT, "tustin") * hum for f in (7.02, 7.03))
    assert (old.sos[0, 4] > old.sos[1, 4]) != (new.sos[0, 4] > new.sos[1, 4])
    assert_close(swept([old, new], TONES), signal.sosfilt(old.sos, TONES)[3000:], 2e-3)


@settings(max_examples=settings().max_examples // 8)
@given(st.sampled_from(SHAPES), cascades(SHAPES, 3), seeds, st.booleans())
def test_a_sweep_through_crossing_poles_follows_that_in_a_fixed_order(shape, others, rng, by_c2d):
    fixed = [np.vstack([biquad(shape(hz(f))), others]) for f in np.geomspace(15, 65, 120)]
    if by_c2d:  # arithmetic pairs the roots afresh
        moving = [tustin.from_sos(sos, DT) * 2 / 2 for sos in fixed]
    else:
        moving = [rewritten(sos, rng) for sos in fixed]
    # Sections that move do not commute, so even two fixed orders differ: a notch after the moving
    # section lets some of a tone through, and one before it does not.
    first, last = swept(fixed, TONES), swept([sos[::-1] for sos in fixed], TONES)
    spread = np.abs(first - last).max() / np.abs(first).max()
    assert_close(swept(moving, TONES), first, spread + 0.02)


def test_undamped_resonators_keep_ringing_while_they_are_swept_and_shuffled():
    rng, impulse = np.random.default_rng(0), signal.unit_impulse(4200)
    fixed = [
        np.array([biquad(INTEGRATING[1](hz(k * f))) for k in (1, 3, 5)])
        for f in np.linspace(50, 51, 40)
    ]
    expected = swept(fixed, impulse)
    assert_close(swept([rewritten(sos, rng) for sos in fixed], impulse), expected, 0.01)
    before = signal.sosfilt(fixed[0], impulse)[3000:]
    assert expected[-600:].std() == pytest.approx(before.std(), rel=0.05)


def test_a_peak_may_be_swept_through_a_gain_of_one():
    gains = np.linspace(0.5, 1.5, 41) + 1e-14
    systems = [
        np.array([biquad(notch(hz(27), 0.1, gain)), biquad(lowpass2(hz(60 * gain), 0.7))])
        for gain in gains[1:]
    ]
    assert np.abs(swept(systems, TONES)).max() < 4


LOW = signal.butter(4, 0.05, output="sos")
MEMBERS = [
    LOW,
    signal.butter(4, 0.051, output="sos")[::-1],
    signal.butter(2, 0.3, "high", output="sos"),
    signal.cheby1(9, 1, 0.2, output="sos"),
    signal.butter(3, 0.2),
    c2d(pid(1, 5) * lowpass2(90, 0.7), DT, "tustin"),
    c2d(pid(2, 3), DT, "tustin"),
    c2d(lowpass1(90) * tustin.delay(0.004), DT, "tustin"),
    moving_average(5, DT),
]
members = st.sampled_from(MEMBERS)


@given(st.lists(st.tuples(members, members), min_size=1, max_size=4))
def test_each_system_of_a_bank_is_retuned_as_it_would_be_alone(pairs):
    def run(f, new):
        f(1 + noise(200))
        f.retune(new)
        return f(noise(100, 1))

    old, new = zip(*pairs, strict=True)
    for y, (before, after) in zip(run(Filter.bank(old), new), pairs, strict=True):
        assert_close(y, run(Filter(before), after), 1e-9)


def test_a_system_of_a_bank_goes_on_while_its_neighbour_changes_order():
    x, bank = noise(600), Filter.bank([LOW, MEMBERS[2]])
    y = [bank(x[:200])[0]]
    for other, block in zip(MEMBERS[3:5], np.split(x[200:], 2), strict=True):
        bank.retune([LOW, other])
        y.append(bank(block)[0])
    assert_close(np.concatenate(y), signal.sosfilt(LOW, x))


SETTLING = [system for k, system in enumerate(MEMBERS) if k not in (5, 6)]


@given(
    st.lists(st.sampled_from(SETTLING), min_size=1, max_size=3),
    st.sampled_from([None, 1, 2]),
    st.sampled_from([(2,), (3,), (2, 2), (2, 4)]),
    st.sampled_from([0, 1, -1]),
    st.sampled_from(["assigned", "level", "levels"]),
    st.sampled_from([1, 1j]),
)
def test_a_retune_before_any_block_acts_as_on_a_running_filter(
    systems, bank, channels, axis, start, unit
):
    systems = [systems[0], *systems]
    if bank:
        systems, channels = [[system, LOW][:bank] for system in systems], (bank, *channels)
    running, waiting = ((Filter.bank if bank else Filter)(systems[0]) for _ in range(2))
    x = np.moveaxis(unit * noise((*channels, 40)), -1, axis)
    if start == "assigned":
        running(x, axis)
        waiting.state = running.state
    else:
        level = unit * (2 if start == "level" else noise(channels))
        running(np.moveaxis(np.ones((3000, *channels)) * level, 0, axis), axis)
        waiting.reset(level)
    for system in systems[1:]:
        running.retune(system)
        waiting.retune(system)
    expected = running(x, axis)
    for twin in (copy.copy(copy.copy(waiting)), waiting):
        assert_close(twin(x, axis), expected, 1e-9)


def test_the_state_that_waits_for_a_block_can_be_read_after_a_retune():
    x, running, waiting = noise((50, 3)), Filter(LOW), Filter(LOW)
    running(x, 0)
    waiting.state = running.state
    for f in (running, waiting):
        f.retune(MEMBERS[3])
    assert_close(waiting.state, running.state)


@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e20])
@pytest.mark.parametrize(("gain", "length"), [(1, 4), (3, 4), (1, 6)])
def test_the_other_samples_of_a_delay_line_survive_an_odd_one(odd, gain, length):
    f = Filter(tf(1, 1, DT, delay=4))
    f([1, odd, 2, 3])
    f.retune(tf(gain, 1, DT, delay=length))
    y = f(np.zeros(length))
    assert_same_bits(y[-4:], gain * np.array([1, odd, 2, 3]))
    assert (np.abs(y[:-4]) <= 3).all()


def test_a_spike_in_a_delay_line_does_not_reach_the_sections_early():
    old, new = (c2d(lowpass1(wn) * tustin.delay(0.02), DT, "tustin") for wn in (90, 200))
    f = Filter(old)
    f(np.r_[np.ones(1000), 1e20, 1])
    f.retune(new)
    assert_close(f(np.ones(18)), np.ones(18))


@pytest.mark.parametrize("loop", [[-0.9], [-0.45, -0.45], [-0.55, -0.4, 0.1]])
def test_a_long_comb_keeps_its_echoes_through_a_slight_retune(loop):
    length, x = 10_000, noise(12_000)
    old, new = (np.r_[1, np.zeros(length - 1), np.multiply(loop, k)] for k in (1, 1.001))
    f = Filter(([1], old))
    f(x[:length])
    f.retune(([1], new))
    assert_close(f(x[length:]), signal.lfilter([1], old, x)[length:], 2e-3)


def test_integrators_do_not_swamp_a_fast_mode_when_sections_change_places():
    sos = np.array([biquad(lowpass1(hz(10)))] + [biquad(1 + hz(20) / s)] * 3)
    assert change_by_retuning(sos, sos[::-1], 1 + noise(1500)) < 1e-12


def change_by_retuning(old, new, x):
    """Relative to the peak of the output that SciPy gives without the retune."""
    expected = signal.lfilter(*old, x) if isinstance(old, tuple) else signal.sosfilt(old, x)
    f = Filter(old)
    f(x[:700])
    f.retune(new)
    return np.abs(f(x[700:]) - expected[700:]).max() / np.abs(expected).max()


def test_an_integrator_that_zeros_cancel_does_not_disturb_a_retune():
    factors = tustin.notch(30, 0.3, 0), 160 / s, tustin.highpass2(8, 0.7), tustin.highpass1(36)
    old, x = np.vstack([c2d(G, 1e-3, "zoh").sos for G in factors]), noise(1500) + 1
    for order in itertools.permutations(range(4)):
        for first, second in itertools.combinations(range(4), 2):
            new = old[list(order)]
            new[first, :3] *= 10
            new[second, :3] *= 0.1
            assert change_by_retuning(old, new, x) < 1e-8


@pytest.mark.parametrize("change", [1e-9, 1e-6, 1e-4, 1e-2, -0.2])
@pytest.mark.parametrize("damping", [0, 1e-4])
def test_a_resonant_controller_keeps_its_amplitude_beside_an_integrator(change, damping):
    def controller(w):
        return c2d(tustin.pid(1, 10) + 50 * s / (s**2 + 2 * damping * w * s + w**2), 1e-3, "tustin")

    x = np.concatenate([np.sin(0.314 * np.arange(700)), np.zeros(700)])
    f = Filter(controller(314))
    f(x[:700])
    f.retune(controller(314 * (1 + change)))
    expected = np.ptp(signal.sosfilt(controller(314).sos, x)[750:])
    assert np.ptp(f(x[700:])[50:]) == pytest.approx(expected, rel=0.01 + 1.5 * abs(change))


@pytest.mark.parametrize("order", [2, 3, 4, 6])
def test_a_retune_between_polynomials_and_sections_of_one_system_changes_nothing(order):
    ba, sos = signal.butter(order, 0.1), signal.butter(order, 0.1, output="sos")
    assert change_by_retuning(ba, sos, noise(1500)) < 1e-8
    assert change_by_retuning(sos, ba, noise(1500)) < 1e-8
