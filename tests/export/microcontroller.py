"""Runs headers as a microcontroller would: through a C compiler, or through Arm's own code."""

import ctypes
import importlib
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Wdouble-promotion", "-Wconversion", "-Werror"]


def missing(reason):
    if os.environ.get("TUSTIN_REQUIRE_COMPILERS") == "1":
        pytest.fail(f"{reason}, and TUSTIN_REQUIRE_COMPILERS=1 demands it")
    pytest.skip(reason)


def run_tool(name, *arguments):
    if shutil.which(name) is None:
        missing(f"{name} is not installed")
    result = subprocess.run([name, *arguments], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, ""), result.stderr
    return result.stdout


def _caller(header):
    """A function that resets a state, and steps it through rows of arguments."""
    real, name, arguments = re.search(r"inline (\w+) (\w+)_step\(([^)]*)\)", header).groups()
    count = arguments.count(",")
    values = ", ".join(f"x[{count} * t + {k}]" for k in range(count))
    start = f"if (takes_over) {name}_take_over(&f, start);" * (f"{name}_take_over" in header)
    return f"""
#ifdef __cplusplus
extern "C"
#endif
long run_{name}(const {real} *x, {real} *y, long n, {real} start, int takes_over)
{{
    static {name}_state f;
    (void)start;
    (void)takes_over;
    memset(&f, 0x55, sizeof f);
    {name}_reset(&f);
    {start}
    for (long t = 0; t < n; ++t) y[t] = {name}_step(&f, {values});
    return {"(long)f.refused" if "f->refused" in header else 0};
}}
"""


def write_program(folder, headers, before=""):
    """One source file that includes each header twice, and calls those that have a step."""
    for k, header in enumerate(headers):
        (folder / f"{k}.h").write_text(header, encoding="ascii")
    lines = [f'#include "{k}.h"\n' * 2 for k in range(len(headers))]
    lines += [_caller(header) for header in headers if "_step(" in header]
    (folder / "program.c").write_text(before + "\n" + "".join(lines))
    return folder / "program.c"


class Microcontroller:
    """Headers in one library, which compiles without a warning as C99 and as C++.

    `options` replace gcc's usual ones, and `before` is text that precedes the headers.
    """

    def __init__(self, folder, headers, options=None, before=""):
        program, library = write_program(folder, headers, before), folder / "headers.so"
        if options is None:
            run_tool("g++", "-xc++", "-std=c++11", *WARNINGS, "-fsyntax-only", program)
            options = ["-std=c99", "-O1"]
        run_tool("gcc", *options, *WARNINGS, "-shared", "-fPIC", program, "-o", library, "-lm")
        self.library = ctypes.CDLL(str(library))
        found = re.findall(r"inline (\w+) (\w+)_step\(", "".join(headers))
        self.types = {name: getattr(ctypes, f"c_{real}") for real, name in found}

    def __call__(self, name, *signals, start=np.nan):
        real, function = self.types[name], self.library[f"run_{name}"]
        x = np.ascontiguousarray(np.transpose(np.broadcast_arrays(*signals)), real)
        y = np.empty(len(x), real)
        function.argtypes = ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long, real, ctypes.c_int
        function.restype = ctypes.c_long
        self.refused = function(x.ctypes.data, y.ctypes.data, len(x), start, not np.isnan(start))
        return y.astype(float)


def single(x):
    """Values that both sides can be given exactly."""
    return np.asarray(x, np.float32).astype(float)


def error(actual, expected):
    return np.abs(actual - expected).max() / np.abs(expected).max()


def stated_error(header):
    return float(re.search(r"estimated at (\S+)", header.replace("\n *", ""))[1])


def cmsis_table(header):
    """The coefficients, a section a row, and the post-shift."""
    stages, shift = map(int, re.search(r"_stages = (\d+), \w+_post_shift = (\d+)", header).groups())
    numbers = re.search(r"_coefficients\[\d+\] = \{(.*?),\n\}", header, re.DOTALL)[1]
    return np.array(numbers.replace("f", "").split(","), float).reshape(stages, -1), shift


def run_on_cmsis(header, dtype, x, stages=None):
    """Through the first `stages` sections. Full scale is 1."""
    try:
        arm = importlib.import_module("cmsisdsp")
    except ImportError:
        missing("cmsisdsp is not installed")
    table, shift = cmsis_table(header)
    table = table[:stages]
    if dtype == "float32":
        f, state = arm.arm_biquad_cascade_df2T_instance_f32(), np.zeros(2 * len(table))
        arm.arm_biquad_cascade_df2T_init_f32(f, len(table), table.ravel(), state)
        return arm.arm_biquad_cascade_df2T_f32(f, x).astype(float)
    whole = {"q31": np.int32, "q15": np.int16}[dtype]
    scale, state = np.iinfo(whole).max, np.zeros(4 * len(table), whole)
    f = getattr(arm, f"arm_biquad_casd_df1_inst_{dtype}")()
    start = getattr(arm, f"arm_biquad_cascade_df1_init_{dtype}")
    start(f, len(table), table.ravel().astype(whole), state, shift)
    run = getattr(arm, f"arm_biquad_cascade_df1_{dtype}")
    return run(f, np.round(x * scale).astype(whole)) / scale
