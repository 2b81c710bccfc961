"""Every instruction set of the build can be chosen, and passes the tests of the kernels."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest
from tustin import _core
from tustin._signal import config

TESTS = Path(__file__).parents[1]
KERNEL_TESTS = [
    *(
        f"engine/{path.name}"
        for path in sorted(TESTS.glob("engine/test_*.py"))
        if path.stem not in ("test_instruction_sets", "test_threads")
    ),
    *(f"streaming/test_{name}.py" for name in ("tables", "varying")),
]


def python(isa, *arguments):
    command = [sys.executable, *arguments]
    environment = os.environ | {"TUSTIN_ISA": isa}
    return subprocess.run(command, env=environment, cwd=TESTS, capture_output=True, text=True)


@pytest.mark.other_isas
@pytest.mark.parametrize("isa", [isa for isa in _core.available_isas if isa != _core.isa])
def test_the_kernel_tests_pass_on_every_other_instruction_set(isa):
    result = python(isa, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *KERNEL_TESTS)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("isa", _core.available_isas)
def test_show_config_names_the_instruction_set_in_use(isa):
    shown = python(isa, "-c", "import tustin; tustin.show_config()").stdout
    assert f"instruction set: {isa} " in shown


def test_an_unknown_instruction_set_is_refused_with_the_choices():
    error = python("mmx", "-c", "import tustin").stderr
    assert "TUSTIN_ISA=mmx is not available" in error
    assert "scalar" in error


@pytest.mark.skipif(
    platform.machine().lower() not in ("x86_64", "amd64", "aarch64", "arm64"),
    reason="there are no SIMD kernels for this processor",
)
def test_the_build_has_simd_kernels():
    assert _core.available_isas != ("scalar",)


def test_a_build_without_simd_kernels_says_what_to_install(monkeypatch):
    monkeypatch.setattr(_core, "available_isas", ("scalar",))
    monkeypatch.setattr(_core, "compiler", "MSVC 19.44")
    monkeypatch.setattr(platform, "machine", lambda: "AMD64")
    monkeypatch.delenv("TUSTIN_ISA", raising=False)
    with pytest.warns(RuntimeWarning, match="without SIMD kernels, by MSVC 19.44.*Clang tools"):
        config.warn_if_built_without_simd()
    monkeypatch.setenv("TUSTIN_ISA", "scalar")
    config.warn_if_built_without_simd()  # a warning would be an error
