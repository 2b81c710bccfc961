"""What release 0.1.0 computed and stored, for every kind of filter, form and system."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scenes
from support import assert_close

RECORDING = pickle.loads((Path(__file__).parent / "stored/version1/scenes.pickle").read_bytes())
FILTERS, CALLS = dict(scenes.filters()), dict(scenes.calls())


def array(dtype, shape, data):
    return np.frombuffer(data, dtype).reshape(shape)


def assert_as_recorded(actual, recorded):
    expected = array(*recorded)
    assert actual.dtype == expected.dtype
    assert_close(actual, expected, max(1e-11, np.finfo(expected.dtype).eps))


@pytest.mark.parametrize("name", FILTERS)
def test_a_filter_made_or_unpickled_has_the_releases_state_and_output(name):
    pickled, state, output = RECORDING[name]
    for f in (FILTERS[name](), pickle.loads(pickled)):
        assert_as_recorded(f.state, state)
        assert_as_recorded(scenes.go_on(f), output)


@pytest.mark.parametrize("name", [name for name in FILTERS if name.endswith("running")])
def test_a_state_saved_by_the_release_goes_on(name):
    _, state, output = RECORDING[name]
    f = FILTERS[name]()
    f.reset()
    f.state = array(*state)
    assert_as_recorded(scenes.go_on(f), output)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_returns_what_the_release_did(name):
    assert_as_recorded(CALLS[name](), RECORDING[name])
