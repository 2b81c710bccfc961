"""What export takes, and what it says of the rest."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal
from tustin import (
    Filter,
    PidController,
    VaryingFilter,
    export,
    lowpass1,
    notch,
)

LOW = signal.butter(4, 0.1, output="sos")


@pytest.mark.parametrize("name", ["", "2nd", "low pass", "né", "a\n", "int", "class", "a*/"])
def test_a_name_that_is_no_c_identifier_is_refused(name):
    with pytest.raises(ValueError, match="is no C identifier"):
        export(LOW, name=name)
    assert "float low_pass2_step(" in export(LOW, name="low_pass2")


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
