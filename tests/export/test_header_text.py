"""The comments of a header, and the names in it."""

import pickle

import numpy as np
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from microcontroller import Microcontroller, error
from scipy import signal
from tustin import (
    VaryingFilter,
    c2d,
    export,
    lowpass1,
    notch,
    s,
    tf,
)

LOW = signal.butter(4, 0.1, output="sos")


def test_a_header_says_what_it_is_for():
    header = export(c2d(lowpass1(20), 0.1, "tustin"), name="smooth")
    for fact in ("smooth: a filter in float32", "0.5 z + 0.5", "0.1 s (10 Hz)"):
        assert fact in header
    header = export(VaryingFilter(notch, 1e-3, xi=0.1, gc=0.01))
    for fact in ("the model notch", "wn comes with each step, in rad/s", "xi = 0.1", "f.refused"):
        assert fact in header


def test_a_long_system_is_cut_short_in_the_comment():
    system = tf(signal.firwin(200, 0.1), np.eye(200)[0], dt=0.1)
    about = export(system).partition("The sample time is 0.1 s")[0]
    assert "tf(" in about
    assert len(about.splitlines()) < 20


def test_any_name_of_a_parameter_becomes_a_valid_one(tmp_path):
    names = """float class f k y g t1 v0 τ tau ω₀ 频率 速度 tanf isfinite NAN FLT_MAX M_PI
        wchar_t 2x __a filter_add filter_accepts filter_state TUSTIN_C_filter_H kept refused a*/b"""
    symbols = sorted(map(sympy.Symbol, names.split()), key=str)
    weighted = sum((k + 1) * symbol for k, symbol in enumerate(symbols))
    v = VaryingFilter(1 / (weighted * s + 1), 0.5)
    header, x = export(v), np.ones(20)
    values = {symbol.name: 1e-4 * (k + 1) for k, symbol in enumerate(symbols)}
    assert (
        error(Microcontroller(tmp_path, [header])("filter", x, *values.values()), v(x, **values))
        < 1e-6
    )
    assert "tau comes with each step" in header


def test_parameters_are_renamed_where_other_headers_define_macros(tmp_path):
    clashing = "B0 B101 PI LOW DEFAULT SP TIM_CR1_CEN_Pos Serial C small complex"
    names = [*clashing.split(), "K", "Kp", "wn"]
    symbols = sorted(map(sympy.Symbol, names), key=str)
    v = VaryingFilter(1 / (sum((k + 1) * p for k, p in enumerate(symbols)) * s + 1), 0.5)
    macros = "".join(f"#define {name} 1\n" for name in names[:-3])
    header, x = export(v), np.ones(20)
    values = {symbol.name: 1e-3 * (k + 1) for k, symbol in enumerate(symbols)}
    y = Microcontroller(tmp_path, [header], before=macros)("filter", x, *values.values())
    assert error(y, v(x, **values)) < 1e-6
    assert "p_B0 (the model's B0)" in header
    assert all(f" {name} comes with each step" in header for name in names[-3:])


def with_text(text):
    """A model whose title, names and complaints are all that text, as a pickle can make them."""
    stored = VaryingFilter(lambda p, q: lowpass1(p * q), 0.1).__getstate__()
    record = stored["model"][1][0]
    record["title"] = text
    record["ranges"][0] = (0, f"p{text}", *record["ranges"][0][2:])
    record["checks"] = [(c[0], text, *c[2:4], text, text, c[6]) for c in record["checks"]]
    v = object.__new__(VaryingFilter)
    v.__setstate__(stored)
    return pickle.loads(pickle.dumps(v))


@settings(max_examples=3)
@given(
    st.lists(
        st.text("*/\\?\n\r $@{}#\"'é\u2028\u202e\uff0a\uff0f\u0301x", max_size=200),
        min_size=9,
        max_size=9,
    )
)
def test_no_text_breaks_out_of_a_comment(tmp_path_factory, texts):
    texts = [*texts, "*/ oops /*", "*\\\n/ oops", "??/", "*\u0301/ oops", "\uff0a\uff0f oops", "/"]
    headers = [export(with_text(text), name=f"n{k}") for k, text in enumerate(texts)]
    compiled, x = Microcontroller(tmp_path_factory.mktemp("text"), headers), np.ones(5)
    for k in range(len(texts)):
        assert error(compiled(f"n{k}", x, 4, 5), [0.5, 1, 1, 1, 1]) < 1e-6
