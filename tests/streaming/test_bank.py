import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import assert_close, noise, run
from tustin import Filter, c2d, lowpass1, moving_average

BANDS = [
    signal.butter(1 + k % 5, [0.8 * 0.7**k, 0.9 * 0.7**k], "band", output="sos") for k in range(21)
]
MIXED = [BANDS[1], signal.butter(3, 0.2), ([0.25] * 4, [1]), BANDS[3]]


@settings(max_examples=settings().max_examples // 2)
@given(
    st.sampled_from([BANDS, BANDS[:3], BANDS[2:3], MIXED]),
    st.lists(st.integers(0, 2) | st.integers(3, 20_000), min_size=1, max_size=4),
    st.sampled_from(["one signal", "shared", "own", "own, with channels"]),
    st.sampled_from([0, -1]),
    st.sampled_from([1, 1j]),
)
def test_a_bank_of_mixed_orders_equals_scipy_on_each(systems, sizes, layout, axis, unit):
    n = len(systems)
    channels = {"one signal": (), "shared": (1, 2), "own": (n,), "own, with channels": (n, 3)}[
        layout
    ]
    x = unit * noise((*channels, sum(sizes) + 1))
    own = np.broadcast_to(x, (n, *x.shape[bool(channels) :]))
    expected = np.array([run(signal, *pair) for pair in zip(systems, own, strict=True)])
    bank, parts = Filter.bank(systems), []
    for part in np.split(x, np.cumsum(sizes), axis=-1):
        if part.shape[-1] == 1:
            parts.append(bank.step(part[..., 0])[..., None])
        else:
            parts.append(np.moveaxis(bank(np.moveaxis(part, -1, axis).copy(), axis), axis, -1))
        bank = pickle.loads(pickle.dumps(bank))
    assert_close(np.concatenate(parts, axis=-1), expected, 1e-10)


@pytest.mark.parametrize("systems", [BANDS[:4], MIXED])
def test_a_saved_state_goes_on_and_gaps_are_omitted(systems):
    x = noise(300)
    expected = np.array([run(signal, system, x) for system in systems])
    bank, fresh = Filter.bank(systems), Filter.bank(systems, nan_policy="omit")
    bank(x[:100])
    fresh.state = bank.state
    y = fresh(np.insert(x[100:], 50, np.nan))
    assert np.isnan(y[:, 50]).all()
    assert_close(np.delete(y, 50, axis=1), expected[:, 100:])


def test_a_bank_rests_is_retuned_and_shows_its_sections():
    low = [signal.butter(order, 0.1, output="sos") for order in (2, 5)]
    bank = Filter.bank(low)
    bank.reset(3)
    bank.retune([signal.butter(order, 0.02, output="sos") for order in (6, 1)])
    assert_close(bank(np.full(50, 3)), np.full((2, 50), 3), 1e-10)
    bank.reset()
    bank.sos[1] = bank.sos[0]
    assert_close(
        bank(noise(50))[1], signal.sosfilt(signal.butter(6, 0.02, output="sos"), noise(50))
    )


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: Filter.bank([]), ValueError, "systems is empty"),
        (lambda: Filter.bank(lowpass1(1)), TypeError, "systems must be a list"),
        (lambda: Filter.bank([BANDS[0], lowpass1(1)]), ValueError, r"systems\[1\].*continuous"),
        (
            lambda: Filter.bank([c2d(lowpass1(1), 0.1, "zoh"), moving_average(2, 0.2)]),
            ValueError,
            r"one sample time.*dt=0.1.*systems\[1\] has dt=0.2",
        ),
        (lambda: Filter.bank(MIXED)(noise((3, 9))), ValueError, "3 entries on axis 0.*needs 4"),
        (lambda: Filter.bank(MIXED).retune(BANDS), ValueError, "bank of 4 systems"),
    ],
)
def test_a_bad_bank_is_refused(action, error, message):
    with pytest.raises(error, match=message):
        action()


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_bank_stores_only_the_sum_of_its_states(unit):
    biquad, length = signal.butter(2, 0.1, output="sos"), 5000
    x, bank = unit * noise(60), Filter.bank([*[biquad] * 200, moving_average(length, 1)])
    bank(x[:30])
    stored = pickle.dumps(bank)
    assert len(stored) < 50 * (200 * 8 + length)
    y = pickle.loads(stored)(x[30:])
    assert_close(y[:-1], np.tile(signal.sosfilt(biquad, x)[30:], (200, 1)))
    assert_close(y[-1], np.cumsum(x)[30:] / length)
