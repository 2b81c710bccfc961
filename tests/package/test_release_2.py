"""What release 0.2.0 computed and stored, for everything that it added."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scenes_2 as scenes
from support import assert_close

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


@pytest.mark.parametrize("name", FILTERS)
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
    assert_as_recorded(go_on(f), output)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_returns_what_the_release_did(name):
    assert_as_recorded(CALLS[name](), RECORDING[name])


@pytest.mark.parametrize("name", SYSTEMS)
def test_a_stored_system_opens(name):
    assert pickle.loads(RECORDING[f"system {name}"]) == SYSTEMS[name]
