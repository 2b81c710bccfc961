"""SciPy's own tests of the functions that we replace, from the installed package, run on ours."""

import warnings

import numpy as np
import pytest
import scipy.signal
import tustin

with warnings.catch_warnings():
    warnings.simplefilter("ignore", pytest.PytestUnknownMarkWarning)
    from scipy.signal.tests import test_result_type, test_upfirdn
    from scipy.signal.tests import test_signaltools as suite

SUITES = (suite, test_upfirdn, test_result_type)

FUNCTIONS = ["lfilter", "sosfilt", "filtfilt", "sosfiltfilt", "lfilter_zi", "sosfilt_zi", "lfiltic"]
FUNCTIONS += ["upfirdn", "resample_poly", "decimate"]
PREFIXES = (
    "TestLinearFilter",
    "TestLFilterZI",
    "TestFiltFilt",
    "TestSOSFilt",
    "TestUpfirdn",
    "TestResample",
    "TestDecimate",
    "test_decimate",
    "test_lfilter",
    "test_filtfilt",
)
borrowed = {
    name: test
    for module in SUITES
    for name, test in vars(module).items()
    if name.startswith(PREFIXES)
}
globals().update(borrowed)

# One test takes its parameters from an iterator, which pytest has deprecated.
marks = test_upfirdn.TestUpfirdn.test_modes.pytestmark
for k, mark in enumerate(marks):
    if mark.name == "parametrize":
        marks[k] = pytest.mark.parametrize(mark.args[0], list(mark.args[1])).mark


@pytest.fixture
def xp():
    """The array library that SciPy's tests are to use."""
    return suite.array_namespace(np.zeros(1))


@pytest.fixture(autouse=True)
def _ours_in_their_place(monkeypatch):
    for module in (*SUITES, scipy.signal, scipy.signal._signaltools):
        for name in FUNCTIONS:
            monkeypatch.setattr(module, name, getattr(tustin, name), raising=False)


def test_the_borrowed_tests_are_found_and_call_us():
    assert all(any(name.startswith(prefix) for name in borrowed) for prefix in PREFIXES)
    assert suite.lfilter is tustin.lfilter
    assert test_upfirdn.upfirdn is tustin.upfirdn
