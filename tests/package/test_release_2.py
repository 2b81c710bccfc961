"""What release 0.2.0 computed and stored, for everything that it added."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scenes_2 as scenes
from support import assert_close
from tustin import VaryingFilter

RECORDING = pickle.loads((Path(__file__).parent / "stored/version2/scenes.pickle").read_bytes())
SOUND, MENDED = (
    {name: (make, scenes.go_on_with_model) for name, make in scenes.models(table)}
    for table in (scenes.SOUND_MODELS, scenes.MENDED_MODELS)
)
FILTERS = {name: rest for name, *rest in scenes.filters()} | SOUND | MENDED
CALLS, SYSTEMS = dict(scenes.calls()), dict(scenes.systems())


def array(dtype, shape, data):
    return np.frombuffer(data, dtype).reshape(shape)


def assert_as_recorded(actual, recorded):
    expected = array(*recorded)
    assert actual.dtype == expected.dtype
    np.testing.assert_array_equal(np.isnan(actual), np.isnan(expected))
    assert_close(np.nan_to_num(actual), np.nan_to_num(expected), 1e-10)


# A model that broke the rules has another structure now, but only in the state-variable form.
CHANGED = [name for name in MENDED if " df" not in name]


@pytest.mark.parametrize("name", [name for name in FILTERS if name not in CHANGED])
def test_a_new_filter_has_the_releases_state_and_output(name):
    (make, go_on), (_, state, output) = FILTERS[name], RECORDING[name]
    assert_as_recorded(make().state, state)
    assert_as_recorded(go_on(make()), output)


@pytest.mark.parametrize("name", FILTERS)
def test_a_pickle_goes_on_as_it_was_recorded_and_so_does_its_own_pickle(name):
    (_, go_on), (pickled, state, output) = FILTERS[name], RECORDING[name]
    for f in (pickle.loads(pickled), pickle.loads(pickle.dumps(pickle.loads(pickled)))):
        assert_as_recorded(f.state, state)
        assert_as_recorded(go_on(f), output)


@pytest.mark.parametrize("name", [name for name in FILTERS if name.endswith(("running", "uneven"))])
def test_a_state_saved_by_the_release_goes_on(name):
    (make, go_on), (_, state, output) = FILTERS[name], RECORDING[name]
    f = make()
    f.reset()
    f.state = array(*state)
    assert_as_recorded(f.state, state)
    expected = array(*output)
    compared = slice(20 if name in CHANGED else None)  # until the parameter moves
    for twin in (pickle.loads(pickle.dumps(f)), f):
        assert_close(go_on(twin)[..., compared], expected[..., compared], 1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_returns_what_the_release_did(name):
    assert_as_recorded(CALLS[name](), RECORDING[name])


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_stored_system_opens(name):
    assert pickle.loads(RECORDING[f"system {name}"]) == SYSTEMS[name]


def test_a_state_of_the_release_is_converted_at_the_next_samples_parameters():
    """For `1 / (s + wn) * wn`, release 0.2.0 stored the output over wn."""
    v = VaryingFilter(scenes.MENDED_MODELS["gain last"], 1e-3, wn=5)
    v.state = [[0.01, 0.02, 0.1]]
    with pytest.raises(ValueError, match="wn is nan"):
        v(np.ones((4, 3)), 0, wn=np.nan)
    v(np.ones((0, 3)), 0)
    assert_close(v(np.ones((4, 3)), 0, wn=[[100, 50, 10]]), np.ones((4, 3)))
    v.state = [0.01]
    assert v.step(np.ones(3), wn=100) == pytest.approx(np.ones(3))


def test_a_slow_springs_state_is_told_from_the_releases_by_its_length():
    """Below 1 rad/s the velocity is no longer stored over the natural frequency."""
    x, model = np.zeros(2000), lambda k: 1 / (scenes.s**2 + k)
    v, twin = (VaryingFilter(model, 1e-3, k=0.01) for _ in range(2))
    v.state = [1, 0]
    y = [*v(x[:1000])]
    twin.state = v.state
    assert_close([*y, *twin(x[1000:])], np.sin(1e-4 * (np.arange(2000) + 0.5)), 1e-8)
    assert (len(v.state), v.step(0.0, k=4) > 0, len(v.state)) == (3, True, 2)
