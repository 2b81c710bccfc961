"""Headers under other compilers and their options."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import microcontroller
import numpy as np
import pytest
from microcontroller import WARNINGS, Microcontroller, error, run_tool, write_program
from scipy import signal
from tustin import (
    PidController,
    VaryingFilter,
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
    compiled = Microcontroller(tmp_path, headers)
    assert error(compiled("low", np.ones(99)), signal.sosfilt(LOW, np.ones(99))) < 1e-6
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


def test_a_missing_tool_skips_a_test_unless_compilers_are_required(monkeypatch):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setattr(microcontroller.shutil, "which", lambda name: None)
    monkeypatch.setitem(sys.modules, "cmsisdsp", None)
    for call in (lambda: run_tool("gcc"), lambda: microcontroller.run_on_cmsis("", "q15", [])):
        monkeypatch.delenv("TUSTIN_REQUIRE_COMPILERS", raising=False)
        with pytest.raises(pytest.skip.Exception, match="is not installed"):
            call()
        monkeypatch.setenv("TUSTIN_REQUIRE_COMPILERS", "1")
        with pytest.raises(pytest.fail.Exception, match="is not installed"):
            call()


def test_fast_math_which_would_undo_compensated_summation_stops_the_build(tmp_path):
    program = write_program(tmp_path, [export(LOW)])
    with pytest.raises(AssertionError, match="fno-fast-math"):
        run_tool("gcc", "-Ofast", "-fsyntax-only", program)


@pytest.mark.parametrize(
    ("options", "before"),
    [
        # g++ does not define __FAST_MATH__ for the pragma, so the header cannot see it.
        (["-xc++", "-O2"], '#pragma GCC optimize("Ofast")'),
        (["-O2", "-ffinite-math-only"], ""),
        pytest.param(
            ["-O2", "-mfpmath=387"],
            "",
            marks=pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x87"),
        ),
    ],
)
def test_compensated_sums_and_range_checks_survive_options_that_do_not_stop_the_build(
    tmp_path, options, before
):
    sources = {
        "integral": PidController(1, 0, 1, limits=(-1000, 1000)),
        "slow": signal.butter(1, 1e-5),
        "model": VaryingFilter(lowpass1, 0.1),
    }
    headers = [export(source, name=name) for name, source in sources.items()]
    headers.append(export(sources["model"], name="wide", dtype="float64"))
    if "__clang__" in run_tool("gcc", "-dM", "-E", "-xc", os.devnull):
        pytest.skip("gcc is another name for Clang here, which has other options")
    compiled = Microcontroller(tmp_path, headers, options, before)
    # Each step adds an eighth of the last bit of 100.
    y = compiled("integral", np.full(100_000, 1e-6), 0, start=100)
    assert y[-1] == pytest.approx(100.1, abs=2e-5)
    assert np.isnan(compiled("integral", [0, np.nan], 0)[1])
    assert compiled("slow", np.ones(1_000_000))[-1] == pytest.approx(1, abs=1e-6)
    for name in ("model", "wide"):
        y = compiled(name, 1, [20, np.nan, np.inf, -np.inf, -1])
        np.testing.assert_allclose(y, [0.5, 1, 1, 1, 1], rtol=1e-6)
        assert compiled.refused == 4


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["-U__DBL_MANT_DIG__", "-D__DBL_MANT_DIG__=24"], "needs a double of 64 bits"),  # an AVR
        (["-fsingle-precision-constant"], "needs_double_constants"),
    ],
)
def test_a_float64_header_stops_the_build_where_doubles_are_short(tmp_path, options, complaint):
    def build(dtype):
        program = write_program(tmp_path, [export(LOW, dtype=dtype)])
        run_tool("arm-none-eabi-gcc", *options, "-fsyntax-only", program)

    build("float32")
    with pytest.raises(AssertionError, match=complaint):
        build("float64")


def test_the_header_of_the_saturating_loop_example_runs(tmp_path):
    script = Path(__file__).parents[2] / "examples" / "saturating_loop.py"
    picture, header = tmp_path / "loop.png", tmp_path / "speed.h"
    subprocess.check_output([sys.executable, script, picture, "--header", header])
    compiled = Microcontroller(tmp_path, [header.read_text()])
    # kp e + ki e dt / 2 + feedforward, and then the upper limit
    u = compiled("speed", 1, 0, 5, -12, [12, 3])
    np.testing.assert_allclose(u, [0.4 + 0.004 + 5, 3], rtol=1e-6)


def test_the_program_in_the_docs_prints_what_they_show(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "export.md").read_text(encoding="utf-8")
    python, c, shown = (
        re.search(rf"(?ms)^```{kind}\n(.*?)^```", page)[1] for kind in ("python", "c", "text")
    )
    monkeypatch.chdir(tmp_path)
    exec(python, {})
    Path("main.c").write_text(c)
    run_tool("gcc", "-std=c99", *WARNINGS, "main.c", "-o", "main", "-lm")
    assert run_tool("./main") == shown
