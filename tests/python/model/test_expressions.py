"""The meaning of expressions, and the messages for those whose meaning is not certain."""

import math
from fractions import Fraction

import pytest

from recbf.errors import ModelError
from recbf.graph import build
from recbf.graph.node import Op
from recbf.model.expressions.kinds import Kind
from recbf.model.load import parse_constant, parse_model
from recbf.model.types import GAIN_ARGUMENT, TIME
from support.reading import problem_of, psi_of, value_of, wall

FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh exp log sqrt"
NAMES = "gamma beta S N lambda e t pi π s sin np inf int class NAN θ ẋ x₁ 速度"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x^2", -9),
        ("-x**2", -9),
        ("2^3^2", 512),
        ("1/2*x", 1.5),
        ("x/2/3", 0.5),
        ("x - 1 - 1", 1),
        ("2^-x", 0.125),
        ("2^-1*x", 1.5),
        ("x*-x", -9),
        ("- -x", 3),
        ("3/(3 + sign(v))", 0.75),
        ("10^20*v", 1e20),
        (".5e1 + 5. + 1_000", 1010),
        ("pi/4 - x", math.pi / 4 - 3),
        ("sqrt(2)*x", 3 * math.sqrt(2)),
        ("x^1.5", 3**1.5),
        ("atan2(v, x)", math.atan2(1, 3)),
        ("min(x, 2, v)", 1),
        ("max(v, 2, x, -x)", 3),
        ("abs(v - x)", 2),
        ("−x² × 2 · π ÷ 4", -4.5 * math.pi),
        ("x⁻¹ + (x – v)¹⁰ + 1e−1", 1 / 3 + 1024.1),
        ("x·v", 3),
        ("\n  x\u00a0+\n\tv\u200b\n", 4),
        ("ln(x) + arctan(x)", math.log(3) + math.atan(3)),
        ("np.sin(x)*math.pi + numpy.e", math.sin(3) * math.pi + math.e),
        ("np.maximum(x, v) + pow(x, 2)", 12),
    ],
)
def test_value_at_x_3_and_v_1(expression, expected):
    assert value_of(psi_of(expression), x=3, v=1) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", FUNCTIONS.split())
def test_functions_agree_with_the_math_module(name):
    assert value_of(psi_of(f"{name}(x)"), x=0.3) == getattr(math, name)(0.3)


def test_decimals_are_exact():
    assert psi_of("x + (0.1 + 0.2 - 0.3)*v") is Kind.STATE.symbol("x", 0)
    assert psi_of("a + b - c", "[constants]\na = 0.1\nb = 2e-1\nc = 0.3") is build.ZERO
    assert psi_of("k", "[constants]\nk = 1_0.000000000000000000001").numbers == (
        10 + Fraction(1, 10**21),
    )
    assert value_of(psi_of("1e-8*v"), v=1) == 1e-8


def test_names_of_other_tools_are_plain_names():
    psi = psi_of("E - I*v^2/2", "[parameters]\nI = 2\nE = 5")
    assert value_of(psi, v=1, I=2, E=5) == 4


@pytest.mark.parametrize("name", NAMES.split())
def test_a_declared_name_means_what_was_declared(name):
    assert psi_of(name, f'[parameters]\n"{name}" = 2') is Kind.PARAMETER.symbol(name, 0)


def test_time_and_the_gain_argument_are_not_declared_names():
    assert psi_of("t") is TIME
    (constraint,) = parse_model(wall("s", more='alpha = "s"\n[parameters]\ns = 2')).constraints
    assert (constraint.psi, constraint.alpha) == (Kind.PARAMETER.symbol("s", 0), GAIN_ARGUMENT)


def test_look_alike_letters_stay_apart():
    micro, mu = "\u00b5", "\u03bc"
    psi = psi_of(f"{micro} - {mu}", f'[constants]\n"{micro}" = 5\n"{mu}" = 2')
    assert psi is build.number(3)
    cause = problem_of(wall(micro, more=f'[constants]\n"{mu}" = 2')).cause
    assert "U+03BC, not U+00B5" in cause


def test_definitions_keep_their_names_unless_trivial():
    more = '[definitions]\ngap = "end - p"\np = "x"\nend = "2*k"\n[constants]\nk = "j + 1"\nj = 2'
    psi = psi_of("gap", more)
    assert (psi.op, psi.name) == (Op.ALIAS, "gap")
    assert psi.args[0] is psi_of("6 - x")


@pytest.mark.parametrize(
    ("expression", "advice"),
    [
        ("2x", "`2*x`"),
        ("2(x + 1)", "`2*(`"),
        ("x v", "`x*v`"),
        ("x(v + 1)", "`x*(…)`"),
        ("x(t)", "without `(t)`"),
        ("0,5 - x", "`0.5`"),
        ("sin(0,5)", "written with a point"),
        ("sin x", "`sin(x)`"),
        ("sin²(x)", "`sin(x)^2`"),
        ("x >= 0", "write `x`"),
        ("x ≤ 1 + v", "write `1 + v - x`"),
        ("-1 < x < 1", "one constraint for each side"),
        ("1 - |x|", "abs(x)"),
        ("30° - x", "pi/180"),
        ("x.^2", "without the dot"),
        ("e^x", "exp(x)"),
        ("s*x", "argument of alpha"),
        ("log10(x)", "log(x)/log(10)"),
        ("Sin(x)", "did you mean `sin`"),
        ("X", "Letter case matters"),
        ("max(x)", "two or more"),
        ("(x", "never closed"),
        ("x)", "closes nothing"),
        ("x +", "ends too early"),
        (" ", "empty"),
        ("1/0", "division by zero"),
        ("x/(v - v)", "division by zero"),
        ("9^9^9^9", "too large"),
        ("x^2000", "limit of 1024"),
        ("x + sqrt(-1)", "`sqrt(-1)`: the value is undefined"),
        ("0*log(0)", "undefined"),
        ("asin(2)", "undefined"),
        ("(-8)^(1/3)", "undefined"),
        ("tan(pi/2)", "undefined"),
        ("1e999", "too large"),
        ("1e99999999999999999999", "too large"),
        ("1e-999", "too small"),
        ("1e200*x*1e200", "too large"),
        ("exp(exp(exp(9)))", "too large"),
        ('__import__("os")', "unknown function `__import__`"),
        ("x.real", "unexpected `.`"),
        pytest.param("(" * 10_000 + "x" + ")" * 10_000, "nested deeper", id="parentheses"),
    ],
)
def test_refusal_names_the_cause_or_the_fix(expression, advice):
    problem = problem_of(wall(expression))
    assert str(problem).startswith("m.toml:8: constraints.wall.psi: ")
    assert advice in problem.cause
    assert "^" in problem.excerpt


def test_a_declared_name_is_not_called_as_a_function():
    more = "[parameters]\nsign = -1"
    assert "`math.sign(…)`" in problem_of(wall("sign(x - 1)", more=more)).cause
    assert value_of(psi_of("sign*math.sign(x)", more), sign=7, x=-2) == -7


def test_the_caret_is_under_the_fault():
    problem = problem_of(wall("1\n  - speed*x\n  + v"))
    assert problem.excerpt == "    - speed*x\n      ^^^^^"


def test_constant_for_an_option():
    assert value_of(parse_constant("pi/6")) == pytest.approx(math.pi / 6)
    for text in ("t", "k", "1/0", ""):
        with pytest.raises(ModelError, match=r"^--set k: "):
            parse_constant(text, "--set k")
