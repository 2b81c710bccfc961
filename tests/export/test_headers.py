"""The text of a header: names, comments, other compilers, and what is refused."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import boards
import numpy as np
import pytest
import sympy
from boards import WARNINGS, Board, error, run_tool, write_program
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from tustin import (
    Filter,
    PidController,
    VaryingFilter,
    c2d,
    delay,
    export,
    lowpass1,
    moving_average,
    notch,
    s,
)

LOW = signal.butter(4, 0.1, output="sos")


def one_of_each():
    def model(p, seconds):
        wn = np.interp(p, [0, 1], [5, 50]) + np.exp(p) ** p + abs(np.log(p)) + np.sin(p) * np.cos(p)
        return notch(wn, np.sqrt(p), 0) * delay(seconds, 0.1) / (p * s + 1)

    sources = {
        "low": LOW,
        "LOW": (signal.firwin(301, 0.1), [1, -0.5]),
        "average": moving_average(100, 1),
        "model": VaryingFilter(model, 1e-3, prewarp=True),
        "direct": VaryingFilter(notch, 1e-3, form="df2t"),
        "pid": PidController(1e-3, [1, 2], 3, 0.1, 0.01, limits=(0, 1)),
    }
    headers = [export(source, name=name) for name, source in sources.items()]
    tables = {"low": "float32", "wide": "q31", "narrow": "q15"}
    return headers + [export(LOW, "cmsis", name=name, dtype=d) for name, d in tables.items()]


def test_headers_of_every_kind_stand_side_by_side_and_change_no_global(tmp_path):
    headers = one_of_each()
    board = Board(tmp_path, headers)
    assert error(board("low", np.ones(99)), signal.sosfilt(LOW, np.ones(99))) < 1e-6
    for header in headers:
        assert not re.search(r"\bstatic (?!const|inline)", re.sub(r"(?s)/\*.*?\*/", "", header))
        assert max(map(len, header.splitlines())) <= 100


def test_float32_headers_call_no_double_precision_helper_on_a_cortex_m4f(tmp_path):
    cortex = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-std=c99"]

    def calls(headers, level):
        program = write_program(tmp_path, headers)
        code = run_tool("arm-none-eabi-gcc", *cortex, *WARNINGS, level, "-S", program, "-o", "-")
        return set(re.findall(r"\bbl?\s+(\w+)", code))

    doubles = re.compile(r"__aeabi_(d\w+|\w+2d)|sqrt|exp|log|sin|cos|tan|pow|floor|fabs")
    for level in ("-O0", "-O2"):
        found = calls(one_of_each(), level)
        assert "tanf" in found
        assert not [*filter(doubles.fullmatch, found)]
    assert [*filter(doubles.fullmatch, calls([export(LOW, dtype="float64")], "-O2"))]


def test_a_missing_tool_skips_a_test_but_fails_it_in_ci(monkeypatch):
    monkeypatch.setattr(boards.shutil, "which", lambda name: None)
    monkeypatch.setitem(sys.modules, "cmsisdsp", None)
    for call in (lambda: run_tool("gcc"), lambda: boards.run_on_cmsis("", "q15", [])):
        monkeypatch.delenv("CI", raising=False)
        with pytest.raises(pytest.skip.Exception, match="is not installed"):
            call()
        monkeypatch.setenv("CI", "true")
        with pytest.raises(pytest.fail.Exception, match="is not installed"):
            call()


def test_fast_math_which_would_drop_the_remainders_stops_the_build(tmp_path):
    program = write_program(tmp_path, [export(LOW)])
    with pytest.raises(AssertionError, match="fno-fast-math"):
        run_tool("gcc", "-Ofast", "-fsyntax-only", program)


def test_a_header_says_what_it_is_for():
    header = export(c2d(lowpass1(20), 0.1, "tustin"), name="smooth")
    for fact in ("smooth: a filter in float32", "0.5 z + 0.5", "0.1 s (10 Hz)"):
        assert fact in header
    header = export(VaryingFilter(notch, 1e-3, xi=0.1, gc=0.01))
    for fact in ("the model notch", "wn comes with each step, in rad/s", "xi = 0.1", "f.refused"):
        assert fact in header


def test_any_name_of_a_parameter_becomes_a_valid_one(tmp_path):
    names = """float class f k y g t1 v0 τ tau ω₀ 频率 速度 tanf isfinite NAN FLT_MAX M_PI
        wchar_t 2x __a filter_add filter_accepts filter_state TUSTIN_C_filter_H kept refused a*/b"""
    symbols = sorted(map(sympy.Symbol, names.split()), key=str)
    weighted = sum((k + 1) * symbol for k, symbol in enumerate(symbols))
    v = VaryingFilter(1 / (weighted * s + 1), 0.5)
    header, x = export(v), np.ones(20)
    values = {symbol.name: 1e-4 * (k + 1) for k, symbol in enumerate(symbols)}
    assert error(Board(tmp_path, [header])("filter", x, *values.values()), v(x, **values)) < 1e-6
    assert "tau comes with each step" in header


def with_text(text):
    """A model whose title, names and complaints are all that text, as a pickle can make them."""
    stored = VaryingFilter(lambda p, q: lowpass1(p * q), 0.1).__getstate__()
    record = stored["model"][1]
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
    board, x = Board(tmp_path_factory.mktemp("text"), headers), np.ones(5)
    for k in range(len(texts)):
        assert error(board(f"n{k}", x, 4, 5), [0.5, 1, 1, 1, 1]) < 1e-6


@pytest.mark.parametrize("name", ["", "2nd", "low pass", "né", "a\n", "int", "class", "a*/"])
def test_a_name_that_is_no_c_identifier_is_refused(name):
    with pytest.raises(ValueError, match="is no C identifier"):
        export(LOW, name=name)


@pytest.mark.parametrize(
    ("source", "options", "kind", "message"),
    [
        (LOW, {"name": 3}, TypeError, "name must be a string"),
        (LOW, {"target": "rust"}, ValueError, "target='rust' is not one of"),
        (LOW, {"dtype": "q15"}, ValueError, "'cmsis' takes 'float32', 'q31', 'q15'"),
        (LOW, {"target": "cmsis", "dtype": np.float64}, ValueError, "'c' takes"),
        (LOW, {"varying": ["wn"]}, ValueError, "'wn', but it is no parameter; source has none"),
        (LOW, {"varying": 1}, TypeError, "varying must be a list"),
        (lowpass1(5), {}, ValueError, "discretise it first"),
        (notch, {}, TypeError, r"VaryingFilter\(model, dt\)"),
        (Filter.bank([LOW, LOW]), {}, ValueError, "export each of its systems"),
        (Filter(LOW, nan_policy="omit"), {}, ValueError, "nan_policy='omit'"),
        (VaryingFilter(lambda w: ([w], [1, w]), 1), {}, ValueError, "returns a system can be"),
        (VaryingFilter(notch, 1), {"target": "cmsis"}, ValueError, "target='c' takes it"),
        (VaryingFilter(notch, 1), {"varying": ["dt"]}, ValueError, "one sample time"),
        (PidController(1, 1), {"target": "cmsis"}, ValueError, "target='c' takes it"),
        (PidController(1, 1), {"varying": ["setpoint"]}, ValueError, "has kp, ki, kd, tf"),
        (PidController(1, 1), {"varying": ["kd"]}, ValueError, "needs a filter"),
        (PidController(1, 1e60), {}, ValueError, "out of range; dtype='float64' would do"),
    ],
)
def test_what_cannot_be_exported_says_why(source, options, kind, message):
    with pytest.raises(kind, match=message):
        export(source, **options)


def test_export_needs_no_sympy():
    code = "import sys; sys.modules['sympy'] = None; from tustin import *; "
    code += "print(export(VaryingFilter(notch, 1)))"
    assert "filter_step" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_the_program_in_the_docs_prints_what_they_show(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "board.md").read_text(encoding="utf-8")
    python, c, shown = (
        re.search(rf"(?ms)^```{kind}\n(.*?)^```", page)[1] for kind in ("python", "c", "text")
    )
    monkeypatch.chdir(tmp_path)
    exec(python, {})
    Path("main.c").write_text(c)
    run_tool("gcc", "-std=c99", *WARNINGS, "main.c", "-o", "main", "-lm")
    assert run_tool("./main") == shown
