"""Programs written against a release keep working, and what they stored still opens.

The files in stored/ are never rewritten. A release that adds to the interface adds lines in
signatures/, and a new format adds a directory of pickles.
"""

import ast
import inspect
import operator
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy
import tustin
from scipy import signal
from support import assert_close

STORED = Path(__file__).with_name("stored")
# Names and their parameters. A signature that has grown has a line for each release.
RECORDED = [
    line.partition("(")[::2]
    for path in sorted(STORED.glob("signatures/*.txt"))
    for line in path.read_text().splitlines()
]


def public_names():
    yield "dask.filter"
    for name in tustin.__all__:
        yield name
        if inspect.isclass(value := getattr(tustin, name)):
            members = [m for m in dir(value) if not m.startswith("_") or m == "__call__"]
            yield from (f"{name}.{member}" for member in members)


def test_every_public_name_is_recorded():
    assert set(public_names()) == {name for name, _ in RECORDED}


@pytest.mark.parametrize(("name", "parameters"), RECORDED, ids=[name for name, _ in RECORDED])
def test_every_recorded_call_still_means_the_same(name, parameters):
    value = operator.attrgetter(name)(tustin)
    if not parameters:
        assert not inspect.isfunction(value)
        return
    code = compile(ast.parse(f"lambda {parameters[:-1]}: None", mode="eval"), name, "eval")
    old = inspect.signature(eval(code, {"inf": np.inf})).parameters
    new = inspect.signature(value).parameters
    for position, (key, was) in enumerate(old.items()):
        assert new[key].kind == was.kind
        # Every old call gives a required argument, so it may gain a default.
        assert was.default is was.empty or new[key].default == was.default
        assert was.kind > was.POSITIONAL_OR_KEYWORD or list(new)[position] == key
    assert all(new[key].default is not inspect.Parameter.empty for key in new.keys() - old.keys())


def load(name):
    return pickle.loads((STORED / "version1" / f"{name}.pickle").read_bytes())


# The stored filters have had the first 20 samples of this.
X = np.array([np.cos(np.arange(50)), np.arange(50)])
B, A = signal.bilinear([1, 2, 1e4], [1, 20, 1e4], fs=1000)  # notch(100, 0.1, 0.1) at dt = 1e-3
WHOLE = np.convolve([0, 0, 0, *B], [0.25] * 4), A  # after a delay and a moving average


def test_version_1_transfer_functions_open():
    G = load("continuous")
    assert (G.dt, G.delay) == (None, 0.25)
    assert_close(G.freqresp(2), 10 * np.exp(-0.5j) / (-4 + 6j + 10) * (2j + 1) / (2j + 2))
    assert_close(load("discrete").filter(X), signal.lfilter(*WHOLE, X))


def test_a_version_1_formula_opens():
    Ts, wn = sympy.symbols("Ts wn")
    tangent = sympy.tan(Ts * wn / 2)
    assert load("formula").den == [tangent + 1, tangent - 1]


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("filter_sections", (B, A)),
        ("filter_polynomial", (B, A)),
        ("filter_stages", WHOLE),
        ("varying_svf", (B, A)),
        ("varying_df2t", (B, A)),
        ("varying_df1", (B, A)),
        ("varying_expression", (B, A)),
    ],
)
def test_version_1_filters_and_their_states_go_on_where_they_stopped(name, system):
    f, expected = load(name), signal.lfilter(*system, X)[:, 20:]
    assert_close(f(X[:, 20:]), expected)
    f.state = np.load(STORED / "version1" / f"{name}.npy")
    assert_close(f(X[:, 20:]), expected)
