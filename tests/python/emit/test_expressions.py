"""Expressions and names that generators are known to get wrong, in compiled C."""

import math
import subprocess

import numpy as np
import pytest

import recbf
from recbf.model.load import parse_model
from support.compiled import WARNINGS
from support.reading import wall


def integrator(drift, psi="x", more=""):
    """x′ = drift + u, so that L_f h is the drift when ψ = x."""
    return (
        f'states = ["x"]\ninputs = ["u"]\ndynamics.x = "{drift} + u"\n'
        f'constraints.c.psi = "{psi}"\n{more}'
    )


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize(
    ("drift", "x", "value"),
    [
        ("-x^2", 3, -9),
        ("2^3^2", 3, 512),
        ("1/2*x", 3, 1.5),
        ("3/(3 + sign(x))", 1, 0.75),
        ("10^20*x", 1, 1e20),
        ("pi/4 - x", 0.25, math.pi / 4 - 0.25),
        ("sqrt(2)*x", 3, math.sqrt(18)),
        ("1/(x*x)/(2/x)", 4, 0.125),
        ("x - (1 - (2 - x))", 7, 1),
        ("(-x)^3/-x^-2", 2, 32),
    ],
)
def test_value(drift, x, value, precision, compile_text):
    _, lfh, _ = compile_text(integrator(drift), precision=precision).eval([x])
    assert lfh[0] == pytest.approx(value, rel=1e-6 if precision == "single" else 1e-15)


def test_names_of_sympy_objects_are_plain_names(compile_text):
    values = "I = 2\nE = 5\ngamma = 1\nbeta = 2\nS = 3\nN = 4\nlambda = 5"
    text = integrator("E - I*x^2/2", "x + gamma + beta + S + N + lambda", f"[parameters]\n{values}")
    h, lfh, _ = compile_text(text).eval([1])
    assert (h[0], lfh[0]) == (16, 4)


@pytest.mark.parametrize(
    ("psi", "x", "slope"),
    [
        ("sqrt(max(0, 1 - x^2))", 2, 0),
        ("max(0, 1 - x^2)^0.25", 2, 0),
        ("sqrt(max(0, x - 3)^2 + max(0, -x)^2)", 2, 0),
        ("max(1, sqrt(x^2))", 0, 0),
        ("asin(min(1, x))", 2, 0),
        ("1/(1 + exp(-50*x))", -2, 0),
        ("1/(1 + exp(-50*x))", 0, 12.5),
        ("(3 + 2*exp(-50*x))^-2", -2, 0),
        ("1/cosh(50*x)", 2, 0),
        ("tanh(50*x)", 2, 0),
    ],
)
def test_flat_slope_is_not_nan_in_single_precision(psi, x, slope, compile_text):
    _, lfh, lgh = compile_text(integrator("1", psi), precision="single").eval([x])
    assert [lfh[0], lgh[0, 0]] == pytest.approx([slope, slope], abs=1e-6)


@pytest.mark.parametrize(("exponent", "slope"), [(2, -3), (1, 1), (-1, -4 / 9)])
def test_run_time_exponent_of_a_negative_kinked_base(exponent, slope, compile_text):
    compiled = compile_text(integrator("1", "(abs(x) - 2)^n", "parameters.n = 2"))
    assert compiled.eval([0.5], parameters=[exponent])[1][0] == pytest.approx(slope)


@pytest.mark.parametrize("psi", ["1 - x", "min(1, 1 - x + v*0) + max(x, 0)/2", "1 - x + sign(x)"])
@pytest.mark.parametrize("state", [(0, math.nan), (math.nan, 0)])
def test_nan_is_not_hidden(psi, state, compile_text):
    assert np.isnan(compile_text(wall(psi)).eval(state)[0][0])


def test_awkward_names_become_distinct_c_and_cpp_names(tmp_path, compile_text):
    states = "int", "int_", "pow", "class", "y0", "x0", "p", "h", "θ", "theta", "x", "X", "t", "_a"
    states += "psi", "sin_theta", "tmp1", "model_real", "lgh", "k", "count", "fabs", "y1", "a__b"
    parameters = "NAN", "I", "errno", "M_PI", "MODEL_NX", "new", "EOF", "unix", "NULL", "params"
    terms = [f"{weight}*sin({name})" for weight, name in enumerate(states + parameters, 1)]
    text = "\n".join(
        [
            f"states = {list(states)}\ninputs = ['u', 'U']\n[parameters]",
            *(f"{name} = {i}" for i, name in enumerate(parameters)),
            "[dynamics]",
            *(f'"{name}" = "u + U"' for name in states),
            f'[constraints."a b"]\npsi = "{" + ".join(terms)}"\n[constraints.a_b]\npsi = "x"',
        ]
    )
    values = [*np.linspace(0.1, 1, len(states)), *range(len(parameters))]
    h, _, _ = compile_text(text).eval(values[: len(states)])
    assert h[0] == pytest.approx(np.sin(values) @ np.arange(1, len(values) + 1))

    paths = recbf.generate(parse_model(text), tmp_path / "all", check=False, batch=True)
    sources = [path for path in paths if path.suffix == ".c"]
    headers = [f"-include{name}.h" for name in ("errno", "stdio", "complex", "stdlib")]
    for compiler in (["cc", "-std=gnu99"], ["c++", "-x", "c++", "-std=c++17"]):
        subprocess.run([*compiler, *WARNINGS, *headers, "-fsyntax-only", *sources], check=True)


@pytest.mark.parametrize(
    "text",
    [
        "*/ int x; /*",
        "??/\n#error",
        "{{ 1/0 }} {% raise %}",
        "a\\\nb \\",
        "\u202e\x00\x1b",
        "*\\\n/",
    ],
)
def test_users_text_stays_inside_comments(text, tmp_path):
    quoted = '"' + "".join(f"\\u{ord(char):04x}" for char in text) + '"'
    second = f'[constraints.{quoted}]\npsi = "2 - x"'
    source = tmp_path / "a ??' *b $(c).toml"
    source.write_text(wall(top=f"description = {quoted}", more=second))
    paths = recbf.generate(source, tmp_path / "out", check=False)
    sources = [path for path in paths if path.suffix == ".c"]
    subprocess.run(["cc", "-std=c99", *WARNINGS, "-fsyntax-only", *sources], check=True)
    assert ("{{ 1/0 }}" in sources[0].read_text()) == ("{{" in text)


def test_constant_beyond_single_precision_is_refused(compile_text):
    with pytest.raises(recbf.ModelError, match=r"1e\+60 is outside the range of single"):
        compile_text(integrator("1e60*x"), precision="single")
