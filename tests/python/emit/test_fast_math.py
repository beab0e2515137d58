"""Under fast math, a value outside a function's domain still gives RECBF_NOT_FINITE."""

import subprocess

import numpy as np
import pytest

from support.cases import ROOT
from support.firmware import NOT_FINITE, OK, Firmware, model_of, sources

# Every function is defined where each state is 0.5, and one is not where its state is -2.
HIDDEN = """states = ["a", "b", "c", "d", "e", "f", "g", "q", "v"]
inputs = ["u"]
parameters.n = 1.5
lists.marks = { most = 2, fields = ["mark"], items = [{ mark = 1 }] }

[dynamics]
a = "u"
b = "u"
c = "u"
d = "u"
e = "u"
f = "u"
g = "u"
q = "v"
v = "u"

[constraints]
least.psi = "min(log(a), 5 + a) + 9"
greatest.psi = "max(5 + b, asin(b))"
signed.psi = "c + 9 + sign(sqrt(c))"
cancelled.psi = "9 + sqrt(d)*sqrt(4*d) + exp(log(d))"
raised.psi = "max(e^n, 3) + e"
divided.psi = "9 + f + min(sin(f + 2)/(f + 2), 5)"
listed.psi = "9 + g + min(log(g + mark), 5)"
rectified = { psi = "q", alpha = "log(1 + s)", filter_alpha = "s" }
"""
FAST = [("gcc", "-O2", "-ffast-math"), ("clang", "-O2", "-ffast-math")]


@pytest.mark.parametrize("compiler", FAST, ids=" ".join)
def test_a_hidden_nan_is_reported(compiler, tmp_path):
    firmware = Firmware(HIDDEN, tmp_path / "hidden", compiler=compiler)
    assert firmware.filter([0.5] * 9, [0]).status == OK
    for state in range(8):
        for value in -2, np.nan, np.inf:
            x = np.full(9, 0.5)
            x[state] = value
            assert firmware.filter(x, [0]).status == NOT_FINITE, (state, value)


@pytest.mark.parametrize("compiler", FAST, ids=" ".join)
def test_the_small_solver_too(compiler, tmp_path):
    firmware = Firmware(ROOT / "tests/data/faults/fast_math.toml", tmp_path, "single", compiler)
    assert firmware.filter([1, 0], [-3]).u == pytest.approx([0])
    assert firmware.filter([-1, 0], [0]).status == NOT_FINITE
    assert firmware.filter([1, np.nan], [0]).status == NOT_FINITE
    assert firmware.filter([1, 0], [np.nan]).status == NOT_FINITE


def test_the_macro_of_fp_fast_brings_in_the_same_defences(tmp_path):
    files = sources(model_of(ROOT / "tests/data/faults/fast_math.toml"), tmp_path)
    command = ["gcc", "-E", "-D_MSC_VER=1930", "-D_M_FP_FAST", *files[:2]]
    text = subprocess.check_output(command, text=True)
    assert text.count("#pragma float_control(precise, on)") == 2
    assert "&& fast_math_is_defined(p, t, x)" in text
