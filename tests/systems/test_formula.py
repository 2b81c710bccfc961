"""Coefficients in symbols, and the code that computes them."""

import ctypes
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sympy
import tustin
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from strategies import DOMAINS, decades
from tustin import c2d, formula, s
from tustin._systems import symbolic

Ts, wn, xi, gc, m, c, k, g, tau = sympy.symbols("Ts wn xi gc m c k g tau")
W = Ts * wn
D = [W**2 + 4 * W * xi + 4, 2 * W**2 - 8, W**2 - 4 * W * xi + 4]


def same(got, want):
    return all(sympy.expand(p - q) == 0 for p, q in zip(got, want, strict=True))


@pytest.mark.parametrize(
    ("model", "num", "den"),
    [
        (tustin.notch, [W**2 + 4 * W * gc * xi + 4, 2 * W**2 - 8, W**2 - 4 * W * gc * xi + 4], D),
        (tustin.lowpass2, [W**2, 2 * W**2, W**2], D),
        (tustin.highpass2, [4, -8, 4], D),
        (
            tustin.mass_spring_damper,
            [Ts**2 * g, 2 * Ts**2 * g, Ts**2 * g],
            [4 * m + 2 * Ts * c + Ts**2 * k, 2 * Ts**2 * k - 8 * m, 4 * m - 2 * Ts * c + Ts**2 * k],
        ),
        (1 / (1 + 2 * xi * s / wn + (s / wn) ** 2), [W**2, 2 * W**2, W**2], D),
    ],
)
def test_known_tustin_formula(model, num, den):
    f = formula(model)
    assert same(f.num, num)
    assert same(f.den, den)
    assert same([term / f.gain for term in f.b + f.a], num + den)
    assert f.a[0] == 1


Z = sympy.Symbol("z")
BY_HAND = {
    tustin.notch: lambda s: (
        (s**2 + 2 * gc * xi * wn * s + wn**2) / (s**2 + 2 * xi * wn * s + wn**2)
    ),
    tustin.lowpass2: lambda s: 1 / (1 + 2 * xi * s / wn + (s / wn) ** 2),
    tustin.highpass2: lambda s: s**2 / (s**2 + 2 * xi * wn * s + wn**2),
    tustin.mass_spring_damper: lambda s: g / (m * s**2 + c * s + k),
}
BILINEAR = 2 / Ts * (Z - 1) / (Z + 1)


@pytest.mark.parametrize("model", BY_HAND)
@pytest.mark.parametrize("rewrite", [lambda e: e, sympy.together, sympy.expand, sympy.cancel])
@pytest.mark.parametrize("bilinear", [BILINEAR, 2 * (1 - 1 / Z) / (Ts + Ts / Z)])
def test_the_bilinear_transform_by_hand_gives_the_formula_in_s(model, rewrite, bilinear):
    in_z, in_s = formula(rewrite(BY_HAND[model](bilinear))), formula(model)
    assert same(in_z.num + in_z.den, in_s.num + in_s.den)


@settings(max_examples=settings().max_examples // 3)
@given(
    st.sampled_from(list(BY_HAND)),
    st.lists(decades(-1, 2).map(lambda x: 1.003 * x), min_size=4, max_size=4),
    decades(-3, 0),
)
def test_a_formula_in_z_has_scipys_bilinear_coefficients(model, numbers, dt):
    names = sorted(DOMAINS[model])
    values, namespace = dict(zip(names, numbers, strict=False)), {}
    G = model(**values)
    b, a, _ = signal.cont2discrete((G.num, G.den), dt, "bilinear")
    fixed = {names[0]: values.pop(names[0])}
    exec(formula(BY_HAND[model](BILINEAR), **fixed).code("python"), namespace)
    assert_allclose(
        namespace["filter_coefficients"](*values.values(), dt),
        [b[0], a],
        atol=1e-11 * max(1, abs(b).max()),
    )


def test_a_formula_in_z_keeps_its_delay_and_needs_no_sample_time():
    f = formula(k / Z / (Z - g))
    assert (f.b, f.a) == ([0, 0, k], [1, -g, 0])
    assert f.code("python").startswith("def filter_coefficients(g, k):")
    assert pickle.loads(pickle.dumps(f)).b == f.b
    assert formula(Ts * Z / (Z - 1), Ts=0.5).b == [0.5, 0]


def test_z_is_a_parameter_beside_s_or_with_a_value():
    assert formula(1 / (s + Z), "euler").den == [1, Ts * Z - 1]
    assert formula(k * Z, z=3).b == [3 * k]


def test_a_system_of_numbers_has_a_formula_in_the_sample_time():
    assert formula(1 / (s + 3), "euler").den == [1, 3 * Ts - 1]


def test_arithmetic_with_symbols_gives_an_expression_on_either_side():
    x = sympy.Symbol("s")
    assert k / (tau * s + 1) == k / (s * tau + 1) == k / (tau * x + 1)
    assert tustin.lowpass1(2) - k == 2 / (x + 2) - k


def test_an_expression_splits_into_coefficients_without_fractions():
    assert symbolic.rational_in_s(k + g / s + 1 / (s / wn + 1) / 2) == (
        [2 * k, 2 * g + 2 * k * wn + wn, 2 * g * wn],
        [2, 2 * wn, 0],
        [g, k, wn],
    )


VALUES = {"gain": 3.0} | {
    "wn": 300.0,
    "xi": 0.4,
    "gc": 0.1,
    "m": 2.0,
    "c": 30.0,
    "k": 500.0,
    "g": 3.0,
}
VALUES |= {"tf": 0.01, "kp": 2.0, "ki": 7.0, "kd": 0.1, "wz": 20.0, "wp": 90.0}
DT = 1e-3
AWKWARD = ["lambda", "double", "end", "a", "b", "tan", r"\omega_n", "2x", "M_PI", "t0", "ζ", "gain"]


def catalogue_cases():
    """(formula, its arguments, the same system from c2d)"""
    for model, domains in DOMAINS.items():
        order = {"order": 3} if model is tustin.butterworth else {}
        values = {name: VALUES[name] for name in domains}
        G, arguments = model(**order, **values), list(values.values())
        for method in "tustin", "euler", "backward_diff":
            yield formula(model, method, **order), [*arguments, DT], c2d(G, DT, method)
        yield formula(model, "gbt", **order), [*arguments, 0.3, DT], c2d(G, DT, "gbt", alpha=0.3)
        if "wn" in values:
            f = formula(model, prewarp=True, **order)
            yield f, [*arguments, DT], c2d(G, DT, "tustin", prewarp=values["wn"])


def other_cases():
    f = formula(tustin.notch, "gbt", xi=0.4, alpha=0.3, Ts=DT)
    yield f, [300, 0.1], c2d(tustin.notch(300, 0.4, 0.1), DT, "gbt", alpha=0.3)
    f = formula(tustin.lowpass2, prewarp=True, wn=300)
    yield f, [0.4, DT], c2d(tustin.lowpass2(300, 0.4), DT, "tustin", prewarp=300)
    yield formula(tustin.pid, ki=0, kd=0), [2, 0.1, DT], c2d(tustin.pid(2), DT, "tustin")

    odd = sympy.sqrt(k) * sympy.pi / 3 + sympy.exp(-k) + abs(k - 5) ** sympy.Rational(3, 2) + 2**k
    f = formula(1e30 / (s**2 + odd * s + sympy.cos(1 / k) ** 2))
    G = 1e30 / (s**2 + float(odd.subs(k, 2)) * s + np.cos(0.5) ** 2)
    yield f, [2, DT], c2d(G, DT, "tustin")

    weights = {name: n + 1 for n, name in enumerate(sorted(AWKWARD))}
    total = sum(n * sympy.Symbol(name) for name, n in weights.items())
    G = 1 / (s + sum(n * n for n in weights.values()))
    yield formula(1 / (s + total)), [*weights.values(), DT], c2d(G, DT, "tustin")


@pytest.fixture(scope="module")
def cases():
    return [*catalogue_cases(), *other_cases()]


def numbered(f, language, n):
    return re.sub(r"\w+_coefficients", f"f{n}", f.code(language))


def assert_coefficients(b, a, Gz):
    for got, want in (b, Gz.b), (a, Gz.a):
        want = np.pad(want, (0, len(got) - len(want)))
        assert_allclose(got, want, rtol=0, atol=1e-13 * abs(want).max())


def test_generated_python_gives_the_coefficients_of_c2d(cases):
    for f, arguments, Gz in cases:
        namespace = {}
        exec(numbered(f, "python", 0), namespace)
        assert_coefficients(*namespace["f0"](*arguments), Gz)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler named cc")
def test_generated_c_gives_the_coefficients_of_c2d(cases, tmp_path):
    source, library = tmp_path / "generated.c", tmp_path / "generated.so"
    source.write_text("\n".join(numbered(f, "c", n) for n, (f, _, _) in enumerate(cases)))
    flags = ["-std=gnu99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
    functions = ctypes.CDLL(str(library))
    for n, (f, arguments, Gz) in enumerate(cases):
        b, a = ((ctypes.c_double * len(f.den))() for _ in "ba")
        functions[f"f{n}"](*map(ctypes.c_double, arguments), b, a)
        assert_coefficients(list(b), list(a), Gz)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_generated_matlab_gives_the_coefficients_of_c2d(cases, tmp_path):
    script = ""
    for n, (f, arguments, _) in enumerate(cases):
        (tmp_path / f"f{n}.m").write_text(numbered(f, "matlab", n))
        script += f"[b, a] = f{n}({str(arguments)[1:-1]}); printf('%.17g ', b, a); disp('');\n"
    (tmp_path / "calls.m").write_text(script)
    command = ["octave", "--no-gui", "--norc", "--no-history", "--quiet", "calls.m"]
    lines = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    for line, (_, _, Gz) in zip(lines, cases, strict=True):
        assert_coefficients(*np.array(line.split(), float).reshape(2, -1), Gz)


def test_generated_code_shares_what_it_computes_twice():
    code = formula(tustin.notch, prewarp=True).code("c")
    assert code.count("tan(") == code.count(" / ") == 1


def test_survives_pickling_as_plain_data(cases):
    for f, _, _ in cases[-7:]:
        stored = pickle.dumps(f)
        back = pickle.loads(stored)
        assert (back.num, back.den, back.code("c")) == (f.num, f.den, f.code("c"))
        assert b"sympy" not in stored


@pytest.mark.parametrize("language", ["c", "matlab", "python"])
def test_greek_names_are_spelled_out(language):
    names = sympy.symbols("τ ω ω₀ ω_n Ω λ ϕ Δt")
    code = formula(1 / (sum(names) * s + 1)).code(language).replace("double ", "")
    arguments = code.partition("coefficients(")[2].partition(", Ts")[0].split(", ")
    lambda_ = "lambda_" if language == "python" else "lambda"
    assert {*arguments} == {
        "tau",
        "omega",
        "omega_0",
        "omega_n",
        "Omega",
        lambda_,
        "phi",
        "Delta_t",
    }


TS = ["Symbol", "Ts", {"commutative": True}]
STORED = {"version": 1, "name": "filter", "parameters": [TS], "num": [TS], "den": [["Float", 0.5]]}


def restore(state):
    f = object.__new__(tustin.Formula)
    f.__setstate__(state)
    return f


def test_version_one_of_the_stored_form_loads():
    assert restore(STORED).b == [2.0 * Ts]


@pytest.mark.parametrize(
    "damage",
    [
        {"version": 4},
        {"name": "f(); g"},
        {"parameters": []},
        {"num": [["sympify", TS]]},
        {"num": [["Pow", ["Rational", 10, 1], ["Rational", 10**12, 1]]]},
        {"den": []},
        {"den": [["Rational", 0, 1]]},
        {"den": [["Rational", 1, 0]]},
    ],
)
def test_damaged_stored_form_is_refused(damage):
    with pytest.raises(ValueError, match=r"damaged|version"):
        restore(STORED | damage)


def catalogue_formulas():
    """The generated part of docs/catalogue.md."""
    for model in DOMAINS:
        order = {"order": 2} if model is tustin.butterworth else {}
        call = ", ".join([model.__name__, *(f"{key}={value}" for key, value in order.items())])
        yield f"`formula({call})`\n\n```math\n{formula(model, **order).latex()}\n```\n"


def test_the_catalogue_page_shows_the_formulas_that_the_library_gives():
    page = (Path(__file__).parents[2] / "docs" / "catalogue.md").read_text(encoding="utf-8")
    for block in catalogue_formulas():
        assert block in page


X = sympy.Symbol("s")


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: formula(tustin.notch, "zoh"), ValueError, "unknown method 'zoh'.*'gbt'"),
        (lambda: formula(tustin.notch, prewarp=100), TypeError, "True or False"),
        (lambda: formula(tustin.notch, "euler", prewarp=True), ValueError, "prewarp applies"),
        (lambda: formula(tustin.pid, prewarp=True), ValueError, "parameter named wn"),
        (lambda: formula(tustin.notch, prewarp=True, wn=4, Ts=1), ValueError, "Nyquist"),
        (lambda: formula(tustin.notch, q=1), TypeError, "no parameter q; it has wn, xi, gc, Ts"),
        (lambda: formula(tustin.notch, xi=-1), ValueError, "xi must not be negative"),
        (lambda: formula(k / s, k=np.nan), ValueError, "k must be finite"),
        (lambda: formula(tustin.notch, "gbt", alpha=2), ValueError, "alpha must be from 0 to 1"),
        (lambda: formula(tustin.butterworth), TypeError, "needs its order"),
        (lambda: formula(tustin.butterworth, order=21), ValueError, "limit of 20"),
        (lambda: formula(tustin.delay), ValueError, "not a rational function"),
        (lambda: formula("1/(s+1)"), TypeError, "SymPy expression"),
        (lambda: formula(k * tustin.delay(1)), ValueError, "rational in s"),
        (lambda: formula(sympy.sqrt(X)), ValueError, "rational in s"),
        (lambda: formula(sympy.sqrt(Z)), ValueError, "rational in z"),
        (lambda: formula(k * Z**2), ValueError, r"not causal.*Divide it by z\*\*2"),
        (lambda: formula(k / Z, "euler"), ValueError, "discrete already"),
        (lambda: formula(wn / Z, prewarp=True), ValueError, "discrete already"),
        (lambda: formula(tustin.tf("z", 1) ** -1), ValueError, r'sympy.Symbol\("z"\)'),
        (lambda: formula(sympy.I / X), ValueError, "real and finite"),
        (lambda: formula(1 / (k * X), k=0), ValueError, "real and finite"),
        (lambda: formula(k * X, "euler"), ValueError, "non-causal"),
        (lambda: formula(X + sympy.Symbol("s", real=True)), ValueError, "two different symbols"),
        (lambda: formula(1 / (X + k) ** 10**9), ValueError, "beyond the limits"),
        (lambda: formula(X * k**10**9, k=3), ValueError, "beyond the limits"),
        (lambda: formula(1 / (X + k) ** 21), ValueError, "limit of 20"),
        (lambda: formula(1 / (X + sum(sympy.symbols("p:40"))) ** 9), ValueError, "5,000"),
        (lambda: formula(tustin.notch).code("rust"), ValueError, "'c', 'matlab', 'python'"),
        (lambda: formula(sympy.gamma(k) / X).code("c"), ValueError, "cannot write gamma"),
    ],
)
def test_what_has_no_formula_says_why(call, error, words):
    with pytest.raises(error, match=words):
        call()
