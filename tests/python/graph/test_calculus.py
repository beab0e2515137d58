"""Derivatives, the zero test and printing of the expression graph."""

import random

import numpy as np
import pytest

from recbf.graph.derivative import differentiate, gradient
from recbf.graph.floats import FloatFunction
from recbf.graph.identity import is_zero
from recbf.graph.node import walk
from recbf.graph.text import abbreviate, aliases_in, formula
from recbf.model.expressions.kinds import Kind
from support.random_models import expression
from support.reading import psi_of, value_of

X, V, K = Kind.STATE.symbol("x", 0), Kind.STATE.symbol("v", 1), Kind.PARAMETER.symbol("k", 0)
PARAMETERS = "[parameters]\nk = 1"


def random_expressions(count):
    rng = random.Random(1)
    for _ in range(count):
        text = expression(rng, ["x", "v", "k"], 4)
        yield psi_of(text, PARAMETERS), {name: rng.uniform(0.1, 1) for name in "xvk"}


def at(root, point):
    return FloatFunction([root], [X, V, K])(np.array([point[name] for name in "xvk"]))[0]


def test_both_modes_agree_with_central_differences():
    for root, point in random_expressions(150):
        for variable, swept in zip((X, V), gradient(root, [X, V]), strict=True):
            ahead, behind = (
                value_of(root, **point | {variable.name: point[variable.name] + step})
                for step in (1e-6, -1e-6)
            )
            slope = pytest.approx((ahead - behind) / 2e-6, 1e-5, 1e-6)
            assert at(differentiate(root, variable), point) == slope
            assert at(swept, point) == slope


@pytest.mark.parametrize("x", [-2, 3])
def test_kinks_differentiated_twice(x):
    def second(text):
        return value_of(differentiate(differentiate(psi_of(text), X), X), x=x)

    assert second("x*abs(x)") == (2 if x > 0 else -2)
    assert second("max(0, x)^3") == 6 * max(0, x)


def test_high_derivatives_stay_small():
    root = psi_of("sin(x)*exp(x)/(1 + x^2)")
    for _ in range(12):
        root = differentiate(root, X)
    assert len(walk([root])) < 12**3


@pytest.mark.parametrize(
    "text",
    [
        "0.1 + 0.2 - 0.3",
        "sin(x)^2 + cos(x)^2 - 1",
        "sin(x - v) - sin(x)*cos(v) + cos(x)*sin(v)",
        "cos(x) - 1 + 2*sin(x/2)^2",
        "sin(x + pi/2) - tan(x)*cos(x)^2/sin(x)",
        "exp(x + v) - exp(x)*exp(v) + cosh(x)^2 - sinh(x)^2 - 1",
        "(x + v)^2 - x^2 - 2*x*v - v^2",
        "sqrt(x)^2 - x",
        "max(0, x)*min(0, x)",
        "max(x, v) + min(x, v) - x - v",
        "2*max(0, x) - x - abs(x)",
    ],
)
def test_identities_are_zero(text):
    assert is_zero(psi_of(text))


@pytest.mark.parametrize(
    "text",
    [
        "1e-300*x",
        "sin(x)^2 + cos(x)^2 - 1 + exp(-600)",
        "max(0, x - 1e9)",
        "max(0, 1e-12 - abs(x - 3))",
        "sqrt((x - 1e9)^2) + x - 1e9",
        "atan(tan(x)) - x",
        "1 - sign(x)^2",
        "sin(x + 1e-30) - sin(x)",
        "*".join(f"max(0, x - {i})" for i in range(1, 30)),
    ],
)
def test_anything_that_is_somewhere_not_zero_is_not_zero(text):
    assert not is_zero(psi_of(text))


def test_formula_reads_back_to_the_same_value():
    for root, point in random_expressions(200):
        again = psi_of(formula(root), PARAMETERS)
        assert value_of(again, **point) == pytest.approx(value_of(root, **point), 1e-12, 1e-12)


def test_abbreviated_formulas_are_no_larger_than_the_graph():
    root = psi_of("sin(x*v)/(1 + x^2)")
    for _ in range(10):
        root = differentiate(root, X)
    (short,) = abbreviate([root])
    texts = [formula(short), *(formula(name.args[0]) for name in aliases_in([short]))]
    assert sum(map(len, texts)) < 40 * len(walk([root]))
